"""Objects that Python builds, and whose methods run as machine code.

A class derives from `Shared`, annotates the fields that compiled code may use, and is decorated by `Library.add`. A
field is a float, an int, a bool, one of the kinds of array below, or another such object. `__init__` is plain Python,
and allocates all that the methods need. Compiled methods call each other freely, and Python enters them through those
marked `exported`. Indices are not checked, and no field may be a view of another.
"""

import ctypes
import inspect
import zlib
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Vector = Annotated[NDArray[np.floating[Any]], np.float64, 1]
Matrix = Annotated[NDArray[np.floating[Any]], np.float64, 2]
Array3 = Annotated[NDArray[np.floating[Any]], np.float64, 3]
Array4 = Annotated[NDArray[np.floating[Any]], np.float64, 4]
Complexes = Annotated[NDArray[np.complex128], np.complex128, 1]
Mask = Annotated[NDArray[np.bool_], np.bool_, 1]

NUMBERS = {float: ctypes.c_double, int: ctypes.c_int64, bool: ctypes.c_bool}
Class = TypeVar("Class", bound=type)
Method = TypeVar("Method", bound=Callable[..., Any])


class Shared(ctypes.Structure):
    """Its memory holds its numbers, and the addresses of its arrays and objects."""

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy must have addresses of its own."""
        kind: Any = type(self)
        state = {name: getattr(self, name) for name in (*kind.kinds, *vars(self)) if name not in kind.calls}
        return _blank, (kind,), state

    def __setstate__(self, state: dict[str, Any]) -> None:  # pyright: ignore[reportIncompatibleMethodOverride]
        for name, value in state.items():
            setattr(self, name, value)


def _blank(kind: Any) -> Any:
    return kind.__new__(kind)


class _Reference:
    """A field that is an array or an object. It has no `__get__`, so Python reads it as any other attribute."""

    def __init__(self, name: str, kind: Any) -> None:
        self._name, self._slot, self._kind = name, slot(name, kind), kind

    def __set__(self, owner: Shared, value: Any) -> None:
        held = vars(owner)
        if held.get(self._name) is not value:
            setattr(owner, self._slot, self._words(value))
            held[self._name] = value

    def _words(self, value: Any) -> tuple[int, ...]:
        if isinstance(self._kind, type):
            if type(value) is not self._kind:
                raise TypeError(f"{self._name} must be a {self._kind.__name__}")
            return (ctypes.addressof(value),)
        dtype, axes = self._kind.__metadata__
        if value.dtype != dtype or value.ndim != axes or not value.flags.c_contiguous:
            raise TypeError(f"{self._name} must be a contiguous array of {dtype.__name__} with {axes} axes")
        if value.flags.writeable and value.size:  # The usual way takes three times as long.
            return ctypes.addressof(ctypes.c_char.from_buffer(value)), *value.shape
        return value.ctypes.data, *value.shape


def slot(name: str, kind: Any) -> str:
    """The name of a field's place in the structure."""
    return name if kind in NUMBERS else f"at {name}"


def _lay_out(cls: Any, kinds: dict[str, Any]) -> Any:
    def words(kind: Any) -> Any:
        return NUMBERS.get(kind) or ctypes.c_ssize_t * (1 if isinstance(kind, type) else 1 + kind.__metadata__[1])

    cls.kinds, cls.calls = kinds, {}
    cls._fields_ = [(slot(name, kind), words(kind)) for name, kind in kinds.items()]
    for name, kind in kinds.items():
        if kind not in NUMBERS:
            setattr(cls, name, _Reference(name, kind))
    return cls


def exported(method: Method) -> Method:
    """Python may call it, with positional arguments of the kinds that fields have. It may return a number."""
    vars(method)["exported"] = True
    return method


class Call:
    """An exported method. Its first use on an object leaves a function there, with a place for the arguments."""

    def __init__(self, owner: type, method: Any) -> None:
        self.method = method
        self.number = zlib.crc32(method.__qualname__.encode())
        self.parameters = dict(method.__annotations__)
        self.result = self.parameters.pop("return")
        kinds = {"number": int, "owner": owner, "result": self.result or int, **self.parameters}
        self.arguments = _lay_out(type(method.__qualname__, (Shared,), {}), kinds)
        self._bind: Any = None

    def __get__(self, owner: Any, _: Any = None) -> Any:
        if owner is None or self._bind is None:
            return self.method if owner is None else self.method.__get__(owner)
        arguments = self.arguments(self.number, (ctypes.addressof(owner),))
        call = vars(owner)[self.method.__name__] = self._bind(arguments)
        call.keeps_alive = arguments, owner  # It has only their addresses.
        return call

    def link(self, kernel: Any) -> None:
        """The function is written out, since a loop over the arguments would take longer than most methods do."""
        lines = [
            f"arguments.{name} = {name}"
            if kind in NUMBERS
            else f"if held.get('{name}') is not {name}: arguments.{name} = {name}"
            for name, kind in self.parameters.items()
        ]
        lines.append(f"if not run(at, None): raise RuntimeError('{self.method.__qualname__} failed')")
        lines.append("return arguments.result" if self.result else "return")
        source = "def bind(arguments):\n held = vars(arguments)\n"
        source += " at = ctypes.byref(ctypes.c_void_p(ctypes.addressof(arguments)))\n"
        source += f" def call({', '.join(self.parameters)}):\n" + "".join(f"  {line}\n" for line in lines)
        names = {"run": kernel.function, "ctypes": ctypes}
        exec(f"{source} return call", names)
        self._bind = names["bind"]


class Library:
    """The classes of one program. Until `load`, their methods run as the plain Python that they are."""

    def __init__(self, module: str) -> None:
        """`module` is the full name of one whose `PROGRAM` is made by `objects_insides.program`."""
        self._module, self._kernel = module, None
        self.classes: list[Any] = []

    def add(self, cls: Class) -> Class:
        laid_out = _lay_out(cls, inspect.get_annotations(cls))
        for name, member in list(vars(cls).items()):
            if getattr(member, "exported", False):
                laid_out.calls[name] = call = Call(cls, member)
                setattr(cls, name, call)
                if self._kernel:
                    call.link(self._kernel)
        self.classes.append(cls)
        return cls

    def load(self) -> None:
        from .kernel import Kernel  # It imports llvmlite.

        if not self._kernel:
            self._kernel = Kernel(self._module)
            for cls in self.classes:
                for call in cls.calls.values():
                    call.link(self._kernel)
