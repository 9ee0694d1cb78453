"""Checks the import rules of pyproject.toml: python .ci/imports.py

import-linter reads a package from one folder, so the source is first copied into the shape in which it is installed.
"""

import shutil
import subprocess
import sys
import sysconfig
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def main() -> int:
    config = ROOT / "pyproject.toml"
    folders = tomllib.loads(config.read_text(encoding="utf-8"))["tool"]["setuptools"]["package-dir"]
    linter = Path(sysconfig.get_path("scripts"), "lint-imports")
    with tempfile.TemporaryDirectory() as work:
        for package, folder in folders.items():
            litter = shutil.ignore_patterns("__pycache__", "*.csv", "*.html")
            shutil.copytree(ROOT / folder, Path(work, *package.split(".")), ignore=litter)
        return subprocess.run([linter, "--config", config, "--no-cache"], cwd=work).returncode


if __name__ == "__main__":
    sys.exit(main())
