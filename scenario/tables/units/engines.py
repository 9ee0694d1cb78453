"""The keys of the units that an engine drives."""

from typing import Literal

from ...keys import key
from .common import Source


class Engine(Source):
    """The keys of a synchronous machine that an engine drives."""

    controllable: bool = key("Whether the secondary controller commands this unit.", default=False)


class Diesel(Engine):
    """A synchronous generator with a governor and a voltage regulator."""

    kind: Literal["diesel"] = key("", default="diesel")
    x_pu: float = key("Transient reactance.", default=0.25, ge=0.01, le=2)
    e_max_pu: float = key("Highest internal voltage.", default=1.5, ge=1, le=3)
    frequency_droop_pct: float = key("Governor droop; 0 is isochronous.", default=0.0, ge=0, le=200)
    inertia_s: float = key("Inertia constant H.", default=1.0, ge=0.01, le=30)
    governor_kp: float = key("Governor's proportional gain.", default=10.0, ge=0, le=200)
    governor_ki: float = key("Governor's integral gain, in 1/s.", default=20.0, ge=0, le=1000)
    engine_lag_s: float = key("Lag of the engine's torque.", default=0.1, ge=1e-3, le=10)


class Genset(Engine):
    """A diesel generating set."""

    kind: Literal["genset"] = key("", default="genset")
    frequency_droop_pct: float = key("Governor droop; 0 is isochronous.", default=4.0, ge=0, le=200)
    start_delay_s: float = key("From an order to start until its breaker closes.", default=10.0, ge=0, le=3600)
    controllable: bool = key("Whether the secondary controller commands this unit.", default=True)
