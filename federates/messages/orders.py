"""What the gateway and the plant tell each other while a study is served."""

import json
import struct
from dataclasses import dataclass
from typing import NamedTuple

METERED = (
    *("v_pu", "f_hz", "p_kw", "q_kvar", "i_pu", "p_target_kw", "q_target_kvar", "soc_pct"),
    *("online", "islanded", "limited", "held"),
)
"""What each unit reports of itself, named as its points are."""

_METERS_HEAD = struct.Struct("<2?6xq")
"""`enabled`, `acting` and the number of ties."""


class Order(NamedTuple):
    quantity: str
    """That of an output point."""
    number: int
    """Which tie, or which unit."""
    value: float


@dataclass(frozen=True)
class Orders:
    """The feeder and the converters read each one. The controller may miss some, so what it needs is a state."""

    ties: list[Order]
    units: list[Order]
    enabled: bool
    """Whether secondary control is on."""
    held: list[int]
    """The units of which the DMS holds a set-point."""

    def encode(self) -> bytes:
        return json.dumps(vars(self)).encode()

    @staticmethod
    def decode(data: bytes) -> "Orders":
        plain = json.loads(data)
        ties, units = ([Order(*order) for order in plain[name]] for name in ("ties", "units"))
        return Orders(ties, units, plain["enabled"], plain["held"])


@dataclass(frozen=True)
class Meters:
    values: bytes
    """Doubles: `METERED` for each unit in turn."""
    enabled: bool
    acting: bool
    requests: bytes
    closed: bytes
    """The ties, as in `values.Equivalent`."""

    def encode(self) -> bytes:
        head = _METERS_HEAD.pack(self.enabled, self.acting, len(self.closed))
        return b"".join((head, self.requests, self.closed, self.values))

    @staticmethod
    def decode(data: bytes) -> "Meters":
        enabled, acting, ties = _METERS_HEAD.unpack_from(data)
        body = data[_METERS_HEAD.size :]
        return Meters(
            values=body[2 * ties :], enabled=enabled, acting=acting, requests=body[:ties], closed=body[ties : 2 * ties]
        )

    def numbers(self) -> tuple[float, ...]:
        return struct.unpack(f"<{len(self.values) // 8}d", self.values)
