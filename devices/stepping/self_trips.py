"""What makes a unit disconnect itself."""

from collections.abc import Sequence

import numpy as np

from ...scenario.tables.ders import Der, Engine, Source
from ...scenario.tables.trip_stages import CAUSES, UNDER_F, UNDER_V, stages_of
from ..units.records import CHARGE, Floats, Records

WIDEST_SLIP = 0.3
"""An overloaded source's limiter lowers the frequency without end, as phasor loads do not ease. It gives up here."""
OVERCHARGE = 1.01
"""A full source's limiter needs a moment to hand the surplus to another unit. This is its margin."""


class SelfTrips:
    def __init__(self, ders: Sequence[Der], nominal_hz: float) -> None:
        by_unit = [stages_of(der.trip_category, der.trips, nominal_hz) for der in ders]
        self._watched = np.flatnonzero([bool(own) for own in by_unit])
        self._stages = stages = [own for own in by_unit if own]
        # Each by watched unit and stage.
        self._causes = np.array([[CAUSES.index(stage.cause) for stage in own] for own in stages])
        self._signs = np.array([[-1 if stage.cause in (UNDER_V, UNDER_F) else 1 for stage in own] for own in stages])
        self._levels = np.array([[stage.level_pu for stage in own] for own in stages])
        self._delays_s = np.array([[stage.delay_s for stage in own] for own in stages])
        self._timers_s = np.zeros_like(self._levels)
        self._sources = [n for n, der in enumerate(ders) if isinstance(der, Source)]
        self._engines = {n: der for n, der in enumerate(ders) if isinstance(der, Engine)}

    def find(self, units: Records, x: Floats, connected: Sequence[bool], elapsed_s: float) -> dict[int, str]:
        """The units that disconnect now, each with its cause."""
        found = self._timed(units, connected, elapsed_s) if len(self._watched) else {}
        slips, charges = units["slip"].tolist(), x[:, CHARGE].tolist()
        for n in self._sources:
            if not connected[n]:
                continue
            if charges[n] <= 0 and n in self._engines and self._engines[n].fuel_l:
                found[n] = "it has run out of fuel"
            elif charges[n] <= 0 and n not in self._engines and units[n]["p"] > 0:
                found[n] = "the battery is empty"
            elif charges[n] >= OVERCHARGE and units[n]["p"] < 0:
                found[n] = "the battery is full, and nothing else takes the surplus"
            elif abs(slips[n]) > WIDEST_SLIP:
                found[n] = f"its frequency is {WIDEST_SLIP:.0%} off nominal"
        return found

    def is_timing(self) -> bool:
        return bool(np.count_nonzero(self._timers_s))

    def _timed(self, units: Records, connected: Sequence[bool], elapsed_s: float) -> dict[int, str]:
        watched = units[self._watched]
        frequency = np.where(watched["running"], 1 + watched["slip"], 1.0)
        by_cause = np.array([watched["v_low"], watched["v_high"], frequency, frequency])
        values = by_cause[self._causes, np.arange(len(watched))[:, None]]
        beyond = ((values - self._levels) * self._signs > 0) & np.array(connected)[self._watched, None]
        self._timers_s = (self._timers_s + elapsed_s) * beyond
        return {
            int(self._watched[n]): f"{self._stages[n][k].cause} for {self._delays_s[n, k]:g} s"
            for n, k in np.argwhere(beyond & (self._timers_s >= self._delays_s - 1e-9))  # They are sums of floats.
        }
