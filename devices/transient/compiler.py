"""Compiling `ticks.advance` and `equations.answer_trials` with numba, to one C function."""

from typing import Any

import numpy as np
from numba import carray  # pyright: ignore[reportPrivateImportUsage]

from ..stepping import heun, limiter
from ..stepping.arrays import PORT
from ..stepping.compiler import as_c_function, register
from ..units.kinds import UNIT
from . import equations, ideal_source, inner_loops, loads, ticks
from .arrays import COMPONENT, CONVERTER, LOAD, LOAD_BRANCH, OPERATION, STRIDE, Arrays

_COUNT = len(Arrays._fields)
_INLINED = (
    *(equations.drive, equations.find_rates, equations.unit_rates, equations.confine, ticks.solve, ticks.observe),
    *(ideal_source.drive_source, ideal_source.source_rates, ideal_source.current_size, inner_loops.loops_of),
    *(loads.drive_load, loads.load_rates, loads.voltage_of),
)
"""Passing their arrays would take longer than their work."""


def compile_step(fingerprint: int, cache: bool, **options: Any) -> Any:
    register((heun, limiter, equations, ideal_source, inner_loops, loads, ticks), options, _INLINED)

    def step(at: Any, lengths: Any) -> int:
        shape: Any = carray(lengths, (_COUNT, 3))
        parts: Any = (
            carray(at[0], 1, STRIDE),
            carray(at[1], shape[1, 0], UNIT),
            carray(at[2], shape[2, 0], PORT),
            carray(at[3], shape[3, 0], CONVERTER),
            carray(at[4], shape[4, 0], COMPONENT),
            carray(at[5], shape[5, 0], LOAD),
            carray(at[6], shape[6, 0], LOAD_BRANCH),
            carray(at[7], shape[7, 0], np.float64),
            carray(at[8], (shape[8, 0], shape[8, 1]), np.float64),
            carray(at[9], (shape[9, 0], shape[9, 1]), np.float64),
            carray(at[10], shape[10, 0], OPERATION),
            carray(at[11], shape[11, 0], np.complex128),
            carray(at[12], shape[12, 0], np.complex128),
            carray(at[13], shape[13, 0], np.complex128),
            carray(at[14], shape[14, 0], np.complex128),
            carray(at[15], shape[15, 0], np.complex128),
            carray(at[16], shape[16, 0], np.complex128),
            carray(at[17], shape[17, 0], np.complex128),
            carray(at[18], (shape[18, 0], shape[18, 1], 2), np.float64),
            carray(at[19], (shape[19, 0], shape[19, 1], shape[19, 2]), np.complex128),
            carray(at[20], (shape[20, 0], shape[20, 1], shape[20, 2]), np.float64),
            carray(at[21], (shape[21, 0], shape[21, 1]), np.float64),
            carray(at[22], (shape[22, 0], shape[22, 1]), np.float64),
            carray(at[23], (shape[23, 0], shape[23, 1]), np.float64),
            carray(at[24], (shape[24, 0], shape[24, 1]), np.float64),
        )
        arrays = Arrays(*parts)
        if len(arrays.trials):
            equations.answer_trials(arrays)
        else:
            ticks.advance(arrays)
        return fingerprint

    return as_c_function(step, cache)
