"""A step as machine code. Numba compiles it on first use, and again after any change in `devices`."""

import ctypes
import functools
import importlib
import zlib
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from ...scenario.errors import RunFailed
from . import numba_insides

_PROTOTYPE = ctypes.PYFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p)
_MOST_ARRAYS = 32


class Kernel:
    def __init__(self, package: str = "stepping") -> None:
        """The step is the one that `compile_step` makes, in the module `compiler` of this package of `devices`."""
        self._step, _ = _load(package)
        self._arrays: list[Any] = [None] * _MOST_ARRAYS
        self._addresses, self._shapes = (ctypes.c_void_p * _MOST_ARRAYS)(), (ctypes.c_ssize_t * 3 * _MOST_ARRAYS)()

    def advance(self, arrays: tuple[Any, ...]) -> None:
        for n, array in enumerate(arrays):
            if array is not self._arrays[n]:
                self._arrays[n], self._addresses[n], self._shapes[n] = array, array.ctypes.data, array.shape
        if not self._step(self._addresses, self._shapes):
            raise RunFailed("the converters' step met a number that it cannot work with; check their gains and limits")


def _fingerprint(package: str) -> int:
    sources = b"".join(file.read_bytes() for file in sorted(Path(__file__).parents[1].rglob("*.py")))
    return zlib.crc32(sources + f"{package} {llvmlite.__version__} {llvm.get_process_triple()}".encode())


@functools.cache
def _load(package: str) -> tuple[Any, object]:
    """The function, and what owns its memory."""
    fingerprint = _fingerprint(package)

    def compile_with(cache: bool = False, **options: Any) -> Any:
        return importlib.import_module(f"..{package}.compiler", __package__).compile_step(fingerprint, cache, **options)

    if found := numba_insides.load(numba_insides.cache_files(fingerprint), compile_with):
        address, owner = found
        return _PROTOTYPE(address), owner
    function = compile_with(cache=True, **numba_insides.QUICK)
    return _PROTOTYPE(function.address), function
