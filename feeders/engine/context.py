"""OpenDSS engines that are quick to import, leave the process as it was, and are freed with their last reference."""

import contextlib
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, TypeAlias

from .opendssdirect_insides import free_with_last_reference, import_without_pandas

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
        engine = _opendssdirect.dss.NewContext()
    free_with_last_reference(engine)
    return engine
