"""What makes a unit disconnect itself."""

from collections.abc import Sequence

import numpy as np

from ...scenario.tables.ders import Der
from ..units.records import CHARGE, Floats, Records

WIDEST_SLIP = 0.3
"""An overloaded source's limiter lowers the frequency without end, as phasor loads do not ease. It gives up here."""
OVERCHARGE = 1.01

# Modelled on IEEE 1547-2018: under-voltage 1 and 2, then over-voltage 1, each as a level and a time.
_VOLTAGE_TRIPS = {
    "I": ((0.70, 2.0), (0.45, 0.16), (1.10, 2.0)),
    "II": ((0.70, 10.0), (0.45, 0.16), (1.10, 2.0)),
    "III": ((0.88, 21.0), (0.50, 2.0), (1.10, 13.0)),
}
_COMMON_TRIPS = ((1.2, 0.16), (58.5 / 60, 300.0), (56.5 / 60, 0.16), (61.2 / 60, 300.0), (62 / 60, 0.16))
_NAMES = ("under-voltage",) * 2 + ("over-voltage",) * 2 + ("under-frequency",) * 2 + ("over-frequency",) * 2
_SIGNS = np.array([-1, -1, 1, 1, -1, -1, 1, 1])


class Protection:
    def __init__(self, ders: Sequence[Der]) -> None:
        categories = {n: der.trip_category for n, der in enumerate(ders) if der.trip_category}
        self._watched = np.array(list(categories), dtype=int)
        settings = [_VOLTAGE_TRIPS[category] + _COMMON_TRIPS for category in categories.values()]
        self._levels, self._delays_s = np.array(settings).reshape(-1, len(_NAMES), 2).transpose(2, 0, 1)
        self._timers_s = np.zeros_like(self._levels)
        self._sources = [n for n, der in enumerate(ders) if der.kind in ("grid-forming", "diesel")]

    def trips(self, units: Records, x: Floats, connected: Sequence[bool], elapsed_s: float) -> dict[int, str]:
        """The units that disconnect now, each with its cause."""
        found = self._timed(units, connected, elapsed_s) if len(self._watched) else {}
        slips, charges = units["slip"].tolist(), x[:, CHARGE].tolist()
        for n in self._sources:
            if not connected[n]:
                continue
            if charges[n] <= 0 and units[n]["p"] > 0:
                found[n] = "the battery is empty"
            elif charges[n] >= OVERCHARGE and units[n]["p"] < 0:
                found[n] = "the battery is full, and nothing else takes the surplus"
            elif abs(slips[n]) > WIDEST_SLIP:
                found[n] = f"its frequency is {WIDEST_SLIP:.0%} off nominal"
        return found

    def _timed(self, units: Records, connected: Sequence[bool], elapsed_s: float) -> dict[int, str]:
        watched = units[self._watched]
        frequency = np.where(watched["running"], 1 + watched["slip"], 1.0)
        values = np.repeat([watched["v_low"], watched["v_high"], frequency, frequency], 2, axis=0).T
        beyond = ((values - self._levels) * _SIGNS > 0) & np.array(connected)[self._watched, None]
        self._timers_s = (self._timers_s + elapsed_s) * beyond
        return {
            int(self._watched[n]): f"{_NAMES[k]} for {self._delays_s[n, k]:g} s"
            for n, k in np.argwhere(self._timers_s >= self._delays_s - 1e-9)
        }
