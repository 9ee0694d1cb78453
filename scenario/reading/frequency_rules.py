"""The rules for a unit's settings in Hz, which wait for the feeder's nominal frequency."""

from collections.abc import Iterator

from ..schema import Scenario
from .rules import numbered

_BELOW = ("trips.uf1_hz", "trips.uf2_hz", "enter_service.f_low_hz")
_ABOVE = ("trips.of1_hz", "trips.of2_hz", "enter_service.f_high_hz")


def problems(scenario: Scenario, nominal_hz: float) -> Iterator[str]:
    for place, der in numbered("der", scenario.der):
        for dotted in (*_BELOW, *_ABOVE):
            (table, name), side = dotted.split("."), "below" if dotted in _BELOW else "above"
            hz = getattr(getattr(der, table, None), name, None)
            if hz is not None and (hz >= nominal_hz if side == "below" else hz <= nominal_hz):
                yield f"{place}.{dotted}: {hz:g} Hz is not {side} the feeder's {nominal_hz:g} Hz; change or unset it"
