"""The run does not end with every island alive and back at its frequency and voltage."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ....scenario.tables.ders import Source
from ...storage.instants import Block
from ..metrics import FREQUENCY_BAND_HZ, MEAN_S, MEANS, VOLTAGE_BAND_PU
from ..wording import names, seconds, units
from .check import Check, Finding, bus_name
from .course import DEAD, Course
from .frequency_excursion import island_frequency_hz


class NotRestored(Check):
    kind = "not-restored"
    table = "ders.csv"

    def __init__(self, course: Course) -> None:
        super().__init__(course)
        self._in_band_s = np.zeros(len(course.ders))
        """When each source's area last had its frequency in the band."""

    def take(self, block: Block) -> None:
        inside = np.abs(island_frequency_hz(self.course, block) - self.course.nominal_hz) <= FREQUENCY_BAND_HZ
        self._in_band_s[block["der"][inside].astype(np.intp)] = block["time_s"][inside]

    def findings(self, earlier: Sequence[Finding]) -> Iterator[Finding]:
        course, metrics = self.course, self.course.metrics
        yield from self._blackout()
        failing = [island for island in metrics["islands"] if not island["restored"]]
        if not course.finished:
            end_s, duration_s = course.end_s, course.scenario.duration_s
            text = f"the record stops at {seconds(end_s)} of {seconds(duration_s)}"
            remedy = "see why the run stopped, and run it again"
            yield Finding(
                self.kind, "the run", end_s, duration_s, end_s, duration_s, DEAD, "", "unfinished", text, remedy
            )
        elif failing:
            yield from (self._off_nominal(island, earlier) for island in failing)
        elif metrics["outcome"] == "not-restored":
            text, remedy = "the simulation gave values that are not finite", "look at the units' gains and the steps"
            yield Finding(self.kind, "the run", 0.0, 0.0, 0.0, course.end_s, DEAD, "", "diverged", text, remedy)

    def _blackout(self) -> Iterator[Finding]:
        """A unit that is cut off with no load is none, and nor is a PV plant that goes dark with its lateral."""
        course = self.course
        generating = np.flatnonzero(course.generating).tolist()
        dead = [unit for unit in generating if course.island_of(unit, course.end_s) == DEAD]
        ran = {course.ders[unit].name: course.has_run(unit) for unit in dead if isinstance(course.ders[unit], Source)}
        sources, idle = [name for name in ran if ran[name]], [name for name in ran if not ran[name]]
        dark = not course.final_areas or course.final_areas[0].number("dark_kw") > 0
        alone = not course.final_islands() and (dead or course.all_dark_with_no_units)
        if not dark or not (sources or alone):
            return
        from_s = min(map(course.dead_since_s, dead), default=course.metrics["blackout_at_s"])
        named = sources or [course.ders[unit].name for unit in dead]
        where = names(named) or "the feeder"
        text = f"the part of the feeder with {units(named)}" if dead else "the feeder"
        text += f" is dead from {seconds(from_s)} to the end"
        trips = [(course.trips[name], name) for name in sources if name in course.trips]
        remedy = 'give it a unit of kind "grid-forming" or "genset", which can hold up an island'
        if idle:
            remedy = f'start {units(idle)} in time, with a "start" event or standby = true; mind start_delay_s'
        if trips:
            trip, name = max(trips)
            text += f", after {units([name])} tripped" + (f" ({trip.cause})" if trip.cause else "")
            remedy = "remove the cause of that trip, or add another grid-forming unit"
        bus = bus_name(course.ders[dead[0]].bus) if dead else ""
        yield Finding(self.kind, where, 1.0, VOLTAGE_BAND_PU, from_s, course.end_s, DEAD, bus, "blackout", text, remedy)

    def _off_nominal(self, island: dict[str, Any], earlier: Sequence[Finding]) -> Finding:
        course, number = self.course, island["island"]
        where, from_s = course.area_name(number), max(course.end_s - MEANS * MEAN_S, 0.0)
        if (value := island["final_frequency_error_hz"]) > (limit := FREQUENCY_BAND_HZ):
            inside = [unit for unit in range(len(course.ders)) if course.island_of(unit, course.end_s) == number]
            from_s = min(from_s, float(self._in_band_s[inside].max(initial=0.0)))
            title = "frequency not restored"
            text = f"{where} ends {value:.3f} Hz off nominal, above {limit:g} Hz, and is off from {seconds(from_s)} on"
        else:
            value, limit, title = island["final_voltage_error_pu"], VOLTAGE_BAND_PU, "voltage not restored"
            text = f"the regulated voltage of {where} ends {value:.4f} pu off its target, above {limit:g} pu"
        if course.scenario.controller.kind == "none":
            remedy = 'droop alone leaves an error: set controller.kind = "koopman"'
        elif not island["controllable"]:
            remedy = "no unit there takes the controller's commands: set controllable = true on one"
        elif any(each.kind == "unstable" and each.island == number and not each.warning for each in earlier):
            remedy = "damp the mode that grows first: the controller cannot restore an unstable island"
        elif any(each.kind == "unit-overload" and each.island == number and not each.warning for each in earlier):
            remedy = "the units have nothing more to give: add capacity, or shed load"
        else:
            remedy = "see whether the units are at their limits; if it is still settling, raise duration_s"
        return Finding(self.kind, where, value, limit, from_s, course.end_s, number, "", title, text, remedy)
