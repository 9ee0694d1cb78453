"""OpenDSS engines that are quick to import, leave the process as it was, and are freed with their last reference."""

import contextlib
import ctypes
import itertools
import sys
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, TypeAlias

from .opendssdirect_insides import free_with_last_reference, import_without_pandas, new_context


def _pin_environment() -> None:
    """Give the process a list of its variables that is never freed.

    The engine keeps the address that the list has when it is loaded, and reads it at its first call in each thread,
    even one that only frees an engine. glibc moves its own list when a variable is added, which would then be a crash.
    """
    libc = ctypes.CDLL(None)
    environ = ctypes.POINTER(ctypes.c_void_p).in_dll(libc, "environ")
    size = ctypes.sizeof(ctypes.c_void_p) * next(n for n in itertools.count(1) if not environ[n - 1])
    libc.malloc.restype, libc.malloc.argtypes = ctypes.c_void_p, [ctypes.c_size_t]
    ctypes.c_void_p.in_dll(libc, "environ").value = ctypes.memmove(libc.malloc(size), environ, size)


if sys.platform == "linux":
    _pin_environment()
_opendssdirect = import_without_pandas("opendssdirect")

if TYPE_CHECKING:
    from opendssdirect import DSSException as EngineError
else:
    EngineError = _opendssdirect.DSSException

Engine: TypeAlias = Any
"""An OpenDSSDirect context. A type checker would infer from its source that every getter may give None."""

__all__ = ["Engine", "EngineError", "new_engine", "staying_in_place"]

_lock = threading.RLock()


@contextlib.contextmanager
def staying_in_place() -> Iterator[None]:
    """Keeps the engine from changing the working directory, which even making one does. The switch is the whole
    process's, so it is put back."""
    basic = _opendssdirect.dss.Basic
    with _lock:
        allowed = basic.AllowChangeDir()
        basic.AllowChangeDir(False)
        try:
            yield
        finally:
            basic.AllowChangeDir(allowed)


def new_engine() -> Engine:
    with staying_in_place():
        engine = new_context(_opendssdirect.dss)
    free_with_last_reference(engine)
    return engine
