"""Where SunSpec's points lie among the holding registers. This is the only module that uses pysunspec2.

It has the SunSpec Alliance's model definitions, but documents only its clients, and not `get_model_def` or
`create_unimpl_value`. So the `dms` extra caps its version, and a definition that would move an address fails here.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from sunspec2.device import get_model_def
from sunspec2.mb import create_unimpl_value

BASE = 40000
MODELS = {1: 40002, 701: 40070, 702: 40225, 704: 40277}
"""Each model's address. A client may have these written in, so a new model goes last, where the end marker was."""
START_MARKER, END_MARKER = b"SunS", b"\xff\xff\x00\x00"
_HEADING_SIZE = 2
"""A model's length leaves out its first two registers: its id, and the length itself."""


class Field(NamedTuple):
    """One SunSpec point. Its name is like `704.WSet`."""

    name: str
    address: int
    size: int
    type: str
    scale: str | None
    """The name of its scale factor."""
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
    headings: dict[str, int]
    """The values of each model's `ID` and `L`."""
    end: int
    """The first address past the map."""


def _points(group: dict[str, Any], prefix: str) -> Iterator[tuple[str, dict[str, Any]]]:
    for point in group["points"]:
        yield f"{prefix}.{point['name']}", point
    for inner in group.get("groups", ()):
        yield from _points(inner, f"{prefix}.{inner['name']}")


def lay_out(models: Mapping[int, int]) -> Layout:
    """Raises `ValueError` if a model would not start at its address: the chain can have no gap and no overlap."""
    fields, headings, address = {}, {}, BASE + len(START_MARKER) // 2
    for model, start in models.items():
        if address != start:
            raise ValueError(f"SunSpec model {model} is listed at {start}, but what comes before it ends at {address}")
        for name, point in _points(get_model_def(model)["group"], str(model)):
            fields[name] = Field(
                name=name,
                address=address,
                size=point["size"],
                type=point["type"],
                scale=f"{model}.{point['sf']}" if "sf" in point else None,
                symbols={symbol["name"]: symbol["value"] for symbol in point.get("symbols", ())},
                not_implemented=create_unimpl_value(point["type"], 2 * point["size"]),
            )
            address += point["size"]
        headings |= {f"{model}.ID": model, f"{model}.L": address - start - _HEADING_SIZE}
    return Layout(fields, headings, end=address + len(END_MARKER) // 2)


FIELDS, HEADINGS, END = lay_out(MODELS)
