"""A program as machine code. Numba compiles it on first use, and again after any change in its source."""

import ctypes
import functools
from collections.abc import Callable
from typing import Any

from . import numba_insides
from .catalogue import PROGRAMS, fingerprint
from .program import MOST_AXES

_PROTOTYPE = ctypes.PYFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p)
_MOST_ARRAYS = 64


class Kernel:
    def __init__(self, module: str) -> None:
        """`module` is one of `catalogue.PROGRAMS`. It is imported only if that has to be compiled."""
        self.function, _ = _load(module)
        """It takes the address of its arrays' addresses, and that of their shapes if any is not fixed."""
        self._arrays: list[Any] = [None] * _MOST_ARRAYS
        self._addresses = (ctypes.c_void_p * _MOST_ARRAYS)()
        self._shapes = (ctypes.c_ssize_t * MOST_AXES * _MOST_ARRAYS)()
        self.again: Callable[[], int] = functools.partial(
            self.function, ctypes.byref(self._addresses), ctypes.byref(self._shapes)
        )
        """Run it on the arrays that were last bound. It gives 0 if it has failed."""

    def bind(self, arrays: tuple[Any, ...]) -> None:
        """Their types are not checked. Each new array takes a few microseconds, so it pays to use the same again."""
        for n, array in enumerate(arrays):
            if array is not self._arrays[n]:
                assert array.flags.c_contiguous
                self._arrays[n], self._addresses[n], self._shapes[n] = array, array.ctypes.data, array.shape

    def run(self, arrays: tuple[Any, ...]) -> bool:
        self.bind(arrays)
        return bool(self.again())


def load_all() -> None:
    """So that none is loaded or compiled while others wait."""
    for module in PROGRAMS:
        _load(module)


@functools.cache
def _load(module: str) -> tuple[Any, object]:
    if numba_insides.SUPPORTED and not numba_insides.is_cached(fingerprint(module)):
        from .first_use import compile_missing

        compile_missing()
    return load_here(module)


def load_here(module: str) -> tuple[Any, object]:
    """The function, and what owns its memory. If it has to be compiled, that is done in this process."""
    mark = fingerprint(module)

    def compile_with(cache: bool = False, **options: Any) -> Any:
        from .compiler import compile_program  # It imports numba.

        return compile_program(module, mark, cache, options)

    if found := numba_insides.load(numba_insides.cache_files(mark), compile_with):
        address, owner = found
        return _PROTOTYPE(address), owner
    function = compile_with(cache=True, **numba_insides.QUICK)
    return _PROTOTYPE(function.address), function
