"""The keys of a fault."""

from typing import Literal

from ..keys import key
from .timed import Timed


class Fault(Timed):
    """A short circuit to ground that clears by itself."""

    kind: Literal["fault"] = key("", default="fault")
    bus: str = key("The bus.")
    phases: Literal["a", "b", "c", "ab", "bc", "ca", "abc"] = key("The phases faulted.", default="abc")
    r_ohm: float = key("Resistance from each of them to ground.", default=0.1, ge=1e-4, le=1e5)
    duration_s: float = key("Time until it clears.", default=0.1, ge=1e-3, le=1e6)
