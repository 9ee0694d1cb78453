"""The wall clock of a served run, which the gateway keeps and publishes."""

import struct
from typing import NamedTuple


class Clock(NamedTuple):
    """When each instant is due, by `perf_counter`."""

    origin_s: float
    speed: float

    def due_s(self, now_us: int) -> float:
        return self.origin_s + now_us / 1e6 / self.speed

    def encode(self) -> bytes:
        return struct.pack("<2d", *self)
