"""`heun.advance` as machine code. Numba compiles it on first use, and again after any change in `devices`."""

import ctypes
import functools
import zlib
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from ...scenario.errors import RunFailed
from . import numba_insides
from .arrays import Arrays

_PROTOTYPE = ctypes.PYFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p)


class Kernel:
    def __init__(self) -> None:
        self._step, _ = _load()
        count = len(Arrays._fields)
        self._arrays: list[Any] = [None] * count
        self._addresses, self._shapes = (ctypes.c_void_p * count)(), (ctypes.c_ssize_t * 3 * count)()

    def advance(self, arrays: Arrays) -> None:
        array: Any
        for n, array in enumerate(arrays):
            if array is not self._arrays[n]:
                self._arrays[n], self._addresses[n], self._shapes[n] = array, array.ctypes.data, array.shape
        if not self._step(self._addresses, self._shapes):
            raise RunFailed("the converters' step met a number that it cannot work with; check their gains and limits")


def _fingerprint() -> int:
    sources = b"".join(file.read_bytes() for file in sorted(Path(__file__).parents[1].rglob("*.py")))
    return zlib.crc32(sources + f"{llvmlite.__version__} {llvm.get_process_triple()}".encode())


@functools.cache
def _load() -> tuple[Any, object]:
    """The function, and what owns its memory."""
    fingerprint = _fingerprint()

    def compile_with(cache: bool = False, **options: Any) -> Any:
        from .compiler import compile_step

        return compile_step(fingerprint, cache, **options)

    if found := numba_insides.load(numba_insides.cache_files(fingerprint), compile_with):
        address, owner = found
        return _PROTOTYPE(address), owner
    function = compile_with(cache=True)
    return _PROTOTYPE(function.address), function
