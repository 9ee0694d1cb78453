"""Runs a guest's Python script, and sees to it that one which fails does exit.

On its way out Python disconnects the script's federate, and HELICS holds that call until the whole run is over.
This file is run by its path, so that the guest imports nothing of koopgrid.
"""

import faulthandler
import os
import runpy
import sys
from pathlib import Path

_GRACE_S = 1.0
"""For the script's traceback and its own clearing up."""


def main() -> None:
    del sys.argv[0]
    script = Path(sys.argv[0]).resolve()
    sys.path.insert(0, str(script.parent))
    try:
        runpy.run_path(str(script), run_name="__main__")
    except BaseException as error:
        if not isinstance(error, SystemExit) or error.code:
            # Unlike a thread, this timer still runs while the interpreter shuts down.
            faulthandler.dump_traceback_later(_GRACE_S, exit=True, file=os.open(os.devnull, os.O_WRONLY))
        raise


if __name__ == "__main__":
    main()
