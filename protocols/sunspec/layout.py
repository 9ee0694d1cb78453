"""Where SunSpec's points lie among the holding registers, from pysunspec2's copy of the model definitions."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from sunspec2 import device, mb

BASE = 40000
MODELS = (1, 701, 702, 704)
_MARKER, _END = b"SunS", b"\xff\xff\x00\x00"

Value = float | str | None
"""A number in the point's unit, text, or None for "not implemented"."""


class Field(NamedTuple):
    """One SunSpec point. Its name is like `704.WSet`."""

    name: str
    address: int
    size: int
    type: str
    scale: str | None
    """The name of its scale factor."""
    symbols: dict[str, int]

    @property
    def span(self) -> slice:
        """Its bytes in an image."""
        return slice(2 * (self.address - BASE), 2 * (self.address - BASE + self.size))

    @property
    def signed(self) -> bool:
        return self.type.startswith("int") or self.type == "sunssf"


def _points(group: dict[str, Any], prefix: str) -> Iterator[tuple[str, dict[str, Any]]]:
    for point in group["points"]:
        yield f"{prefix}.{point['name']}", point
    for inner in group.get("groups", ()):
        yield from _points(inner, f"{prefix}.{inner['name']}")


def _lay_out() -> tuple[dict[str, Field], dict[str, int], int]:
    fields, headings, address = {}, {}, BASE + len(_MARKER) // 2
    for model in MODELS:
        start = address
        for name, point in _points(device.get_model_def(model)["group"], str(model)):
            scale = f"{model}.{point['sf']}" if "sf" in point else None
            symbols = {symbol["name"]: symbol["value"] for symbol in point.get("symbols", ())}
            fields[name] = Field(name, address, point["size"], point["type"], scale, symbols)
            address += point["size"]
        headings |= {f"{model}.ID": model, f"{model}.L": address - start - 2}
    return fields, headings, address + len(_END) // 2


FIELDS, _HEADINGS, END = _lay_out()
"""`END` is the first address past the map."""


def scale_factor(largest: float) -> int:
    """The finest power of ten with which a signed register still holds `largest`."""
    return max(-10, min(10, math.ceil(math.log10(largest / 0x7FFF))))


class Image:
    """The registers of one unit. Every point is "not implemented" until it is given a value."""

    def __init__(self, scales: Mapping[str, int]) -> None:
        self._scales = scales
        self.data = bytearray(_MARKER.ljust(2 * (END - BASE) - len(_END), b"\0") + _END)
        self.update(dict.fromkeys(FIELDS) | _HEADINGS | dict(scales))

    def update(self, values: Mapping[str, Value]) -> None:
        for name, value in values.items():
            self.data[FIELDS[name].span] = self._encode(FIELDS[name], value)

    def decode(self, field: Field, data: bytes | bytearray) -> float:
        """The number in a point's registers, in the point's unit."""
        number, scale = int.from_bytes(data, signed=field.signed), self._scale(field)
        return number * 10**scale if scale >= 0 else number / 10**-scale

    def _scale(self, field: Field) -> int:
        return self._scales[field.scale] if field.scale else 0

    def _encode(self, field: Field, value: Value) -> bytes:
        length = 2 * field.size
        if isinstance(value, str):
            return value.encode()[:length].decode(errors="ignore").encode().ljust(length, b"\0")
        if value is None or not math.isfinite(value):
            return mb.create_unimpl_value(field.type, length)
        # Saturate one short of the patterns that mean "not implemented".
        top = 2 ** (8 * length - 1) - 1 if field.signed else 2 ** (8 * length) - 2
        number = max(-top if field.signed else 0, min(top, value / 10 ** self._scale(field)))
        return round(number).to_bytes(length, signed=field.signed)
