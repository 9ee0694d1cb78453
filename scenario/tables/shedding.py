"""The keys of `[protection]` for the relays on voltage and frequency."""

from collections.abc import Iterator
from typing import Literal

from ..keys import Table, key

CRITICAL = 1
_FIRST_HZ, _LAST_HZ, _STEP_HZ = 59.0, 57.5, 0.5
"""Of the default stages, at 60 Hz. The last is clear of the 56.5 Hz at which units trip."""
_UNDER_PU, _FIRST_S, _STEP_S = 0.85, 1.0, 0.5
"""The stages on voltage are graded by time, and the first outlasts the clearing of a fault."""
_MOST_NAMES, _MOST_TABLES = 20_000, 50


class Healthy(Table):
    """The keys of what waits for a healthy supply."""

    healthy_hz: float = key(
        "A healthy frequency is within this of nominal. For taking on load, it may be higher.", default=0.5, gt=0, le=10
    )
    healthy_pct: float = key("A healthy voltage is within this of nominal.", default=10.0, gt=0, le=50)


class Group(Table):
    """Load of one priority. What several groups name follows the last, and what none names is never shed."""

    priority: int = key("1 is critical, and never shed. The highest number is shed first.", ge=CRITICAL, le=20)
    loads: tuple[str, ...] = key(
        'The model\'s loads, by name or by a pattern with * and ?, as ["671", "634*"].',
        default=(),
        max_length=_MOST_NAMES,
    )
    motors: tuple[str, ...] = key('Units of kind "motor".', default=(), max_length=_MOST_NAMES)
    sections: tuple[str, ...] = key(
        'Branches, as "Line.671692". Each is opened, with all that is beyond it.', default=(), max_length=_MOST_TABLES
    )


class Stage(Table):
    """A step of load shedding, on frequency or on voltage."""

    priority: int = key("It sheds this priority, and all with a higher number.", gt=CRITICAL, le=20)
    under_hz: float | None = key("It picks up below this frequency.", default=None, gt=0, le=2e3)
    under_pu: float | None = key("It picks up below this voltage.", default=None, gt=0.1, le=1)
    delay_s: float = key("From pick-up until the load is off, with the breaker's time.", default=0.2, ge=0, le=3600)


class LossOfMains(Table):
    """A relay that opens a breaker when the grid is lost. Each delay includes the breaker's time."""

    breaker: str = key('The branch that it opens, as "Line.650632".')
    under_pu: float = key("Under-voltage, on the lowest phase. 0: off.", default=0.88, ge=0, le=1)
    under_s: float = key("Its delay.", default=2.0, ge=0, le=3600)
    under_fast_pu: float = key("Deep under-voltage. 0: off.", default=0.5, ge=0, le=1)
    over_pu: float = key("Over-voltage, on the highest phase.", default=1.1, ge=1, le=10)
    over_s: float = key("Its delay.", default=1.0, ge=0, le=3600)
    over_fast_pu: float = key("High over-voltage.", default=1.2, ge=1, le=10)
    fast_s: float = key("The delay of `under_fast_pu` and `over_fast_pu`.", default=0.16, ge=0, le=3600)
    under_hz: float | None = key("Under-frequency. Not set: 59.3 of 60 Hz. 0: off.", default=None, ge=0, le=2e3)
    over_hz: float | None = key("Over-frequency. Not set: 60.5 of 60 Hz.", default=None, gt=0, le=2e3)
    frequency_s: float = key("The delay of those two.", default=0.16, ge=0, le=3600)
    rocof_hz_s: float = key("Rate of change of frequency, of either sign. 0: off.", default=1.0, ge=0, le=100)
    rocof_s: float = key("Its delay.", default=0.5, ge=0, le=3600)
    vector_shift_deg: float = key("A jump of the voltage's angle. 0: off.", default=10.0, ge=0, le=90)
    vector_shift_s: float = key("From that jump until the breaker is open.", default=0.08, ge=0, le=10)
    reclose_s: float | None = key(
        "It orders the breaker closed, through the sync check, once the grid's side has been healthy for this long. "
        "Not set: it stays open.",
        default=None,
        ge=0.1,
        le=86400,
    )

    def band_hz(self, nominal_hz: float) -> tuple[float, float]:
        under_hz = 59.3 * nominal_hz / 60 if self.under_hz is None else self.under_hz
        return under_hz, self.over_hz or 60.5 * nominal_hz / 60


class IslandRelays(Healthy):
    group: tuple[Group, ...] = key("The priorities of loads.", default=(), max_length=_MOST_TABLES)
    stage: tuple[Stage, ...] = key(
        "The stages of load shedding. Not set: from the highest priority number down, 59, 58.5, 58 and 57.5 of 60 Hz "
        "for 0.2 s, and 0.85 pu for 1, 1.5, 2 and 2.5 s.",
        default=(),
        max_length=_MOST_TABLES,
    )
    restore: Literal["healthy", "on-grid", "never"] = key(
        "When shed load comes back: on any healthy supply, only on the grid, or never.", default="healthy"
    )
    restore_s: float = key(
        "How long the supply must be healthy before each priority comes back.", default=5.0, ge=0.1, le=86400
    )
    loss_of_mains: tuple[LossOfMains, ...] = key("Relays that island.", default=(), max_length=_MOST_TABLES)

    def stages(self, nominal_hz: float) -> tuple[Stage, ...]:
        """Those given, or else the defaults for the priorities in use."""
        priorities = sorted({group.priority for group in self.group} - {CRITICAL}, reverse=True)
        step_hz = min(_STEP_HZ, (_FIRST_HZ - _LAST_HZ) / max(len(priorities) - 1, 1))
        return self.stage or tuple(
            stage
            for n, priority in enumerate(priorities)
            for stage in (
                Stage(priority=priority, under_hz=(_FIRST_HZ - n * step_hz) * nominal_hz / 60),
                Stage(priority=priority, under_pu=_UNDER_PU, delay_s=_FIRST_S + n * _STEP_S),
            )
        )

    def problems(self, place: str) -> Iterator[str]:
        for n, group in enumerate(self.group):
            if group and not (group.loads or group.motors or group.sections):
                yield f"{place}.group[{n}]: it names nothing; give loads, motors or sections"
        highest = max((group.priority for group in self.group if group), default=0)
        for n, stage in enumerate(self.stage):
            if stage and (stage.under_hz is None) == (stage.under_pu is None):
                yield f"{place}.stage[{n}]: give one of under_hz and under_pu"
            if stage and stage.priority > highest and None not in self.group:
                remedy = f"add a [[{place}.group]] with it"
                yield f"{place}.stage[{n}].priority: no load has priority {stage.priority} or more; {remedy}"

    def frequency_problems(self, place: str, nominal_hz: float) -> Iterator[str]:
        for section, tables in (("stage", self.stage), ("loss_of_mains", self.loss_of_mains)):
            for n, table in enumerate(tables):
                for name, side, sign in (("under_hz", "below", 1), ("over_hz", "above", -1)):
                    if (hz := getattr(table, name, None)) is not None and sign * (hz - nominal_hz) >= 0:
                        wrong = f"{hz:g} Hz is not {side} the feeder's {nominal_hz:g} Hz"
                        yield f"{place}.{section}[{n}].{name}: {wrong}; change it"
