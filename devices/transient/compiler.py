"""`ticks.advance` and `equations.answer_trials` as one program to compile. Importing this imports numba."""

import numpy as np

from koopgrid.compiled.program import Program, array

from ..stepping.arrays import PORT
from ..stepping.compiler import PROGRAM as PHASOR_PROGRAM
from ..units.kinds import UNIT
from . import equations, ideal_source, inner_loops, loads, ticks
from .arrays import COMPONENT, CONVERTER, LOAD, LOAD_BRANCH, OPERATION, STRIDE, Arrays


def step(arrays: Arrays) -> None:
    if len(arrays.trials):
        equations.answer_trials(arrays)
    else:
        ticks.advance(arrays)


PROGRAM = Program(
    step,
    Arrays(
        strides=array(STRIDE, 1),
        units=array(UNIT, None),
        ports=array(PORT, None),
        converters=array(CONVERTER, None),
        components=array(COMPONENT, None),
        loads=array(LOAD, None),
        load_branches=array(LOAD_BRANCH, None),
        slips=array(np.float64, None),
        states=array(np.float64, None, None),
        outer=array(np.float64, None, None),
        program=array(OPERATION, None),
        work=array(np.complex128, None),
        past=array(np.complex128, None),
        inputs=array(np.complex128, None),
        network=array(np.complex128, None),
        seen=array(np.complex128, None),
        before=array(np.complex128, None),
        grid=array(np.complex128, None),
        ambient=array(np.float64, None, None, 2),
        samples=array(np.complex128, None, None, None),
        readings=array(np.float64, None, None, None),
        opening=array(np.float64, None, None),
        waves=array(np.float64, None, None),
        trials=array(np.float64, None, None),
        answers=array(np.float64, None, None),
    ),
    (*PHASOR_PROGRAM.modules, equations, ideal_source, inner_loops, loads, ticks),
    inlined=(
        *PHASOR_PROGRAM.inlined,
        *(equations.drive, equations.find_rates, equations.unit_rates, equations.confine, ticks.solve, ticks.observe),
        *(ideal_source.drive_source, ideal_source.source_rates, ideal_source.current_size, inner_loops.loops_of),
        *(loads.drive_load, loads.load_rates, loads.voltage_of),
    ),
)
