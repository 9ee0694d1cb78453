"""The modes at an instant: about the operating point that a run reaches, or if it reaches none, about the schedule."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from ...federates.job import Job
from ..assessment.wording import names, units
from .approach import Arrival, Mode, Progress, approach

HELD = (
    "the modes are about the equilibrium of the scenario's own set-points: with the controller off, no unit tripping "
    "by itself, and every breaker moving when it is told to"
)


class Spectrum(NamedTuple):
    modes: list[Mode]
    """Least damped first."""
    notes: list[str]
    held: bool = False
    """Whether the run was of no use."""
    cause: str | None = None
    """Why some or all of the modes are missing."""

    @property
    def worst(self) -> Mode | None:
        """The mode that grows fastest, or if none grows, the least damped."""
        return max((mode for mode in self.modes if mode.grows), default=self.modes[0] if self.modes else None)

    @property
    def stable(self) -> bool | None:
        """None if that is not known."""
        return False if any(mode.grows for mode in self.modes) else None if self.cause else True


def find_spectrum(job: Job, at_s: float | None, progress: Progress = None) -> Spectrum:
    at_s = instant_s(job, at_s)
    run = approach(job, at_s, "run", progress)
    if why := _why_not(job, at_s, run):
        held = approach(job, at_s, "held", progress)
        if held.modes and (run.failure or held.unstable or len(held.unsettled) < len(run.unsettled) or not run.modes):
            return Spectrum(held.modes, [f"{why}, so {HELD}"], True, _cause(held))
    return Spectrum(run.modes, list(_notes(run)), False, _cause(run))


def hidden_mode(job: Job, at_s: float | None, spectrum: Spectrum, progress: Progress = None) -> Mode | None:
    """What the verdict's check with line dynamics finds to grow, in an island whose phasor modes do not."""
    islanded = any(mode.island for mode in spectrum.modes)
    if job.scenario.simulation.fidelity != "phasor" or not (islanded and spectrum.stable and job.checks_modes):
        return None
    checked = approach(job, instant_s(job, at_s), "", progress)
    return max((mode for mode in checked.modes if mode.grows), default=None)


def instant_s(job: Job, at_s: float | None) -> float:
    return job.scenario.duration_s if at_s is None else at_s


def _why_not(job: Job, at_s: float, run: Arrival) -> str | None:
    """Why the run's end is no operating point. A trip or a swing may also be the true answer to an event."""
    if run.failure:
        return f"the phasor run did not get there ({run.failure})"
    if run.tripped or run.swinging:
        scenario = replace(job.scenario, simulation=replace(job.scenario.simulation, fidelity="phasor"))
        if approach(replace(job, scenario=scenario), at_s, "held").unstable:
            sign = f"{units(run.tripped)} tripped" if run.tripped else "its units still swing"
            return f"the phasor run is itself unstable, and {sign}"
    return "no equilibrium was found near the phasor run's last state" if run.unsettled else None


def _notes(run: Arrival) -> Iterator[str]:
    if run.tripped:
        first_s = min(run.tripped.values())
        yield f"{units(run.tripped)} tripped on the way, from {first_s:g} s on; the modes leave out what stayed off"
    if run.swinging and run.modes:
        yield (
            "the units are not at rest at that instant, and the modes are about the equilibrium of their set-points; "
            "if no event or mode explains that, the secondary controller may be swinging them"
        )


def _cause(arrival: Arrival) -> str | None:
    if arrival.failure:
        return arrival.failure
    if arrival.unsettled:
        areas = names(f"island {area}" if area else "the units on the grid" for area in arrival.unsettled)
        return (
            f"no equilibrium was found for {areas}; see whether the units can carry the load then, or try another --at"
        )
    return None if arrival.modes else "no unit is running at that instant; try an earlier --at"
