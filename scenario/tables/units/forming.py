"""The keys of a grid-forming converter."""

from collections.abc import Iterator
from typing import Literal

from ...keys import key
from .common import Battery, Source
from .inner import VoltageLoop


class GridForming(Battery, Source):
    """A droop converter, modelled on WECC REGFM_A1."""

    kind: Literal["grid-forming"] = key("", default="grid-forming")
    frequency_droop_pct: float = key("Frequency drop at rated active output.", default=5.0, ge=0.01, le=200)
    voltage_mode: Literal["terminal", "direct"] = key(
        "The droop sets the terminal voltage through an integrator, or the internal voltage directly.",
        default="terminal",
    )
    voltage_lag_s: float = key("Lag of the internal voltage in direct mode.", default=0.01, ge=1e-4, le=5)
    voltage_kp: float = key("Proportional gain beside `voltage_ki`, in terminal mode.", default=0.0, ge=0, le=10)
    e_min_pu: float = key("Lowest internal voltage.", default=0.0, ge=0, le=1)
    q_min_pu: float | None = key(
        "Lowest reactive output; negative when absorbing. Not set: minus `q_max_pu`.", default=None, ge=-10, le=1
    )
    q_filter_s: float | None = key("Time constant of Q alone. Not set: `filter_s`.", default=None, ge=1e-4, le=5)
    v_filter_s: float | None = key("Time constant of V alone. Not set: `filter_s`.", default=None, ge=1e-4, le=5)
    reactive_command: Literal["q", "voltage"] = key(
        "The reference that a reactive command moves: Q*, or the voltage's by the droop times the change.", default="q"
    )
    anti_windup: bool = key(
        "Whether the voltage control and the limiters' integrators are held in a fault.", default=False
    )
    soft_start_s: float = key(
        "Time in which it ramps the voltage up from zero when it energises a dead bus.", default=0.0, ge=0, le=600
    )
    current_limit_pu: float = key("Highest current in any phase.", default=2.0, ge=0.5, le=100)
    p_limit_kp: float = key("P limiter's proportional gain.", default=0.01, ge=0, le=1)
    p_limit_ki: float = key("P limiter's integral gain, in 1/s.", default=0.1, ge=0, le=10)
    q_limit_kp: float | None = key(
        "Q limiter's proportional gain. Not set: 3, or 0.1 in direct mode.", default=None, ge=0, le=20
    )
    q_limit_ki: float | None = key(
        "Q limiter's integral gain, in 1/s. Not set: 20, or 10 in direct mode.", default=None, ge=0, le=200
    )
    inner: VoltageLoop | None = key("Its filter and inner loops. Not set: an ideal source.", default=None)

    @property
    def lowest_q_pu(self) -> float:
        return -self.q_max_pu if self.q_min_pu is None else self.q_min_pu

    def problems(self, place: str) -> Iterator[str]:
        yield from super().problems(place)
        if self.q_min_pu is not None and self.q_min_pu > self.q_max_pu:
            yield f"{place}.q_min_pu: {self.q_min_pu:g} is above q_max_pu; lower it"
        if self.voltage_kp and self.voltage_mode == "direct":
            yield f'{place}.voltage_kp: direct mode has no such gain; take it out, or set voltage_mode = "terminal"'
