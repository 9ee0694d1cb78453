"""The keys of a fault."""

from collections.abc import Iterator
from typing import Literal

from ..keys import key
from .timed import Timed

_USUAL_S = 0.1


class Fault(Timed):
    """A short circuit, to ground or between phases. It clears by itself, unless it is `lasting`."""

    kind: Literal["fault"] = key("", default="fault")
    bus: str = key("The bus.")
    phases: Literal["a", "b", "c", "ab", "bc", "ca", "abc", "an", "bn", "cn"] = key(
        'The phases faulted. The legs of a split-phase service are "a" and "b", and "n" is the bus\'s neutral.',
        default="abc",
    )
    ground: bool = key("False joins them to each other, with no path to ground.", default=True)
    r_ohm: float = key(
        "Resistance from each of them to ground. With no ground: between two, or from each of three to their "
        "common point.",
        default=0.1,
        ge=1e-4,
        le=1e5,
    )
    duration_s: float = key("Time until it clears, unless it is lasting.", default=_USUAL_S, ge=1e-3, le=1e6)
    lasting: bool = key("True: it stays, and protection or switching must cut it off.", default=False)
    deionise_s: float | None = key(
        "Makes a lasting fault a temporary one: its arc goes out once it has had no supply for this long. "
        "Not set: it is permanent.",
        default=None,
        ge=0,
        le=1e6,
    )

    def problems(self, place: str) -> Iterator[str]:
        if not self.ground and len(self.phases) == 1:
            yield f'{place}.ground: a fault on "{self.phases}" alone needs the ground; name two or three phases'
        if self.lasting and self.duration_s != _USUAL_S:
            yield f"{place}.duration_s: a lasting fault does not clear by itself; take out this key, or lasting"
        if self.deionise_s is not None and not self.lasting:
            yield f"{place}.deionise_s: this fault clears by itself; set lasting = true, or take this key out"
