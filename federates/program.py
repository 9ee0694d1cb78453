"""The classes of `machine_code.FEDERATES` as one program. Importing this imports numba."""

from koopgrid.compiled.objects_insides import program

from . import machine_code
from .controller import changes, duties, island_frames, tie_states
from .converters import unit_curves
from .messages import commands, frames, scanner
from .pmu import frame_rows

_MODULES = (changes, commands, duties, frame_rows, frames, island_frames, scanner, tie_states, unit_curves)
PROGRAM = program(machine_code.FEDERATES, _MODULES)
