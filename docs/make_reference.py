"""Writes the reference pages that come from the code. Run it after changing a key, an option or a public docstring.

python docs/make_reference.py            writes them
python docs/make_reference.py --check    writes nothing, and fails if one is stale
"""

import argparse
import sys
from pathlib import Path

from generate import commands, control, python_api, scenario

PAGES = {
    "commands.md": commands.page,
    "scenario.md": scenario.page,
    "control.md": control.page,
    "python.md": python_api.page,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--check", action="store_true")
    check, stale = parser.parse_args().check, []
    for name, page in PAGES.items():
        path, text = Path(__file__).parent / "reference" / name, page()
        if not check:
            path.write_text(text, encoding="utf-8", newline="\n")
        elif path.read_text(encoding="utf-8") != text:
            stale.append(name)
    if stale:
        sys.exit(f"stale in docs/reference: {', '.join(stale)}; run python docs/make_reference.py")


if __name__ == "__main__":
    main()
