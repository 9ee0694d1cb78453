"""The keys of the units that follow a phase-locked loop."""

import math
from collections.abc import Iterator
from typing import Literal

from ...keys import key
from .common import Battery, Unit
from .inner import CurrentLoop
from .support import EnterService, FrequencyWatt, MomentaryCessation, VoltVar, VoltWatt, curve_problems, on_curve

_INSIDE = 1 - 1e-6
"""A start at the current limit keeps this far inside it, for the power flow's rounding."""


class Follower(Unit):
    """The keys of a current source that follows a phase-locked loop."""

    phases: Literal[1, 3] = key("Number of phases.", default=3)
    frequency_droop_pct: float = key("Inverse droop; 0 holds P.", default=0.0, ge=0, le=200)
    voltage_droop_pct: float = key("Inverse droop; 0 holds Q.", default=0.0, ge=0, le=1000)
    pll_kp: float = key("PLL's proportional gain, in rad/s.", default=50.0, gt=0, le=5000)
    pll_ki: float = key("PLL's integral gain, in rad/s^2.", default=900.0, ge=0, le=1e6)
    current_lag_s: float = key("Lag of the current loop.", default=0.005, ge=1e-4, le=5)
    filter_s: float = key("Time constant of the droops' measurement.", default=0.02, ge=1e-4, le=5)
    current_limit_pu: float = key("Highest current.", default=1.2, ge=0.5, le=100)
    priority: Literal["p", "q"] = key("Which current is kept at the limit.", default="q")
    inner: CurrentLoop | None = key("Its filter and current loop. Not set: an ideal source.", default=None)
    frequency_watt: FrequencyWatt | None = key("Frequency droop with a deadband. Not set: none.", default=None)
    volt_var: VoltVar | None = key("Reactive output by a curve of the voltage. Not set: none.", default=None)
    volt_watt: VoltWatt | None = key("A ceiling on active output at high voltage. Not set: none.", default=None)
    momentary_cessation: MomentaryCessation | None = key(
        "No current at a very low or high voltage. Not set: it goes on injecting.", default=None
    )
    enter_service: EnterService | None = key(
        "How it comes into service. Not set: at once, and never by itself after a trip.", default=None
    )

    def problems(self, place: str) -> Iterator[str]:
        yield from super().problems(place)
        for table, droop in (("frequency_watt", "frequency_droop_pct"), ("volt_var", "voltage_droop_pct")):
            if getattr(self, table) and getattr(self, droop):
                yield f"{place}.{table}: it takes the place of the inverse droop; set {droop} to 0, or take it out"
        if self.volt_var:
            yield from curve_problems(f"{place}.volt_var", self.volt_var.points, "q")
        if self.volt_watt:
            yield from curve_problems(f"{place}.volt_watt", self.volt_watt.points(self.p_max_pu), "p")
        for table in ("frequency_watt", "enter_service"):
            if getattr(self, table) and not self.p_max_pu:
                yield f"{place}.{table}: it works in shares of p_max_pu, which is 0; raise that, or take it out"

    def steady_output_pu(self, v_pu: float) -> complex:
        output = super().steady_output_pu(v_pu)
        if not (self.volt_var or self.volt_watt):
            return output
        p, q = output.real, output.imag
        if self.volt_watt:
            p = max(min(p, on_curve(self.volt_watt.points(self.p_max_pu), v_pu)), self._lowest_at_first_pu)
        if self.volt_var:
            q = _within(q + on_curve(self.volt_var.points, v_pu), self.q_max_pu if self.power_limits else math.inf)
        most = _INSIDE * self.current_limit_pu * abs(v_pu)
        kept = _within(q if self.priority == "q" else p, most)
        room = math.sqrt(most * most - kept * kept)
        return complex(_within(p, room), kept) if self.priority == "q" else complex(kept, _within(q, room))

    @property
    def _lowest_at_first_pu(self) -> float:
        if not isinstance(self, Battery) or (self.kwh and self.soc_pct == 100):
            return 0.0
        return self.lowest_p_pu if self.power_limits else -math.inf


class GridFollowing(Battery, Follower):
    """A PLL converter with inverse droop."""

    kind: Literal["grid-following"] = key("", default="grid-following")


class Pv(Follower):
    """A PV plant at its maximum power point."""

    kind: Literal["pv"] = key("", default="pv")
    irradiance_w_m2: float = key(
        "Irradiance at t = 0, which gives `p_kw`. Output follows it in proportion.", default=1000.0, ge=1, le=2000
    )
    controllable: bool = key(
        "Whether secondary control curtails it when the island's batteries are full, or cannot take its surplus.",
        default=False,
    )


def _within(value: float, most: float) -> float:
    return min(max(value, -most), most)
