"""The tables of a following unit's grid-support functions. Their defaults are modelled on IEEE 1547-2018's."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

from ...keys import Table, key

Points = Sequence[tuple[float, float]]
"""A curve's voltages, each with its power. It is flat beyond its ends."""

DEADBAND_PU, ENTRY_LOW_PU, ENTRY_HIGH_PU = 0.036 / 60, 59.5 / 60, 60.1 / 60
"""Of the nominal frequency, for the keys in Hz that are not set."""
_NARROWEST_PU = 0.001
"""A curve changes over no less voltage than this. A jump would have no equilibrium."""


def _response(default_s: float) -> Any:
    return key("Open-loop response time, to 90 % of a step.", default=default_s, ge=0.01, le=1000)


class FrequencyWatt(Table):
    """Beyond a deadband, the active output moves away from what it was before the disturbance."""

    deadband_hz: float | None = key(
        "On each side of nominal. Not set: 0.036, or 0.03 at 50 Hz.", default=None, ge=0.001, le=5
    )
    droop_pct: float = key("Change of frequency that moves the output by `p_max_pu`.", default=5.0, ge=0.1, le=200)
    response_s: float = _response(5.0)


class VoltVar(Table):
    """A curve of four points gives reactive output by the voltage, on top of Q*. The defaults are category B's."""

    v1_pu: float = key("Voltage of the first point.", default=0.92, ge=0.5, le=1.5)
    v2_pu: float = key("Voltage of the second.", default=0.98, ge=0.5, le=1.5)
    v3_pu: float = key("Voltage of the third.", default=1.02, ge=0.5, le=1.5)
    v4_pu: float = key("Voltage of the fourth.", default=1.08, ge=0.5, le=1.5)
    q1_pu: float = key("Reactive output at `v1_pu` and below; negative when absorbing.", default=0.44, ge=-1, le=1)
    q2_pu: float = key("Reactive output at `v2_pu`.", default=0.0, ge=-1, le=1)
    q3_pu: float = key("Reactive output at `v3_pu`.", default=0.0, ge=-1, le=1)
    q4_pu: float = key("Reactive output at `v4_pu` and above.", default=-0.44, ge=-1, le=1)
    response_s: float = _response(5.0)

    @property
    def points(self) -> Points:
        return [(getattr(self, f"v{n}_pu"), getattr(self, f"q{n}_pu")) for n in (1, 2, 3, 4)]


class VoltWatt(Table):
    """A high voltage lowers a ceiling on the active output."""

    v1_pu: float = key("Voltage up to which the ceiling is `p_max_pu`.", default=1.06, ge=0.5, le=1.5)
    v2_pu: float = key("Voltage from which it is `p2_pu`.", default=1.1, ge=0.5, le=1.5)
    p2_pu: float = key("The lowest ceiling; negative to make a battery charge.", default=0.0, ge=-1, le=1)
    response_s: float = _response(10.0)

    def points(self, p_max_pu: float) -> Points:
        return [(self.v1_pu, p_max_pu), (self.v2_pu, self.p2_pu)]


class MomentaryCessation(Table):
    """The unit stays connected but gives no current while a phase is outside these voltages. As in category III."""

    under_pu: float = key("It ceases below this voltage.", default=0.5, ge=0, le=0.95)
    over_pu: float = key("It ceases above this voltage.", default=1.1, ge=1.05, le=2)
    recovery_s: float = key("Time in which its active current then ramps back.", default=0.4, ge=0.001, le=1000)


class EnterService(Table):
    """After its own trip, a dead bus or a start, the unit waits for a steady voltage and frequency, and ramps up."""

    v_low_pu: float = key("Lowest voltage of any phase.", default=0.917, ge=0.5, le=1)
    v_high_pu: float = key("Highest voltage of any phase.", default=1.05, ge=1, le=1.5)
    f_low_hz: float | None = key("Lowest frequency. Not set: 59.5, scaled at 50 Hz.", default=None, ge=30, le=60)
    f_high_hz: float | None = key("Highest frequency. Not set: 60.1, scaled at 50 Hz.", default=None, ge=50, le=90)
    delay_s: float = key("How long both must stay inside, without a break.", default=300.0, ge=0, le=10000)
    ramp_s: float = key("Time in which the active output may then reach `p_max_pu`.", default=300.0, ge=0, le=10000)


def on_curve(points: Points, v_pu: float) -> float:
    return points[0][1] + sum(
        (y2 - y1) * (min(max(v_pu, v1), v2) - v1) / (v2 - v1) for (v1, y1), (v2, y2) in pairwise(points) if y2 != y1
    )


def steepest(points: Points) -> float:
    return max((abs((y2 - y1) / (v2 - v1)) for (v1, y1), (v2, y2) in pairwise(points) if y2 != y1), default=0.0)


def curve_problems(place: str, points: Points, power: str) -> Iterator[str]:
    """`power` is the letter of its keys."""
    for n, ((v1, y1), (v2, y2)) in enumerate(pairwise(points), 2):
        if v2 < v1 or (y2 != y1 and v2 - v1 < _NARROWEST_PU - 1e-12):
            yield f"{place}.v{n}_pu: {v2:g} must be at least {_NARROWEST_PU:g} above v{n - 1}_pu ({v1:g}); raise it"
        if y2 > y1:
            yield f"{place}.{power}{n}_pu: {y2:g} is above the {y1:g} before it; the curve must not rise, so lower it"
