"""What a kernel is compiled from."""

from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any, NamedTuple

MOST_AXES = 4


class Program(NamedTuple):
    """Nothing that it calls may allocate, and its results go into its arrays."""

    entry: Callable[..., None]
    arrays: tuple[Any, ...]
    """An `array` for each argument of `entry`. If this is a `NamedTuple`, `entry` takes one such tuple instead."""
    modules: Sequence[ModuleType]
    """Those whose functions it calls, apart from `arithmetic`."""
    inlined: Sequence[Callable[..., Any]] = ()
    """Functions, of any module, whose arguments would take longer to pass than their work."""


def array(dtype: Any, *shape: int | None) -> Any:
    """A contiguous array of this type. An axis of any length is None."""
    assert 1 <= len(shape) <= MOST_AXES
    return dtype, shape
