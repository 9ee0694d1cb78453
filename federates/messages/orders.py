"""What the gateway and the plant tell each other: orders one way, and the values of points the other."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...scenario.point import Family, PointSpec


class Order(NamedTuple):
    """A value for a point."""

    family: Family
    device: str
    quantity: str
    value: complex
    by_dms: bool
    """Otherwise it comes from a subscription."""

    @staticmethod
    def for_point(point: PointSpec, value: complex, by_dms: bool) -> "Order":
        return Order(point.family, point.device, point.sets or point.quantity, complex(value), by_dms)

    @property
    def source(self) -> str:
        return "dms" if self.by_dms else "subscription"


@dataclass(frozen=True)
class Orders:
    """The feeder and the converters read each one. The controller may miss some, so what it needs is a state."""

    orders: list[Order]
    enabled: bool
    """Whether secondary control is on."""
    held: list[int]
    """The units of which a set-point is held."""
    again: bool = False
    """The peers iterate, so the exchange that reads this is followed by another, a microsecond later."""

    def encode(self) -> bytes:
        return json.dumps(vars(self), default=lambda value: (value.real, value.imag)).encode()

    @staticmethod
    def decode(data: bytes) -> "Orders":
        plain = json.loads(data)
        orders = [Order._make((*point, complex(*value), by_dms)) for *point, value, by_dms in plain.pop("orders")]
        return Orders(orders, **plain)


def encode_readings(values: Sequence[complex] | np.ndarray) -> bytes:
    """The feeder's and then the converters', joined, are the values of `Job.read_points`."""
    return np.asarray(values, "<c16").tobytes()


def decode_readings(data: bytes) -> np.ndarray:
    return np.frombuffer(data, "<c16")
