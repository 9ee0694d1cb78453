"""How a scenario key is declared: once, with its default, range and meaning.

The tables are plain dataclasses, which pydantic validates in `reading`. So a federate need not import pydantic.
"""

import dataclasses
import types
import typing
from dataclasses import MISSING, dataclass, field
from typing import Any, ClassVar, TypeVar, dataclass_transform

T = TypeVar("T")


def key(about: str, *, default: Any = MISSING, default_factory: Any = MISSING, **limits: float) -> Any:
    """A key of a table. `limits` are pydantic's: ge, gt, le, min_length, max_length."""
    return field(default=default, default_factory=default_factory, metadata={"description": about, **limits})


@dataclass_transform(kw_only_default=True, frozen_default=True, field_specifiers=(key,))
class Table:
    """A table of a scenario. Each subclass becomes a frozen dataclass."""

    __pydantic_config__: ClassVar[dict[str, Any]] = {"extra": "forbid", "strict": True, "allow_inf_nan": False}
    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __init_subclass__(cls) -> None:
        # The methods below serve every table. Each process of a run would otherwise compile them for each class.
        dataclass(kw_only=True, init=False, eq=False, repr=False)(cls)

    def __init__(self, **given: Any) -> None:
        for name, declared in self.__dataclass_fields__.items():
            value = given.pop(name, declared.default)
            if value is MISSING:
                if declared.default_factory is MISSING:
                    raise TypeError(f"{type(self).__qualname__} needs the key {name!r}")
                value = declared.default_factory()
            object.__setattr__(self, name, value)
        if given:
            raise TypeError(f"{type(self).__qualname__} has no key {next(iter(given))!r}")
        self.__post_init__()

    def __post_init__(self) -> None:
        """For a default that follows from other keys."""

    def __setattr__(self, name: str, value: object) -> None:
        raise dataclasses.FrozenInstanceError(f"cannot assign to field {name!r}")

    def __delattr__(self, name: str) -> None:
        raise dataclasses.FrozenInstanceError(f"cannot delete field {name!r}")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Table) and type(other) is type(self) and _items(self) == _items(other)

    def __hash__(self) -> int:
        return hash(_items(self))

    def __repr__(self) -> str:
        return f"{type(self).__qualname__}({', '.join(f'{name}={value!r}' for name, value in _items(self))})"


def to_plain(value: Any) -> Any:
    """Tables as the dicts and lists that TOML and JSON hold. A key that is not set is left out."""
    if isinstance(value, Table):
        return {name: to_plain(item) for name, item in _items(value) if item is not None}
    if isinstance(value, tuple | list):
        return [to_plain(item) for item in value]
    return value


def from_plain(kind: type[T], value: Any) -> T:
    """The inverse of `to_plain`, for data that has been validated already."""
    return _build(kind, value)


def tables_in(kind: Any) -> list[type[Table]]:
    """The table classes that a type annotation allows."""
    if isinstance(kind, type) and issubclass(kind, Table):
        return [kind]
    return [table for part in typing.get_args(kind) for table in tables_in(part)]


def kind_of(table: type[Table]) -> str:
    """The value of `kind` that selects this table."""
    return table.__dataclass_fields__["kind"].default


def _items(table: Table) -> tuple[tuple[str, Any], ...]:
    return tuple((name, getattr(table, name)) for name in table.__dataclass_fields__)


def _build(kind: Any, value: Any) -> Any:
    if isinstance(value, str | float | int):
        return value
    if typing.get_origin(kind) is tuple:
        each = typing.get_args(kind)[0]
        return tuple(value if each in (str, float, int) else (_build(each, item) for item in value))
    tables = tables_in(kind)
    if not tables:
        return value
    several = isinstance(kind, types.UnionType) and len(tables) > 1
    table = next(t for t in tables if kind_of(t) == value["kind"]) if several else tables[0]
    return table(**{f.name: _build(f.type, value[f.name]) for f in dataclasses.fields(table) if f.name in value})
