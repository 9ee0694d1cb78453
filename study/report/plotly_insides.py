"""All that we use of plotly beyond its interface: where it keeps plotly.js.

Asking plotly for the script imports much of it, which would add 0.1 s to every run; reading the file takes 4 ms.
pyproject.toml caps plotly at the versions known to keep it there. Where it is not, plotly is asked.
"""

import importlib.util
from pathlib import Path

from ...scenario.errors import RunFailed

_PLACE = ("package_data", "plotly.min.js")


def plotly_js() -> bytes:
    spec = importlib.util.find_spec("plotly")
    if spec and spec.origin and (path := Path(spec.origin).parent.joinpath(*_PLACE)).is_file():
        return path.read_bytes()
    try:
        from plotly.offline import get_plotlyjs

        return get_plotlyjs().encode()
    except (ImportError, OSError) as error:
        raise RunFailed("cannot draw the report without the plotly package; install koopgrid again") from error
