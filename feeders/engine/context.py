"""OpenDSS engines that are quick to import, leave the process as it was, and are freed with their last reference."""

import contextlib
import importlib
import sys
import threading
import types
import weakref
from collections.abc import Iterator
from typing import Any, TypeAlias


@contextlib.contextmanager
def _pandas_put_off() -> Iterator[None]:
    """OpenDSSDirect imports pandas, at over a second, for tables that we never ask for. It gets a stand-in that
    imports pandas on first use, so those tables still work for a user who shares this process."""
    if "pandas" in sys.modules:
        yield
        return
    stand_in = types.ModuleType("pandas")

    def forward(name: str) -> object:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(importlib.import_module("pandas"), name)

    stand_in.__getattr__ = forward
    sys.modules["pandas"] = stand_in
    try:
        yield
    finally:
        del sys.modules["pandas"]


with _pandas_put_off():
    import opendssdirect
    from dss_python_backend.events import EventCallbackManager
    from opendssdirect import DSSException as EngineError

Engine: TypeAlias = Any
"""An OpenDSSDirect context. A type checker would infer from its source that every getter may give None."""

__all__ = ["Engine", "EngineError", "new_engine", "staying_in_place"]

_lock = threading.RLock()


@contextlib.contextmanager
def staying_in_place() -> Iterator[None]:
    """Keeps the engine from changing the working directory, which even making one does. The switch is the whole
    process's, so it is put back."""
    basic = opendssdirect.dss.Basic
    with _lock:
        allowed = basic.AllowChangeDir()
        basic.AllowChangeDir(False)
        try:
            yield
        finally:
            basic.AllowChangeDir(allowed)


def new_engine() -> Engine:
    with staying_in_place():
        engine = opendssdirect.dss.NewContext()
    # The library lists each context in three weak dictionaries whose values hold their keys, so none is ever freed.
    # The lists serve callbacks that we do not use.
    util = engine._api_util
    util.unregister_callbacks()
    util.unregister_callbacks = lambda: None  # its finalizer would list the context again
    for registry in (type(engine)._ctx_to_dss, type(util)._ctx_to_util, EventCallbackManager._ctx_to_manager):
        registry.pop(util.ctx, None)
    # Two cycles remain. The collector would get to them late, as it cannot see how much memory hangs on them.
    object.__setattr__(engine, "dss", None)
    weakref.finalize(util, vars(util.lib).clear).atexit = False
    return engine
