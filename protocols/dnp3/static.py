"""Answers to DNP3 reads of present values. py1815 parses a request and leaves its meaning to us."""

import struct
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from py1815.application import ObjectHeader, object_header
from py1815.control import encode_analog_output_status
from py1815.objects import AnalogPoint, AnalogQuality, AnalogVariation, encode_analog, indexed_block
from py1815.session import ParameterError, UnknownObject

BINARY_INPUTS, BINARY_OUTPUTS, ANALOG_INPUTS, ANALOG_OUTPUTS = 1, 10, 30, 40
GROUPS = (BINARY_INPUTS, BINARY_OUTPUTS, ANALOG_INPUTS, ANALOG_OUTPUTS)
ONLINE = int(AnalogQuality.ONLINE)

# py1815 cannot split a block between fragments. This many of the widest objects fit in one.
_BLOCK_POINTS = 128
# One request can name the whole map several hundred times over, and the answer is built in one go.
_MOST_COPIES = 4


class Value(NamedTuple):
    scaled: float
    flags: int


class _Selection(NamedTuple):
    """The points of one group that a request asks for."""

    header: ObjectHeader
    indices: Sequence[int]


# Variations: by group, and then by group and variation.
_DEFAULT = {BINARY_INPUTS: 2, BINARY_OUTPUTS: 2, ANALOG_INPUTS: 1, ANALOG_OUTPUTS: 3}
_PACKED = {(BINARY_INPUTS, 1), (BINARY_OUTPUTS, 1)}
# What stands in for a variation without flags when a point is not simply good.
_FLAGGED = {(BINARY_INPUTS, 1): 2, (BINARY_OUTPUTS, 1): 2, (ANALOG_INPUTS, 3): 1, (ANALOG_INPUTS, 4): 2}


def _binary(value: float, flags: int) -> bytes:
    return bytes([flags | (0x80 if value else 0)])


def _input(variation: AnalogVariation) -> Callable[[float, int], bytes]:
    return lambda value, flags: encode_analog(AnalogPoint(value, flags), variation)


def _output(variation: int) -> Callable[[float, int], bytes]:
    return lambda value, flags: encode_analog_output_status(value, variation, flags=flags)


_ENCODERS: dict[tuple[int, int], Callable[[float, int], bytes]] = {
    (BINARY_INPUTS, 2): _binary,
    (BINARY_OUTPUTS, 2): _binary,
    **{(ANALOG_INPUTS, int(variation)): _input(variation) for variation in AnalogVariation},
    (ANALOG_INPUTS, 6): lambda value, flags: struct.pack("<Bd", flags, value),
    **{(ANALOG_OUTPUTS, variation): _output(variation) for variation in (1, 2, 3, 4)},
}


class StaticReads:
    """py1815's read provider. `present` gives each group's values, in the order of their indices from 0."""

    def __init__(self, present: Callable[[], Mapping[int, Sequence[Value]]]) -> None:
        self._present = present

    def read(self, headers: Sequence[ObjectHeader]) -> bytes:
        return b"".join(self.read_blocks(headers))

    def read_blocks(self, headers: Sequence[ObjectHeader]) -> list[bytes]:
        table = self._present()
        wanted = [selection for header in headers for selection in _selections(header, table)]
        if sum(len(selection.indices) for selection in wanted) > _MOST_COPIES * sum(map(len, table.values())):
            raise ParameterError("the request names the same points over and over")
        return [
            _block(header, indices[start : start + _BLOCK_POINTS], table[header.group])
            for header, indices in wanted
            for start in range(0, len(indices), _BLOCK_POINTS)
        ]


def _selections(header: ObjectHeader, table: Mapping[int, Sequence[Value]]) -> Iterator[_Selection]:
    if header.event_class == 0:
        if header.start is not None or header.count is not None:
            raise ParameterError("class 0 takes no range")
        for group in GROUPS:
            yield _Selection(ObjectHeader(group, 0, header.qualifier), range(len(table[group])))
        return
    kind = header.group, header.variation or _DEFAULT.get(header.group, 0)
    if kind not in _ENCODERS and kind not in _PACKED:
        raise UnknownObject(f"group {header.group} variation {header.variation}")
    size = len(table[header.group])
    if header.indices is not None:
        indices = header.indices
    elif header.start is not None and header.stop is not None:
        indices = range(header.start, header.stop + 1)
    else:
        indices = range(size if header.count is None else min(size, header.count))
    if len(indices) > _MOST_COPIES * size or max(indices, default=-1) >= size:
        raise ParameterError(f"group {header.group} has {size} points")
    yield _Selection(header, indices)


def _block(header: ObjectHeader, indices: Sequence[int], values: Sequence[Value]) -> bytes:
    group, variation = header.group, header.variation or _DEFAULT[header.group]
    chosen = [values[index] for index in indices]
    listed = header.indices is not None
    if (group, variation) in _FLAGGED:
        limit = 2**15 if variation == 4 else 2**31
        good = all(value.flags == ONLINE and -limit <= value.scaled < limit for value in chosen)
        if not good or (listed and (group, variation) in _PACKED):
            variation = _FLAGGED[group, variation]
    if (group, variation) in _PACKED:
        bits = sum(1 << place for place, value in enumerate(chosen) if value.scaled)
        objects = [bits.to_bytes((len(chosen) + 7) // 8, "little")]
    else:
        objects = [_ENCODERS[group, variation](*value) for value in chosen]
    if listed:
        return indexed_block(group, variation, list(zip(indices, objects, strict=True)), qualifier=header.qualifier)
    return object_header(group, variation, start=indices[0], stop=indices[-1]) + b"".join(objects)
