"""The `[[der]]` tables. Per-unit values are on the unit's own rating."""

import math
from typing import Literal

from ..keys import Table, key
from .inner import CurrentLoop, VoltageLoop


class Unit(Table):
    """The keys of every kind of unit."""

    name: str = key("The unit's name in events and results.", min_length=1, max_length=64)
    bus: str = key('The bus. Nodes may follow as in OpenDSS: "611.3", or "b7.1.2.3.4" for a neutral on node 4.')
    kva: float = key("Rating.", ge=0.1, le=1e6)
    p_kw: float = key("Active output at t = 0.", default=0.0, ge=-1e7, le=1e7)
    q_kvar: float = key("Reactive output at t = 0.", default=0.0, ge=-1e7, le=1e7)
    adopt: str | None = key(
        'A PVSystem, Storage or Generator of the model, as "PVSystem.roof", whose place this unit takes. '
        "The kind, name, bus, rating and output that are not set come from it.",
        default=None,
    )
    power_limits: bool = key("Whether the P and Q limits act.", default=True)
    p_max_pu: float = key("Highest active output.", default=1.0, ge=0, le=10)
    q_max_pu: float = key("Highest reactive output, of either sign.", default=1.0, ge=0, le=10)
    trip_category: Literal["I", "II", "III"] | None = key(
        "Voltage and frequency trips modelled on this category of IEEE 1547. Not set: no trips.", default=None
    )

    # What the rest of koopgrid asks of any unit. A kind answers by having the key, or by the tables it derives from.

    @property
    def phase_count(self) -> int:
        return getattr(self, "phases", 3)

    @property
    def droops_pct(self) -> tuple[float, float]:
        """Of frequency, and of voltage."""
        return getattr(self, "frequency_droop_pct", 0.0), getattr(self, "voltage_droop_pct", 0.0)

    @property
    def lowest_p_pu(self) -> float:
        return getattr(self, "p_min_pu", 0.0)

    @property
    def highest_current_pu(self) -> float:
        return getattr(self, "current_limit_pu", math.inf)

    @property
    def impedance_pu(self) -> complex | None:
        """What the network sees in parallel with the unit's injection. A current source has none."""
        return None

    @property
    def inner_loops(self) -> CurrentLoop | None:
        return getattr(self, "inner", None)

    @property
    def is_grounded(self) -> bool:
        return getattr(self, "grounding", None) == "grounded"

    @property
    def stores_energy(self) -> bool:
        """Whether it has a state of charge to report."""
        return isinstance(self, Battery) and self.kwh is not None


class Battery(Table):
    """The keys of a unit that stores energy and takes commands."""

    p_min_pu: float = key("Lowest active output; negative when charging.", default=-1.0, ge=-10, le=1)
    kwh: float | None = key("Usable energy. Not set: it never runs out.", default=None, ge=1e-4, le=1e8)
    soc_pct: float = key("State of charge at t = 0.", default=50.0, ge=0, le=100)
    controllable: bool = key("Whether the secondary controller commands this unit.", default=True)
    share_by_charge: bool = key(
        "The units with this set share their active power by the energy that each has left, or by its room when "
        "charging, so that they empty or fill together. It needs `kwh`.",
        default=False,
    )


class Source(Unit):
    """The keys of a voltage source behind an impedance, which can hold up an island."""

    phases: Literal[1, 2, 3] = key(
        "Number of phases. With 1, the unit lies between a phase and the neutral, between two phases, or across the "
        "legs of a split-phase service. With 2, it holds two phases 120 degrees apart, to the neutral.",
        default=3,
    )
    voltage_droop_pct: float = key("Voltage drop at rated reactive output.", default=5.0, ge=0, le=1000)
    r_pu: float = key("Series resistance.", default=0.0, ge=0, le=1)
    x_pu: float = key("Series reactance.", default=0.15, ge=0.01, le=2)
    filter_s: float = key("Time constant of the P, Q and V measurement.", default=0.01, ge=1e-4, le=5)
    voltage_ki: float = key("Gain of the terminal voltage's integrator, in 1/s.", default=5.86, gt=0, le=200)
    e_max_pu: float = key("Highest internal voltage.", default=1.25, ge=1, le=3)
    grounding: Literal["grounded", "ungrounded"] = key(
        "A grounded unit carries zero-sequence current, and on a split-phase service it holds the neutral with an "
        "autotransformer. An ungrounded one has no neutral wire.",
        default="grounded",
    )

    @property
    def impedance_pu(self) -> complex:
        return complex(self.r_pu, self.x_pu)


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


class Diesel(Source):
    """A synchronous generator with a governor and a voltage regulator."""

    kind: Literal["diesel"] = key("", default="diesel")
    x_pu: float = key("Transient reactance.", default=0.25, ge=0.01, le=2)
    e_max_pu: float = key("Highest internal voltage.", default=1.5, ge=1, le=3)
    frequency_droop_pct: float = key("Governor droop; 0 is isochronous.", default=0.0, ge=0, le=200)
    inertia_s: float = key("Inertia constant H.", default=1.0, ge=0.01, le=30)
    governor_kp: float = key("Governor's proportional gain.", default=10.0, ge=0, le=200)
    governor_ki: float = key("Governor's integral gain, in 1/s.", default=20.0, ge=0, le=1000)
    engine_lag_s: float = key("Lag of the engine's torque.", default=0.1, ge=1e-3, le=10)
    controllable: bool = key("Whether the secondary controller commands this unit.", default=False)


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


Der = GridForming | GridFollowing | Pv | Diesel


def is_controllable(der: Der) -> bool:
    """Whether it takes changes of its set-points."""
    return isinstance(der, Battery | Diesel) and der.controllable


def is_curtailable(der: Der) -> bool:
    """Whether it takes a ceiling on its output."""
    return isinstance(der, Pv) and der.controllable
