"""The keys that several kinds of unit share."""

import math
from collections.abc import Iterator
from typing import Literal

from ...keys import Table, key
from ..trip_stages import Trips
from .inner import CurrentLoop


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
    online: bool = key(
        "Whether it is connected at t = 0. If not, it waits for a `start`, and `p_kw` and `q_kvar` are its set-points.",
        default=True,
    )
    start_delay_s: float = key("From an order to start until its breaker closes.", default=0.0, ge=0, le=3600)
    power_limits: bool = key("Whether the P and Q limits act.", default=True)
    p_max_pu: float = key("Highest active output.", default=1.0, ge=0, le=10)
    q_max_pu: float = key("Highest reactive output, of either sign.", default=1.0, ge=0, le=10)
    trip_category: Literal["I", "II", "III"] | None = key(
        "Voltage and frequency trips modelled on this category of IEEE 1547. Not set: no trips.", default=None
    )
    trips: Trips | None = key("Changes to the trips of `trip_category`, or of III if that is not set.", default=None)

    def problems(self, place: str) -> Iterator[str]:
        """What is wrong with its keys taken together."""
        return iter(())

    # What the rest of koopgrid asks of any unit. A kind answers by having the key, or by the tables it derives from.

    def steady_output_pu(self, v_pu: float) -> complex:
        """P + jQ in the equilibrium of t = 0, if it is online at this terminal voltage."""
        return complex(self.p_kw, self.q_kvar) / self.kva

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
    def lowest_q_pu(self) -> float:
        return -self.q_max_pu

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
    round_trip_efficiency_pct: float = key(
        "The share of its charging energy that it gives back. Charging and discharging are equally efficient.",
        default=100.0,
        ge=1,
        le=100,
    )
    standby_kw: float = key("What it uses of its own charge while it runs.", default=0.0, ge=0, le=1e6)
    controllable: bool = key("Whether the secondary controller commands this unit.", default=True)
    share_by_charge: bool = key(
        "The units with this set share their active power by the energy that each has left, or by its room when "
        "charging, so that they empty or fill together. It needs `kwh`.",
        default=False,
    )

    @property
    def one_way_efficiency(self) -> float:
        return math.sqrt(self.round_trip_efficiency_pct / 100)

    def drawn_kw(self, p_kw: float) -> float:
        """How fast its stored energy falls while it runs at this output. It is negative while that rises."""
        return self.standby_kw + (p_kw / self.one_way_efficiency if p_kw > 0 else p_kw * self.one_way_efficiency)


class Source(Unit):
    """The keys of a voltage source behind an impedance, which can hold up an island."""

    phases: Literal[1, 2, 3] = key(
        "Number of phases. With 1, the unit lies between a phase and the neutral, between two phases, or across the "
        "legs of a split-phase service. With 2, it holds two phases 120 degrees apart, to the neutral.",
        default=3,
    )
    standby: bool = key("With `online = false`: it starts by itself, once, when its bus goes dead.", default=False)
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

    @property
    def other_impedances_pu(self) -> tuple[complex, complex] | None:
        """Those of the negative and the zero sequence, if they are not `impedance_pu`."""
        return None
