"""The keys of the units that follow a phase-locked loop."""

from typing import Literal

from ...keys import key
from .common import Battery, Unit
from .inner import CurrentLoop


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
