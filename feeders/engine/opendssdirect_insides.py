"""All that we use of OpenDSSDirect beyond its stable interface. Each use falls back to that interface by itself.

- It imports pandas, for tables that we never ask for. Putting that off saves about 0.3 s of processor time in each
  process that loads a feeder, of which a federation has two, one after the other.
- It never frees an engine, and has no call for that. Each one of the 13-bus feeder would keep 1.8 MB, or 1.5 MB after
  `ClearAll`, and a sweep makes one for every case.
- It binds two thousand C functions to each new engine, of which a run calls a few hundred. That takes as long as the
  engine takes to start, so here each is bound when it is first asked for.
- Its checked setters take 3 us for a current source, and the C functions under them half of that. Every phase of every
  unit is set at every exchange.

pyproject.toml caps OpenDSSDirect and the two packages under it at the versions that this was written for.
"""

import contextlib
import functools
import importlib
import sys
import types
import weakref
from collections.abc import Callable
from typing import Any, NamedTuple


class SourceSetters(NamedTuple):
    """For the engine's current sources. `select` takes an index from 1, and the others act on that source."""

    select: Callable[[int], object]
    amps: Callable[[float], object]
    angle_deg: Callable[[float], object]


def import_without_pandas(module: str) -> Any:
    """Import a module, giving it a stand-in for pandas that imports the real one when it is first used.

    So its tables still work for a user who shares this process. One that needs pandas at once only loses the gain.
    """
    if "pandas" in sys.modules:
        return importlib.import_module(module)
    stand_in = types.ModuleType("pandas")

    def withdraw() -> None:
        if sys.modules.get("pandas") is stand_in:
            del sys.modules["pandas"]

    def forward(name: str) -> object:
        # Python itself asks for these, at any import statement and whenever it looks through the modules.
        if name in ("__path__", "__file__"):
            raise AttributeError(name)
        withdraw()
        return getattr(importlib.import_module("pandas"), name)

    stand_in.__getattr__ = forward
    sys.modules["pandas"] = stand_in
    try:
        # To Python the stand-in is not a package, so an import from a part of pandas fails.
        with contextlib.suppress(ImportError):
            return importlib.import_module(module)
    finally:
        withdraw()
    return importlib.import_module(module)


def new_context(dss: Any) -> Any:
    """`dss.NewContext()`, with its functions bound as they are needed. One thread at a time may call it."""
    module: Any = sys.modules.get("dss._cffi_api_util")
    if (usual := getattr(module, "CtxLib", None)) is None:
        return dss.NewContext()
    module.CtxLib = _binding_late(usual)
    try:
        return dss.NewContext()
    finally:
        module.CtxLib = usual


@functools.cache
def _binding_late(usual: Any) -> type:
    class LateFunctions(usual):
        def __init__(self, context: Any, ffi: Any, lib: Any) -> None:
            self._unbound = context, ffi, lib

        def __getattr__(self, name: str) -> Any:
            if unbound := vars(self).get("_unbound"):
                context, _, lib = unbound
                if function := getattr(lib, f"ctx_{name}", None):
                    setattr(self, name, functools.partial(function, context))
                elif name.startswith("DSS_Dispose_"):  # These free a result, and take no engine.
                    setattr(self, name, getattr(lib, name))
                else:  # One of another sort, so the library binds them all in its own way.
                    del self._unbound
                    usual.__init__(self, *unbound)
            return object.__getattribute__(self, name)

    return LateFunctions


def free_with_last_reference(engine: Any) -> None:
    """Where the library is laid out otherwise, the engine works the same and may stay until the process ends."""
    # The library lists each context in three weak dictionaries whose values hold their keys, so none is ever freed.
    # The lists serve callbacks that we do not use.
    try:
        managers = importlib.import_module("dss_python_backend.events").EventCallbackManager
        util = engine._api_util
        registries = (type(engine)._ctx_to_dss, type(util)._ctx_to_util, managers._ctx_to_manager)
        context, functions = util.ctx, vars(util.lib)
        util.unregister_callbacks()
    except (ImportError, AttributeError, TypeError):
        return
    util.unregister_callbacks = lambda: None  # its finalizer would list the context again
    for registry in registries:
        registry.pop(context, None)
    # Two cycles remain. The collector would get to them late, as it cannot see how much memory hangs on them.
    object.__setattr__(engine, "dss", None)
    weakref.finalize(util, functions.clear).atexit = False


def source_setters(engine: Any) -> SourceSetters:
    """Valid while the engine is. The library documents `dss_lib`, but as liable to change. These calls cannot fail."""
    try:
        lib = engine.dss_lib
        return SourceSetters(lib.ISources_Set_idx, lib.ISources_Set_Amps, lib.ISources_Set_AngleDeg)
    except AttributeError:
        return SourceSetters(engine.Isource.Idx, engine.Isource.Amps, engine.Isource.AngleDeg)
