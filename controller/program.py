"""The laws' compiled classes as one program. Importing this imports numba."""

import importlib
import pkgutil

from koopgrid.compiled.objects_insides import program

from . import identification, machine_code, regulation

_PARTS = [
    importlib.import_module(module.name)
    for package in (identification, regulation)
    for module in pkgutil.iter_modules(package.__path__, f"{package.__name__}.")
]
PROGRAM = program(machine_code.LAWS, (machine_code, *_PARTS))
