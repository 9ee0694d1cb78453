"""All the units of a scenario, stepped together against the network equivalent."""

import math
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from ...scenario.errors import RunFailed
from ...scenario.schema import Scenario, microseconds
from ..units.kinds import STATE_COUNT
from ..units.model import NoEquilibrium
from ..units.phasors import LAG
from ..units.records import CHARGE, Floats, Phasors, Records
from .ambient import AmbientDraws
from .arrays import AREA, PORT, READING_COUNT, ROW, SPAN, Arrays, Span
from .kernel import UnitsKernel
from .self_trips import found_trips, make_stages
from .unit_records import make_units

LONGEST_STEP = 0.5
"""A step is divided until it is no longer than this many of the fastest time constant. Heun's is unstable from 2."""
FASTEST_RATE = 1e6
"""In 1/s. No gains, however wild, divide a step further than this asks."""
LIMITER_ERROR = 0.01
"""Shares that are still this far out after all their iterations have no solution."""
_NONE = np.zeros(0, complex)


class Switching(NamedTuple):
    """A unit moves its own breaker."""

    close: bool
    cause: str


class Fleet:
    def __init__(self, scenario: Scenario, nominal_hz: float, sites: int, batch_us: int) -> None:
        self.ders, count = scenario.der, len(scenario.der)
        states = np.zeros((4, count, STATE_COUNT))
        self._x = states[0]
        self.units, self._modelled = make_units(scenario.der, self._x)
        self.connected = [der.online for der in self.ders]
        self.own_columns = [each.model.columns for each in self._modelled]
        """For each unit, the names of the outputs that follow its `Reading`."""

        ports = self.units["phases"].sum()
        self._ports: Records = np.zeros(ports, PORT)
        self._ports["unit"], self._ports["share"] = np.repeat(np.arange(count), self.units["phases"]), 1.0
        self.injections: Phasors = self._ports["j"]
        self._shares, self._whole_shares = self._ports["share"], self._ports["share"].tobytes()
        self._rows: Records = np.zeros(ports + 2 * (sites - count), ROW)
        self._v0, self._slope = self._rows["v0"], self._rows["slope"]
        self._z = np.zeros((len(self._rows), ports), complex)

        spans: Records = np.zeros(1, SPAN)
        # The same memory, whose fields ctypes reaches several times as fast as numpy does.
        self._span, steps = cast(Span, np.ctypeslib.as_ctypes_type(SPAN).from_buffer(spans)), scenario.simulation
        self._w0, self._step_us = 2 * math.pi * nominal_hz, microseconds(steps.step_s)
        self.units["w0"], record_us = self._w0, microseconds(steps.record_s)
        self._span.w0, self._span.step_us, self._span.record_us = self._w0, self._step_us, record_us
        self._stages = make_stages(scenario.der, nominal_hz)

        self._ambient = AmbientDraws(scenario, [each.model.perturbed for each in self._modelled])
        width = READING_COUNT + max(map(len, self.own_columns), default=0)
        areas: Records = np.zeros(1, AREA)  # until `rewire`
        self._arrays = Arrays(
            spans=spans,
            units=self.units,
            ports=self._ports,
            rows=self._rows,
            areas=areas,
            stages=self._stages,
            z=self._z,
            z_by_unit=np.zeros((len(self._rows), count), complex),
            driven=np.zeros(count, complex),
            work=np.zeros((ports, ports + 1), complex),
            states=states,
            ambient=self._ambient.between(0, 0),
            samples=np.zeros((batch_us // self._step_us + 1, sites, 3), complex),
            readings=np.zeros((microseconds(steps.exchange_s) // record_us + 2, count, width)),
            opening=np.zeros((count, width)),
        )
        self._kernel, self._held = UnitsKernel(), False
        self._kernel.bind(self._arrays)

    @property
    def free_injections(self) -> Phasors:
        """Those that there would be with no current limit. While none acts, it is empty."""
        if not self._span.limited or self._shares.tobytes() == self._whole_shares:
            return _NONE
        ports = self._ports
        return self.injections + (1 - self._shares) * self.units["y"][ports["unit"]] * ports["drop"]

    @property
    def opening(self) -> Floats:
        """Each unit's `Reading` at the instant from which it last advanced."""
        return self._arrays.opening

    @property
    def states(self) -> Floats:
        return self._x

    @property
    def charges(self) -> Floats:
        return self._x[:, CHARGE]

    def number(self, name: str) -> int:
        """The place of the unit that a checked scenario calls so."""
        return [der.name.lower() for der in self.ders].index(name.lower())

    def follow(self, v0: Phasors, slope: Phasors, grid_slip_rad_s: float) -> None:
        self._v0[:], self._slope[:], self._span.grid_slip = v0, slope, grid_slip_rad_s

    def rewire(self, z: Phasors, areas: NDArray[np.int64]) -> None:
        """Take a changed network. Call `follow` first."""
        self._z[:], self._rows["area"] = z, areas
        phases = np.arange(len(self._ports)) - self.units["port"][self._ports["unit"]]
        self._arrays.z_by_unit[:] = np.add.reduceat(self._z * LAG**phases, self.units["port"], axis=1)
        self._replace(areas=np.zeros(1 + areas.max(initial=0), AREA))
        self.units["area"] = areas[self.units["port"]]
        running, voltages = np.array(self.connected, dtype=bool) & (self.units["area"] >= 0), self._voltages()
        for n in np.flatnonzero(running & (self.units["running"] == 0)).tolist():
            model, unit, x = self._modelled[n]
            model.energise(unit, x, self._terminal_voltage(n, voltages))
        self.units["running"] = running
        divisions = math.ceil(self._fastest_rate() * self._step_us * 1e-6 / LONGEST_STEP)
        self._span.divisions = 0 if self._held else divisions

    def start(self, injections: Phasors) -> None:
        """Take up the equilibrium in which the units give these injections. Call `rewire` first."""
        self._ports["j"] = injections
        voltages = self._voltages()
        for n, (model, unit, x) in enumerate(self._modelled):
            if not self.connected[n]:
                model.stand_by(unit, x, self._terminal_voltage(n, voltages))
                continue
            j, v = injections[self._own_ports(n)], voltages[self._own_ports(n)]
            if (i := np.abs(j - unit.y * v).max()) > unit.i_max:
                raise self._cannot_start(n, f"{i:.3g} pu of current, over its current_limit_pu; raise that or its kva")
            self._start_unit(n, complex(j[0]), self._terminal_voltage(n, voltages))
        self.at_the_start = self._x.copy(), injections.copy()

    def hold(self) -> None:
        """Let time pass with no state moving. Call it before `rewire`."""
        self._held = True

    def advance(self, from_us: int, to_us: int) -> Floats:
        """Step to `to_us`, and give the readings to record, shaped (instant, unit, field)."""
        span = self._span
        span.from_us, span.to_us, span.readings = from_us, to_us, 0
        draws = self._ambient.between(from_us // self._step_us, to_us // self._step_us)
        if draws is not self._arrays.ambient:
            self._replace(ambient=draws)
        self._step(from_us, to_us)
        if not span.finite:
            names = [der.name for der, x in zip(self.ders, self._x, strict=True) if not np.isfinite(x).all()]
            raise RunFailed(f"the states of {', '.join(names[:5])} grew without bound; check their gains and limits")
        if span.limiter_error > LIMITER_ERROR:
            raise RunFailed("no voltage keeps the grid-forming units inside their current limits; the island collapsed")
        return self._arrays.readings[: span.readings]

    def take_samples(self) -> Phasors:
        """The PMUs' phasors at each step since the last call. They are valid until the next `advance`."""
        count, self._span.samples = self._span.samples, 0
        return self._arrays.samples[:count]

    def hand_over(self, n: int, most: float) -> float:
        model, unit, x = self._modelled[n]
        return model.hand_over(unit, x, most)

    def supervise(self, elapsed_s: float) -> dict[int, Switching]:
        """Let the units move their own breakers, and give those that did."""
        span = self._span
        span.supervising, span.elapsed_s = True, elapsed_s
        self._kernel.repeat()
        span.supervising = False
        if not span.switching:
            return {}
        found = {n: Switching(False, cause) for n, cause in found_trips(self._stages, self.units).items()}
        for n in np.flatnonzero(self.units["switches"]).tolist():
            model, unit, _ = self._modelled[n]
            found.setdefault(n, Switching(not unit.connected, model.cause(unit)))
        return {n: switching for n, switching in found.items() if self.switch(n, switching.close, by_itself=True)}

    def is_timing(self) -> bool:
        """Whether any unit is in a delay or on a ramp of its own."""
        return self._stages["timer_s"].any() or any(model.is_timing(unit, x) for model, unit, x in self._modelled)

    def switch(self, n: int, connected: bool, by_itself: bool = False) -> bool:
        """Open or close a unit's breaker. False if it stood so already."""
        model, unit, x = self._modelled[n]
        unit.by_itself = by_itself
        if self.connected[n] == connected:
            return False
        self.connected[n] = unit.connected = connected
        own = self._own_ports(n)
        if not connected:
            unit.running = False
            self._ports["j"][own], self._ports["share"][own] = 0, 1
        elif j := model.reconnect(unit, x):
            self._ports["j"][own] = j * LAG ** np.arange(unit.phases)
        return True

    def _step(self, from_us: int, to_us: int) -> None:
        self._kernel.repeat()

    def _replace(self, **arrays: Any) -> None:
        self._arrays = self._arrays._replace(**arrays)
        self._kernel.bind(self._arrays)

    def _start_unit(self, n: int, j: complex, v: complex) -> None:
        model, unit, x = self._modelled[n]
        try:
            model.start(unit, x, j, v)
        except NoEquilibrium as need:
            raise self._cannot_start(n, str(need)) from None

    def _cannot_start(self, n: int, need: str) -> RunFailed:
        return RunFailed(f'"{self.ders[n].name}" cannot start in equilibrium: it needs {need}')

    def _terminal_voltage(self, n: int, voltages: Phasors) -> complex:
        phases = voltages[self._own_ports(n)]
        return complex(np.mean(phases / LAG ** np.arange(len(phases))))

    def _own_ports(self, n: int) -> slice:
        unit = self.units[n]
        return slice(unit["port"], unit["port"] + unit["phases"])

    def _voltages(self) -> Phasors:
        ports = len(self._ports)
        return self._z[:ports] @ self._ports["j"] + self._rows["v0"][:ports]

    def _fastest_rate(self) -> float:
        gains = np.array([model.droop_gain(unit, self._w0) for model, unit, _ in self._modelled])
        loops = np.abs(self._z[self.units["port"]]) @ gains[self._ports["unit"]]
        pairs = zip(self._modelled, loops, strict=True)
        rates = [model.fastest_rate(unit, self._w0, loop) for (model, unit, _), loop in pairs]
        return min(max(rates, default=1.0), FASTEST_RATE)
