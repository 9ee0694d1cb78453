"""The classes of `machine_code.DEVICES` as one program. Importing this imports numba."""

from koopgrid.compiled.objects_insides import program

from . import machine_code, pmu, set_points

PROGRAM = program(machine_code.DEVICES, (pmu, set_points))
