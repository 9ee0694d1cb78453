"""`stepping.advance`, compiled by numba on first use and cached."""

import inspect
import zlib
from collections.abc import Callable
from typing import Any

import numba
from numba.extending import register_jitable

from . import diesel, following, forming, limiter, stepping, units

_MODULES = (units, forming, diesel, following, limiter, stepping)


def _compile() -> Callable[..., None]:
    for module in _MODULES:
        for _, function in inspect.getmembers(module, inspect.isfunction):
            if function.__module__ == module.__name__:
                register_jitable(_nrt=False, error_model="numpy")(function)
    # Numba's cache watches only this file, but it does key on what a closure holds.
    sources = zlib.crc32("".join(inspect.getsource(module) for module in _MODULES).encode())

    def advance(arrays: Any) -> int:
        stepping.advance(*arrays)
        return sources

    try:
        return numba.njit(cache=True)(advance)
    except RuntimeError:  # nowhere to write the cache
        return numba.njit(advance)


advance = _compile()
