"""The keys of a grid-forming converter."""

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
