"""What numba must know of `objects.Shared`: an object is its address, and a field is at an offset from that.

Numba's own classes need its runtime and its memory, which a kernel does not have. Typing a field takes numba's
templates, so pyproject.toml caps numba.
"""

import inspect
from collections.abc import Sequence
from types import ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,  # pyright: ignore[reportPrivateImportUsage]
    intrinsic,
    lower_getattr,  # pyright: ignore[reportPrivateImportUsage]
    lower_setattr,  # pyright: ignore[reportPrivateImportUsage]
    models,  # pyright: ignore[reportPrivateImportUsage]
    overload_method,
    register_model,  # pyright: ignore[reportPrivateImportUsage]
)

from .arrays_insides import make_array
from .numba_insides import QUICK
from .objects import NUMBERS, Library, slot
from .program import Program, array

_TYPES: dict[Any, Any] = {float: types.float64, int: types.int64, bool: types.boolean}
_OPTIONS: dict[str, Any] = {"strict": False, "jit_options": {"error_model": "numpy", "_nrt": False, **QUICK}}


def program(library: Library, modules: Sequence[ModuleType]) -> Program:
    """Its one array is a call's arguments, which begin with the number of the method."""
    names: dict[str, Any] = {}
    source = "def enter(words):\n"
    for cls in library.classes:
        _declare_methods(cls)
        for name, call in cls.calls.items():
            names[f"read_{call.number}"] = _reader(_type_of(call.arguments))
            given = ", ".join(f"call.{parameter}" for parameter in call.parameters).replace("call", f"a{call.number}")
            result = f"a{call.number}.result = " if call.result else ""
            source += f" if words[0] == {call.number}:\n  a{call.number} = read_{call.number}(words)\n"
            source += f"  {result}a{call.number}.owner.{name}({given})\n"
    exec(source, names)
    return Program(names["enter"], (array(np.int64, 1),), modules)


def _type_of(kind: Any) -> Any:
    if kind not in _TYPES:
        if isinstance(kind, type):
            _TYPES[kind] = _declare(kind)
        else:
            dtype, axes = kind.__metadata__
            _TYPES[kind] = types.Array(numba.from_dtype(np.dtype(dtype)), axes, "C")
    return _TYPES[kind]


class _Address(types.Type):
    def __reduce__(self) -> Any:
        """Numba's cache pickles the types of all that a function calls, and needs only their names."""
        return types.Opaque, (self.name,)


def _declare(cls: Any) -> Any:
    family: Any = type(cls.__name__, (_Address,), {})
    register_model(family)(models.OpaqueModel)

    @infer_getattr
    class Fields(AttributeTemplate):  # pyright: ignore[reportUnusedClass]
        key = family

        def generic_resolve(self, _: Any, name: str) -> Any:  # pyright: ignore[reportIncompatibleMethodOverride]
            return _type_of(cls.kinds[name]) if name in cls.kinds else None

    for name, kind in cls.kinds.items():
        _declare_field(family, name, kind, getattr(cls, slot(name, kind)).offset)
    return family(f"{cls.__module__}.{cls.__name__}")


def _declare_field(family: Any, name: str, kind: Any, offset: int) -> None:
    def place(context: Any, builder: Any, address: Any, of: Any, word: int = 0) -> Any:
        return cgutils.pointer_add(builder, address, offset + 8 * word, context.get_data_type(of).as_pointer())

    @lower_getattr(family, name)
    def _(context: Any, builder: Any, _: Any, address: Any) -> Any:
        of = _type_of(kind)
        if not isinstance(of, types.Array):
            return context.unpack_value(builder, of, place(context, builder, address, of))
        data = builder.load(place(context, builder, address, types.CPointer(of.dtype)))
        shape = [builder.load(place(context, builder, address, types.intp, 1 + axis)) for axis in range(of.ndim)]
        return make_array(context, builder, of, data, shape, np.dtype(kind.__metadata__[0]).itemsize)

    if kind in NUMBERS:

        @lower_setattr(family, name)
        def _(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
            value = context.cast(builder, arguments[1], signature.args[1], _TYPES[kind])
            context.pack_value(builder, _TYPES[kind], value, place(context, builder, arguments[0], _TYPES[kind]))


def _declare_methods(cls: Any) -> None:
    """Only those that an exported one calls are compiled."""
    for name, method in inspect.getmembers(cls, inspect.isfunction):
        if not name.startswith("__"):
            overload_method(type(_type_of(cls)), name, **_OPTIONS)(_giving(method))


def _giving(method: Any) -> Any:
    def choose(*_: Any) -> Any:
        return method

    vars(choose)["__signature__"] = inspect.signature(method)
    return choose


def _reader(of: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        words = context.make_array(signature.args[0])(context, builder, arguments[0])
        return builder.bitcast(words.data, context.get_value_type(of))

    return intrinsic(lambda context, words: (of(words), lower))
