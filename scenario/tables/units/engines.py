"""The keys of the units that an engine drives."""

import itertools
from collections.abc import Iterator
from typing import Literal

from ...keys import key
from .common import Source

_RISING = (
    ("xl_pu", "x_pu", "xd_transient_pu", "xd_pu"),
    ("x_pu", "xq_transient_pu", "xq_pu"),
    ("td0_subtransient_s", "td0_transient_s"),
    ("r_pu", "r2_pu"),
)
"""In any machine, each of these is at least the one before."""
_SHORTEST_S = 0.0001


class Engine(Source):
    """The keys of a synchronous machine that an engine drives."""

    controllable: bool = key("Whether the secondary controller commands this unit.", default=False)
    fuel_l: float | None = key("Fuel in its tank at t = 0. Not set: it never runs out.", default=None, ge=1e-4, le=1e8)
    fuel_idle_l_per_kwh: float = key(
        "Litres an hour at no load, for each kW of its rating, `kva` x `p_max_pu`.", default=0.033, ge=0, le=10
    )
    fuel_slope_l_per_kwh: float = key("Litres an hour more for each kW of output.", default=0.273, ge=0, le=10)

    def fuel_l_per_h(self, p_kw: float) -> float:
        """What it burns while it runs at this output. Driven as a motor, it burns less, down to nothing."""
        return max(self.fuel_idle_l_per_kwh * self.kva * self.p_max_pu + self.fuel_slope_l_per_kwh * p_kw, 0.0)


class Diesel(Engine):
    """A simple diesel: a voltage behind a reactance, with a governor and a voltage regulator. `genset` has more."""

    kind: Literal["diesel"] = key("", default="diesel")
    x_pu: float = key("Transient reactance.", default=0.25, ge=0.01, le=2)
    e_max_pu: float = key("Highest internal voltage.", default=1.5, ge=1, le=3)
    frequency_droop_pct: float = key("Governor droop; 0 is isochronous.", default=0.0, ge=0, le=200)
    inertia_s: float = key("Inertia constant H.", default=1.0, ge=0.01, le=30)
    governor_kp: float = key("Governor's proportional gain.", default=10.0, ge=0, le=200)
    governor_ki: float = key("Governor's integral gain, in 1/s.", default=20.0, ge=0, le=1000)
    engine_lag_s: float = key("Lag of the engine's torque.", default=0.1, ge=1e-3, le=10)


class Genset(Engine):
    """A diesel generating set: a GENROU machine, a PI regulator with an AC exciter, and a DEGOV1 governor."""

    kind: Literal["genset"] = key("", default="genset")
    phases: Literal[1, 2, 3] = key("Number of phases. It must be 3.", default=3)
    start_delay_s: float = key("From an order to start until its breaker closes.", default=10.0, ge=0, le=3600)
    loading_s: float = key("How long it takes to ramp onto load, after closing in step.", default=5.0, ge=0, le=3600)
    controllable: bool = key("Whether the secondary controller commands this unit.", default=True)

    inertia_s: float = key("Inertia constant H, of engine and alternator.", default=1.0, ge=0.05, le=30)
    r_pu: float = key("Stator resistance.", default=0.01, ge=0, le=1)
    x_pu: float = key("Subtransient reactance X''d, which is also X''q.", default=0.16, ge=0.01, le=2)
    xd_pu: float = key("Synchronous reactance Xd.", default=2.4, ge=0.1, le=10)
    xq_pu: float = key("Synchronous reactance Xq.", default=1.3, ge=0.1, le=10)
    xd_transient_pu: float = key("Transient reactance X'd.", default=0.24, ge=0.01, le=5)
    xq_transient_pu: float | None = key("X'q. Not set: Xq, as with salient poles.", default=None, ge=0.01, le=10)
    xl_pu: float | None = key("Leakage reactance. Not set: half of `x_pu`.", default=None, ge=0, le=2)
    td0_transient_s: float = key("Open-circuit time constant T'do.", default=2.5, ge=0.05, le=30)
    tq0_transient_s: float = key("Open-circuit time constant T'qo.", default=0.5, ge=0.01, le=30)
    td0_subtransient_s: float = key("Open-circuit time constant T''do.", default=0.025, ge=0.001, le=1)
    tq0_subtransient_s: float = key("Open-circuit time constant T''qo.", default=0.1, ge=0.001, le=1)
    saturation_10: float = key("Saturation factor S(1.0). 0 is no saturation.", default=0.1, ge=0, le=2)
    saturation_12: float = key("Saturation factor S(1.2).", default=0.4, ge=0, le=5)
    speed_voltage: bool = key("Whether its voltage is flux times speed. If not, speed counts as 1.", default=False)
    x2_pu: float | None = key("Negative-sequence reactance. Not set: `x_pu`.", default=None, ge=0.01, le=2)
    r2_pu: float | None = key("Negative-sequence resistance. Not set: `r_pu` + 0.015.", default=None, ge=0, le=1)
    x0_pu: float = key("Zero-sequence reactance.", default=0.05, ge=0.005, le=2)
    neutral_r_pu: float = key("Resistance in its neutral: ohms x kVA / (1000 kV^2).", default=0.0, ge=0, le=10000)
    neutral_x_pu: float = key("Reactance in its neutral.", default=0.0, ge=0, le=10000)

    filter_s: float = key("Time constant of the regulator's V and Q measurement.", default=0.01, ge=1e-4, le=5)
    voltage_kp: float = key("Regulator's proportional gain, in field voltage.", default=20.0, ge=0.1, le=1000)
    voltage_ki: float = key("Regulator's integral gain, in 1/s.", default=25.0, gt=0, le=2000)
    exciter_lag_s: float = key("Time constant of the exciter.", default=0.05, ge=0.001, le=5)
    e_max_pu: float = key("Ceiling of the field voltage. 1 is no load on the air-gap line.", default=7.5, ge=1, le=1000)
    excitation: Literal["pmg", "shunt"] = key(
        "What supplies the regulator: a permanent-magnet generator, or the terminal voltage, which scales the ceiling.",
        default="pmg",
    )
    rolloff_knee_pct: float = key("Under-speed from which the regulator lowers the voltage.", default=5.0, ge=0, le=30)
    rolloff_slope: float = key("Percent of voltage for each percent of speed below that.", default=1.0, ge=0, le=5)

    frequency_droop_pct: float = key("Governor droop; 0 is isochronous.", default=4.0, ge=0, le=200)
    droop_feedback: Literal["power", "throttle"] = key("What the droop acts on.", default="power")
    power_filter_s: float = key("Lag of the governor's power measurement, TE.", default=0.5, ge=0.001, le=10)
    governor_k: float | None = key(
        "Actuator's gain K, in 1/s. Not set: 15, or 15 H for H under 1 s.", default=None, ge=0, le=1000
    )
    governor_t1_s: float = key("Control box's lag T1.", default=0.01, ge=0, le=100)
    governor_t2_s: float = key("Control box's lag T2.", default=0.02, ge=0, le=100)
    governor_t3_s: float = key("Control box's lead T3.", default=0.1, ge=0, le=100)
    governor_t4_s: float = key("Actuator's lead T4.", default=0.45, ge=0, le=100)
    governor_t5_s: float = key("Actuator's lag T5.", default=0.009, ge=0.001, le=100)
    governor_t6_s: float = key("Actuator's lag T6.", default=0.038, ge=0, le=100)
    dead_time_s: float = key("Engine's dead time TD, from fuel to torque.", default=0.024, ge=0, le=0.5)
    motoring_pu: float = key("Power that the engine absorbs with no fuel: -TMIN.", default=0.1, ge=0, le=1)

    @property
    def lowest_q_pu(self) -> float:
        """With no field it would absorb 1 / Xq and fall out of step. Commands stop halfway there."""
        return -min(self.q_max_pu, 0.5 / self.xq_pu)

    @property
    def other_impedances_pu(self) -> tuple[complex, complex]:
        negative = complex(self.r_pu + 0.015 if self.r2_pu is None else self.r2_pu, self.x2_pu or self.x_pu)
        return negative, complex(self.r_pu, self.x0_pu) + 3 * complex(self.neutral_r_pu, self.neutral_x_pu)

    def problems(self, place: str) -> Iterator[str]:
        yield from super().problems(place)
        if self.phases != 3:
            yield f'{place}.phases: a genset has three phases; for {self.phases}, use kind = "diesel"'
        for names in _RISING:
            given = [(name, value) for name in names if (value := getattr(self, name)) is not None]
            for (low, least), (high, value) in itertools.pairwise(given):
                if value < least or (value == least and low == "xl_pu"):
                    yield f"{place}.{high}: {value:g} must be above {low}, which is {least:g}; change one of them"
        if self.saturation_10 and self.saturation_12 < 1.2 * self.saturation_10:
            yield f"{place}.saturation_12: {self.saturation_12:g} is under 1.2 times saturation_10; raise it"
        if not self.is_grounded and (self.neutral_r_pu or self.neutral_x_pu):
            yield f"{place}.grounding: an ungrounded genset has no neutral; remove neutral_r_pu and neutral_x_pu"
        if self.governor_t3_s and not self.governor_t1_s:
            yield f"{place}.governor_t1_s: the lead governor_t3_s needs a lag; raise this, or set that to 0 too"
        for name in ("governor_t1_s", "governor_t2_s", "governor_t6_s", "dead_time_s"):
            if 0 < getattr(self, name) < _SHORTEST_S:
                yield f"{place}.{name}: {getattr(self, name):g} is too short to step; use 0, or {_SHORTEST_S} or more"
