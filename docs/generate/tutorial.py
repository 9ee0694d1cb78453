"""Doing what the tutorial says, for its test and its pictures.

A `sh` block is a command, and a `text` block after it is what that prints. A comment on the line before a block says
what to do with it instead: `write FILE`, `append FILE`, `edit FILE` (the block, less its last line, is there already)
or `find FILE`.
"""

import re
import shlex
import subprocess
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

PAGE = Path(__file__).parents[1] / "tutorial" / "index.md"
_BLOCK = re.compile(r"^(?:<!-- (\w+) (\S+) -->\n)?```(\w+)\n(.*?)^```$", re.DOTALL | re.MULTILINE)


class Claim(NamedTuple):
    """What the page shows of a command's output or of a file, and what was really there."""

    source: str
    shown: str
    real: str


def follow(folder: Path) -> Iterator[Claim]:
    command = printed = ""
    for action, name, language, text in _BLOCK.findall(PAGE.read_text(encoding="utf-8")):
        if action == "find":
            yield Claim(name, text, (folder / name).read_text(encoding="utf-8"))
        elif action:
            _change(folder / name, action, text)
        elif language == "sh":
            command = text.strip()
            printed = _run(command, folder)
        else:
            yield Claim(command, text, printed)


def _change(path: Path, action: str, text: str) -> None:
    if action == "append":
        text = f"{path.read_text(encoding='utf-8')}\n{text}"
    elif action == "edit":
        known = "".join(text.splitlines(keepends=True)[:-1])
        before, after = path.read_text(encoding="utf-8").split(known)
        text = before + text + after
    path.write_text(text, encoding="utf-8")


def _run(command: str, folder: Path) -> str:
    program, *words = shlex.split(command)
    path = Path(sysconfig.get_path("scripts")) / program
    done = subprocess.run([path, *words], cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"{command} exited with {done.returncode}, saying:\n{done.stderr}")
    return done.stdout
