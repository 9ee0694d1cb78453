"""From the user's files to a `Script`."""

from pathlib import Path

from ..scenario.feeder import Feeder
from ..scenario.text import read_text
from .script import Script


def read_model(feeder: Feeder) -> Script:
    bundled = Path(__file__).parent / "models" / f"{feeder.model}.dss"
    path = bundled if bundled.is_file() else Path(feeder.model)
    lines = [(text, f"{path}:{n}") for n, text in enumerate(read_text(path, 50).split("\n"), 1) if text.strip()]
    return Script(name=path.stem, hz=60.0, commands=tuple(t for t, _ in lines), origins=tuple(o for _, o in lines))
