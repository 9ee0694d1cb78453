"""Every program, and the source whose change makes it be compiled anew."""

import functools
import importlib
import zlib
from pathlib import Path

import llvmlite
import llvmlite.binding as llvm

PROGRAMS = {
    "koopgrid.controller.program": ("controller",),
    "koopgrid.devices.transient.compiler": ("devices",),
    "koopgrid.devices.stepping.compiler": ("devices",),
    "koopgrid.federates.program": ("federates", "devices", "controller"),
    "koopgrid.feeders.network.secants": ("feeders.network",),
    "koopgrid.devices.program": ("devices",),
    "koopgrid.federates.rows.program": ("federates.rows",),
    "koopgrid.feeders.network.meter_program": ("feeders.network",),
}
"""Modules with a `PROGRAM`, the slowest to compile first, and the packages whose functions and constants each uses."""


def fingerprint(module: str) -> int:
    sources = [_checksum(package) for package in ("compiled", *PROGRAMS[module])]
    return zlib.crc32(f"{sources} {module} {llvmlite.__version__} {llvm.get_process_triple()}".encode())


@functools.cache
def _checksum(package: str) -> int:
    top, *inner = package.split(".")
    folder = Path(importlib.import_module(f"koopgrid.{top}").__path__[0], *inner)
    return zlib.crc32(b"".join(file.read_bytes() for file in sorted(folder.rglob("*.py"))))
