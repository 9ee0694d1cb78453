"""Compiling `stepping.advance` with numba, to a C function and to an object file that loads without numba."""

import ctypes
import inspect
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from numba import carray, types  # pyright: ignore[reportPrivateImportUsage]
from numba.extending import register_jitable

from ..units import diesel
from ..units import grid_following as following
from ..units import grid_forming as forming
from ..units import records as units
from ..units.records import PORT, STATES, UNIT
from . import heun as stepping
from . import limiter
from .heun import AREA, CLOCK, RECORDED, ROW

_IDLE = {
    *("numba_gil_ensure", "numba_gil_release", "numba_unpickle", "numba_do_raise"),
    *("numba_runtime_build_excinfo_struct", "NRT_Free", "NRT_MemInfo_call_dtor"),
}
"""Numba's helpers for wording an exception and freeing arrays. The step allocates nothing, so they can do nothing."""


def compile_step(fingerprint: int, cache: bool) -> Any:
    """The C function takes the addresses and lengths of the arrays of `stepping.advance`. It gives 0 if it fails."""
    for module in (units, forming, diesel, following, limiter, stepping):
        for _, function in inspect.getmembers(module, inspect.isfunction):
            if function.__module__ == module.__name__:
                register_jitable(_nrt=False, error_model="numpy")(function)

    def step(at: Any, lengths: Any) -> int:
        count, ports, rows = lengths[1], lengths[2], lengths[3]
        stepping.advance(
            carray(at[0], 1, CLOCK),
            carray(at[1], count, UNIT),
            carray(at[2], ports, PORT),
            carray(at[3], rows, ROW),
            carray(at[4], (rows, ports), np.complex128),
            carray(at[5], (4, count, STATES), np.float64),
            carray(at[6], (lengths[6], count, 2), np.float64),
            carray(at[7], lengths[7], AREA),
            carray(at[8], (ports, ports + 1), np.complex128),
            carray(at[9], (lengths[9], count + (rows - ports) // 2, 2), np.complex128),
            carray(at[10], (lengths[10], count, RECORDED), np.float64),
        )
        return fingerprint  # Numba's cache watches only this file, but it does key on what a closure holds.

    signature = types.int64(types.CPointer(types.voidptr), types.CPointer(types.intp))
    try:
        return numba.cfunc(signature, cache=cache, error_model="numpy")(step)
    except RuntimeError:  # nowhere to write the cache
        return numba.cfunc(signature, error_model="numpy")(step)


def object_file(function: Any, name: str, machine: Any) -> bytes | None:
    """None if it would call something that a Python process does not have without numba."""
    module, process = llvm.parse_assembly(function.inspect_llvm()), ctypes.CDLL(None)
    needed = [each.name for each in (*module.functions, *module.global_variables) if each.is_declaration]
    missing = {symbol for symbol in needed if not symbol.startswith("llvm.") and not hasattr(process, symbol)}
    if not missing <= _IDLE:
        return None
    module.link_in(llvm.parse_assembly("".join(f"define ptr @{symbol}() {{ ret ptr null }}\n" for symbol in missing)))
    module.get_function(function.native_name).name = name
    return machine.emit_object(module)
