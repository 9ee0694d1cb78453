"""Where SunSpec's points lie among the holding registers. This is the only module that uses pysunspec2.

It has the SunSpec Alliance's model definitions, but documents only its clients, and not `get_model_def` or
`create_unimpl_value`. So the `dms` extra caps its version, and a definition that would move an address fails here.
"""

import functools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from sunspec2.device import get_model_def
from sunspec2.mb import create_unimpl_value

BASE = 40000
MODELS = {1: 40002, 701: 40070, 702: 40225, 704: 40277, 703: 40344}
"""Those of every unit, with their addresses. A client may have these written in, so none may move."""
OPTIONAL = (713, 711, 705, 707, 708, 709, 710, 706)
"""Those that follow in this order, if the unit has their function. A new model goes last."""
_ONE_SET = {"NCrv": 1, "NCrvSet": 1, "NCtl": 1}
_CURVE_POINTS = {706: 2, 707: 5, 708: 5, 709: 5, 710: 5}
START_MARKER, END_MARKER = b"SunS", b"\xff\xff\x00\x00"
_HEADING_SIZE = 2
"""A model's length leaves out its first two registers: its id, and the length itself."""


class Field(NamedTuple):
    """One SunSpec point. Its name is like `704.WSet`, or `705.Crv.1.Pt.2.V` in groups that repeat."""

    name: str
    address: int
    size: int
    type: str
    scale: str | None
    """The name of its scale factor."""
    writable: bool
    """By the model's definition."""
    symbols: dict[str, int]
    not_implemented: bytes
    """What its registers hold while it has no value."""

    @property
    def span(self) -> slice:
        """Its bytes in an image."""
        return slice(2 * (self.address - BASE), 2 * (self.address - BASE + self.size))

    @property
    def signed(self) -> bool:
        return self.type.startswith("int") or self.type == "sunssf"


class Layout(NamedTuple):
    fields: dict[str, Field]
    """In the order of their addresses."""
    headings: dict[str, int]
    """The values of each model's `ID` and `L`, and the counts of its groups."""
    end: int
    """The first address past the map."""


def _points(group: dict[str, Any], prefix: str, counts: dict[str, int]) -> Iterator[tuple[str, dict[str, Any]]]:
    for point in group["points"]:
        yield f"{prefix}.{point['name']}", point
    for inner in group.get("groups", ()):
        for number in [f".{n + 1}" for n in range(counts[inner["count"]])] if "count" in inner else [""]:
            yield from _points(inner, f"{prefix}.{inner['name']}{number}", counts)


def lay_out(models: Sequence[int], volt_var_points: int = 2) -> Layout:
    """Raises `ValueError` if one of `MODELS` would not start at its address."""
    fields, headings, address = {}, {}, BASE + len(START_MARKER) // 2
    for model in models:
        if (start := MODELS.get(model, address)) != address:
            raise ValueError(f"SunSpec model {model} is listed at {start}, but what comes before it ends at {address}")
        counts = _ONE_SET | {"NPt": (_CURVE_POINTS | {705: volt_var_points}).get(model, 0)}
        for name, point in _points(get_model_def(model)["group"], str(model), counts):
            fields[name] = Field(
                name=name,
                address=address,
                size=point["size"],
                type=point["type"],
                scale=f"{model}.{point['sf']}" if "sf" in point else None,
                writable=point.get("access") == "RW",
                symbols={symbol["name"]: symbol["value"] for symbol in point.get("symbols", ())},
                not_implemented=create_unimpl_value(point["type"], 2 * point["size"]),
            )
            address += point["size"]
        headings |= {f"{model}.{name}": count for name, count in counts.items() if f"{model}.{name}" in fields}
        headings |= {f"{model}.ID": model, f"{model}.L": address - start - _HEADING_SIZE}
    return Layout(fields, headings, end=address + len(END_MARKER) // 2)


@functools.cache
def layout_with(optional: frozenset[int], volt_var_points: int = 2) -> Layout:
    return lay_out([*MODELS, *(model for model in OPTIONAL if model in optional)], volt_var_points)


_EVERY_FIELD = layout_with(frozenset(OPTIONAL)).fields


def symbol(name: str, meaning: str) -> int:
    return _EVERY_FIELD[name].symbols[meaning]


def bits(name: str, **on: object) -> int:
    return sum(1 << symbol(name, meaning) for meaning, is_on in on.items() if is_on)
