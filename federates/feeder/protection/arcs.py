"""The lasting faults: the current that each carries, and the arc of a temporary one going out."""

import math

from ....feeders.network.faults import ShortCircuit
from ....feeders.network.islands import DEAD
from ....scenario.schema import microseconds
from ...tables import log_event
from .scheme import Plant, Scheme

_LEAST_A, _LEAST_PU = 1.0, 0.1
"""An arc has no supply below this current, if the voltage across it is below this too."""
_NOTABLE = 0.1
"""After a switching, the current gets another line if it has changed by this share."""


def make_arcs(plant: Plant) -> list[Scheme]:
    """They go after the schemes that open breakers."""
    return [Arc(plant, short) for short in plant.network.disturbances.short_circuits if short.event.lasting]


class Arc:
    def __init__(self, plant: Plant, short: ShortCircuit) -> None:
        self._plant, self._short, self._bus = plant, short, plant.network.layout.topology.numbers[short.at.bus]
        self._least_a = min(_LEAST_A, _LEAST_PU * short.at.base_v / short.event.r_ohm)
        self._version, self._logged_a = -1, math.inf
        self._out_us: int | None = None

    def watch(self, now_us: int) -> bool:
        network, short, event = self._plant.network, self._short, self._short.event
        if not short.on or (event.deionise_s is None and self._version == network.version):
            return False
        network.catch_up()
        amps = max(short.amps().values())
        if self._version != network.version:
            self._version = network.version
            if not math.isclose(amps, self._logged_a, rel_tol=_NOTABLE, abs_tol=self._least_a):
                self._logged_a = amps
                log_event(self._plant.sink, now_us, "fault-current", event.bus, short.current_words())
        # A breaker that has opened at this instant is in the areas, but not yet in the currents.
        network.find_areas()
        if event.deionise_s is None or (amps > self._least_a and network.islands.bus_areas[self._bus] != DEAD):
            self._out_us = None
            return False
        if self._out_us is None:
            self._out_us = now_us + microseconds(event.deionise_s)
            self._plant.exchanges.add(self._out_us)
        if now_us < self._out_us:
            return False
        short.switch(False)
        detail = f"{short.words}; it went out after {event.deionise_s:g} s with no supply"
        log_event(self._plant.sink, now_us, "fault-cleared", event.bus, detail)
        return True
