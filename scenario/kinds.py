"""Pairing each kind of table with the class that implements it in a higher layer."""

import inspect
import typing
from collections.abc import Iterable
from typing import Any, TypeVar

from .keys import Table, kind_of, tables_in

T = TypeVar("T")


def type_arguments(cls: type) -> tuple[Any, ...]:
    """What a class put in the square brackets of its generic base."""
    return typing.get_args(getattr(cls, "__orig_bases__", (None,))[0])


def by_table(union: Any, classes: Iterable[type[T]], registry: str) -> dict[type[Table], type[T]]:
    """The class of each table in `union`. A class names its table first in its square brackets.

    A registry calls this as it is imported, so that a kind that is half added stops everything, and says why.
    """
    tables, found = tables_in(union), {}
    for cls in classes:
        table, *_ = type_arguments(cls) or (None,)
        if table not in tables or table in found:
            raise TypeError(f"{cls.__name__} needs a table of its own; add one to the union in scenario/tables")
        if inspect.isabstract(cls):
            raise TypeError(
                f"{cls.__name__} is not whole; give it {', '.join(sorted(vars(cls)['__abstractmethods__']))}"
            )
        found[table] = cls
    if missing := [kind_of(table) for table in tables if table not in found]:
        raise TypeError(f'kind "{missing[0]}" has a table and no implementation; add its class to {registry}')
    return found
