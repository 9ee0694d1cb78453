"""The stages of the units' trips, and the words for what `supervision` finds."""

from collections.abc import Sequence

import numpy as np

from ...scenario.tables.ders import Der
from ...scenario.tables.trip_stages import CAUSES, stages_of
from ..units.records import Records
from .arrays import TRIP_STAGE
from .supervision import EMPTY, FULL, NO_FUEL, OFF_NOMINAL, WIDEST_SLIP

_GIVING_UP = {
    NO_FUEL: "it has run out of fuel",
    EMPTY: "the battery is empty",
    FULL: "the battery is full, and nothing else takes the surplus",
    OFF_NOMINAL: f"its frequency is {WIDEST_SLIP:.0%} off nominal",
}


def make_stages(ders: Sequence[Der], nominal_hz: float) -> Records:
    rows = [
        (n, CAUSES.index(stage.cause), stage.level_pu, stage.delay_s, 0.0, False)
        for n, der in enumerate(ders)
        for stage in stages_of(der.trip_category, der.trips, nominal_hz)
    ]
    return np.array(rows, TRIP_STAGE)


def found_trips(stages: Records, units: Records) -> dict[int, str]:
    """The units that disconnect now, each with its cause."""
    timed = {int(due["unit"]): f"{CAUSES[due['cause']]} for {due['delay_s']:g} s" for due in stages[stages["due"] > 0]}
    return timed | {n: _GIVING_UP[why] for n, why in enumerate(units["gives_up"].tolist()) if why}
