"""Compiling `heun.advance` with numba, to a C function."""

import inspect
import sys
from collections.abc import Callable, Iterable
from types import ModuleType
from typing import Any

import numba
import numpy as np
from numba import carray, types  # pyright: ignore[reportPrivateImportUsage]
from numba.extending import lower_builtin, register_jitable, type_callable

from .. import units
from ..units.kinds import STATE_COUNT, UNIT
from . import by_kind, heun, limiter, numba_insides
from .arrays import AREA, PORT, ROW, SPAN, Arrays, read_as

_REGISTERED: set[object] = set()


@type_callable(read_as)
def _type_read_as(context: Any) -> Any:
    return lambda memory, record: record.dtype


@lower_builtin(read_as, types.Any, types.DType)
def _lower_read_as(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """A compiled record is its address. An array's `view` would do, but it is slower to compile and to run."""
    kind, address = signature.args[0], arguments[0]
    if isinstance(kind, types.Array):
        address = context.make_array(kind)(context, builder, address).data
    return builder.bitcast(address, context.get_value_type(signature.return_type))


def register(modules: Iterable[ModuleType], options: dict[str, Any], inlined: Iterable[Any] = ()) -> None:
    """Let compiled code call the functions of these modules, and of the units' models."""
    models = (module for name, module in list(sys.modules.items()) if name.startswith(f"{units.__name__}."))
    functions, inlined = set(by_kind.COMPILED), {*by_kind.COMPILED, *inlined}
    for module in (*modules, *models):
        members = inspect.getmembers(module, inspect.isfunction)
        functions.update(function for _, function in members if function.__module__ == module.__name__)
    for function in functions - _REGISTERED:  # Only those that the step calls are compiled.
        # Inlined, the chain folds into plain tests of the kind. Otherwise it nearly doubles the step's time.
        register_jitable(error_model="numpy", forceinline=function in inlined, **options)(function)
    _REGISTERED.update(functions)


def as_c_function(step: Callable[[Any, Any], int], cache: bool) -> Any:
    """It takes the address and three lengths of each of its arrays. It gives 0 if it fails.

    Without `cache` it is only for `numba_insides` to make an object file of."""
    signature = types.int64(types.CPointer(types.voidptr), types.CPointer(types.intp))
    with numba_insides.as_a_whole(step.__qualname__, callable_at_once=cache):
        try:
            return numba.cfunc(signature, cache=cache, error_model="numpy")(step)
        except RuntimeError:  # nowhere to write the cache
            return numba.cfunc(signature, error_model="numpy")(step)


def compile_step(fingerprint: int, cache: bool, **options: Any) -> Any:
    register((heun, limiter), options)

    def step(at: Any, lengths: Any) -> int:
        shape: Any = carray(lengths, (12, 3))
        arrays: Any = (
            carray(at[0], 1, SPAN),
            carray(at[1], shape[1, 0], UNIT),
            carray(at[2], shape[2, 0], PORT),
            carray(at[3], shape[3, 0], ROW),
            carray(at[4], shape[4, 0], AREA),
            carray(at[5], (shape[5, 0], shape[5, 1]), np.complex128),
            carray(at[6], (shape[6, 0], shape[6, 1]), np.complex128),
            carray(at[7], (shape[7, 0], shape[7, 1], STATE_COUNT), np.float64),
            carray(at[8], (shape[8, 0], shape[8, 1], 2), np.float64),
            carray(at[9], (shape[9, 0], shape[9, 1], shape[9, 2]), np.complex128),
            carray(at[10], (shape[10, 0], shape[10, 1], shape[10, 2]), np.float64),
            carray(at[11], (shape[11, 0], shape[11, 1]), np.float64),
        )
        heun.advance(Arrays(*arrays))
        return fingerprint  # Numba's cache watches only this file, but it does key on what a closure holds.

    return as_c_function(step, cache)
