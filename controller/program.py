"""The laws' compiled classes as one program. Importing this imports numba."""

from koopgrid.compiled.objects_insides import program

from . import machine_code
from .identification import delay, observables, online, responses
from .regulation import gensets, lqr, ringing, sharing, spread, steering, team

_WITH_CLASSES = (delay, gensets, ringing, spread, steering)
PROGRAM = program(machine_code.LAWS, (machine_code, observables, online, responses, lqr, sharing, team, *_WITH_CLASSES))
