"""Compiling a `Program` with numba, to a C function that takes the addresses and the shapes of its arrays."""

import importlib
import inspect
from typing import Any

import numba
from numba import types  # pyright: ignore[reportPrivateImportUsage]
from numba.extending import overload, register_jitable

from . import arithmetic, numba_insides
from .arrays_insides import unpacker
from .program import Program

_REGISTERED: set[object] = set()
_ENTRIES: dict[int, Any] = {}
_INLINED: Any = {"error_model": "numpy", "forceinline": True, **numba_insides.QUICK}


def compile_program(module: str, fingerprint: int, cache: bool, options: dict[str, Any]) -> Any:
    """Without `cache` the result is only for `numba_insides` to make an object file of."""
    program: Program = importlib.import_module(module).PROGRAM
    _register(program, options)
    _ENTRIES[fingerprint] = _unpacking(program)

    def step(at: Any, lengths: Any) -> int:
        _enter(fingerprint, at, lengths)  # Numba's cache watches only this file, but it keys on what a closure holds.
        return 1

    signature = types.int64(types.CPointer(types.voidptr), types.CPointer(types.intp))
    with numba_insides.as_a_whole(step.__qualname__, callable_at_once=cache):
        try:
            return numba.cfunc(signature, cache=cache, error_model="numpy")(step)
        except RuntimeError:  # nowhere to write the cache
            return numba.cfunc(signature, error_model="numpy")(step)


def _enter(fingerprint: int, at: Any, lengths: Any) -> None:
    """It stands for the entry of the program with this fingerprint, and exists only compiled."""


@overload(_enter, prefer_literal=True, jit_options=_INLINED)
def _choose_entry(fingerprint: Any, at: Any, lengths: Any) -> Any:
    """After a typing error in the entry, numba asks again with no literal. Failing then would hide that error."""
    return _ENTRIES[fingerprint.literal_value] if isinstance(fingerprint, types.IntegerLiteral) else None


def _register(program: Program, options: dict[str, Any]) -> None:
    functions = {program.entry, *program.inlined}
    for module in (arithmetic, *program.modules):
        members = inspect.getmembers(module, inspect.isfunction)
        functions.update(function for _, function in members if function.__module__ == module.__name__)
    for function in functions - _REGISTERED:  # Only those that the entry calls are compiled.
        register_jitable(error_model="numpy", forceinline=function in program.inlined, **options)(function)
    _REGISTERED.update(functions)


def _unpacking(program: Program) -> Any:
    entry, unpack = program.entry, unpacker(program.arrays)

    def as_one(fingerprint: Any, at: Any, lengths: Any) -> None:
        entry(unpack(at, lengths))

    def one_by_one(fingerprint: Any, at: Any, lengths: Any) -> None:
        entry(*unpack(at, lengths))

    return as_one if hasattr(program.arrays, "_fields") else one_by_one
