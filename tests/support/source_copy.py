"""A copy of the source, in the shape in which it is installed, for tests that add to koopgrid."""

import os
import re
import shutil
import subprocess
import sys
import textwrap
import tomllib
from pathlib import Path

from support.common import ROOT

REGISTRIES = {"devices/units": "kinds.py", "federates/events": "kinds.py", "protocols": "registry.py"}


class SourceCopy:
    def __init__(self, folder):
        self.folder, self.root = folder, folder / "koopgrid"
        project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
        # Python's bytecode comes along, and serves for each file that is not edited. So does machine code.
        litter = shutil.ignore_patterns("*.nb[ci]", "*.pyc.*", "*.csv", "*.html")
        for package, source in project["tool"]["setuptools"]["package-dir"].items():
            shutil.copytree(ROOT / source, folder.joinpath(*package.split(".")), ignore=litter)

    def edit(self, file, pattern, replace):
        path = self.root / file
        text, count = re.subn(pattern, replace, path.read_text(encoding="utf-8"), count=1, flags=re.MULTILINE)
        assert count, f"{file} has no {pattern}"
        path.write_text(text, encoding="utf-8")

    def add_keys(self, file, code):
        name = re.search(r"^class (\w+)", code, re.MULTILINE)
        if name and not (self.root / file).exists():  # A unit's keys have a file of their own.
            self.add_file(file, code)
            file, code = "scenario/tables/ders.py", f"from .units.{Path(file).stem} import {name[1]}"
        if name:
            self.edit(file, r"^((?:Der|Event) = \(?)", lambda union: f"{code}\n\n{union[1]}{name[1]} | ")
        else:
            self.edit(file, r"^    dnp3_port: ", lambda first: textwrap.indent(code, "    ") + first[0])

    def add_file(self, file, code):
        (self.root / file).write_text(code, encoding="utf-8")

    def register(self, file):
        folder, _, module = file.removesuffix(".py").rpartition("/")
        registry = f"{folder}/{REGISTRIES[folder]}"
        if folder == "protocols":
            self.edit(registry, r"^(PROTOCOLS = by_name\()", rf"from . import {module}\n\1{module}.PROTOCOL, ")
        else:
            name = re.findall(r"^class (\w+)", (self.root / file).read_text(encoding="utf-8"), re.MULTILINE)[-1]
            self.edit(registry, r"^(_REGISTERED.* = \[)", rf"from .{module} import {name}\n\1{name}, ")

    def python(self, *arguments):
        caches = {"XDG_CACHE_HOME": str(self.folder / "cache")}
        environment = {**os.environ, **caches, "PYTHONPATH": str(self.folder)}
        command = [sys.executable, "-P", *map(str, arguments)]
        return subprocess.run(command, env=environment, cwd=self.folder, capture_output=True, text=True)

    def koopgrid(self, *arguments):
        return self.python("-m", "koopgrid.study.cli", *arguments)
