"""All the units of a scenario, stepped together against the network equivalent."""

import math

import numpy as np
from numpy.typing import NDArray

from ...scenario.errors import RunFailed
from ...scenario.schema import Scenario, microseconds
from ..units import diesel
from ..units import grid_following as following
from ..units import grid_forming as forming
from ..units.records import CHARGE, DIESEL, FOLLOWING, STATES, Floats, Phasors, make_units
from .ambient import AmbientDraws
from .heun import AREA, CLOCK, LAG, RECORDED, ROW
from .kernel import Kernel
from .self_trips import Protection

LONGEST_STEP = 0.5
"""A step is divided until it is no longer than this many of the fastest time constant."""
LIMITER_ERROR = 0.01


class Fleet:
    def __init__(self, scenario: Scenario, nominal_hz: float, sites: int, batch_us: int) -> None:
        self._ders = scenario.der
        self.units, self._ports = make_units(scenario.der)
        self.connected = [True] * len(self.units)
        count, ports = len(self.units), len(self._ports)
        self._states = np.zeros((4, count, STATES))
        self._x = self._states[0]
        self._x[:, CHARGE] = [der.soc_pct / 100 if getattr(der, "kwh", None) else 0.5 for der in self._ders]  # type: ignore

        self._clocks = np.zeros(1, CLOCK)
        self._clock = clock = self._clocks[0]
        steps = scenario.simulation
        self._w0, self._step_us = 2 * math.pi * nominal_hz, microseconds(steps.step_s)
        clock["w0"], clock["step_us"], clock["record_us"] = self._w0, self._step_us, microseconds(steps.record_s)

        self._rows = np.zeros(ports + 2 * (sites - count), ROW)
        self._z = np.zeros((len(self._rows), ports), complex)
        self._areas, self._work = np.zeros(1, AREA), np.zeros((ports, ports + 1), complex)
        self._samples = np.zeros((batch_us // self._step_us + 1, sites, 2), complex)
        self._records = np.zeros((microseconds(steps.exchange_s) // clock["record_us"] + 2, count, RECORDED))
        self._kernel = Kernel()
        self._ambient = AmbientDraws(scenario)
        self._protection = Protection(scenario.der)

    @property
    def injections(self) -> Phasors:
        return self._ports["j"]

    @property
    def charges(self) -> Floats:
        return self._x[:, CHARGE]

    def follow(self, v0: Phasors, slope: Phasors, grid_slip_rad_s: float) -> None:
        self._rows["v0"], self._rows["slope"], self._clock["grid_slip"] = v0, slope, grid_slip_rad_s

    def rewire(self, z: Phasors, areas: NDArray[np.int64]) -> None:
        """Take a changed network. Call `follow` first."""
        self._z[:], self._rows["area"] = z, areas
        self._areas = np.zeros(1 + areas.max(initial=0), AREA)
        self.units["area"] = areas[self.units["port"]]
        running = np.array(self.connected, dtype=bool) & (self.units["area"] >= 0)
        for n in np.flatnonzero(running & (self.units["running"] == 0) & (self.units["kind"] == FOLLOWING)):
            following.start(self.units[n], self._x[n], 0j, self._terminal(n))
        self.units["running"] = running
        self._clock["divisions"] = math.ceil(self._fastest_rate() * self._step_us * 1e-6 / LONGEST_STEP)

    def start(self, injections: Phasors) -> None:
        """Take up the equilibrium in which the units give these injections. Call `rewire` first."""
        self._ports["j"] = injections
        for n, (unit, der) in enumerate(zip(self.units, self._ders, strict=True)):
            v, j = self._terminal(n), complex(injections[unit["port"]])
            currents = np.abs(injections - unit["y"] * self._voltages())[unit["port"] :][: unit["phases"]]
            if currents.max() > unit["i_max"]:
                need = f"{currents.max():.3g} pu of current, over its current_limit_pu"
                raise RunFailed(f'"{der.name}" cannot start in equilibrium: it needs {need}; raise that or its kva')
            if unit["kind"] == FOLLOWING:
                following.start(unit, self._x[n], j, v)
                unit["v_set"] = abs(v)
                continue
            if abs(j / unit["y"]) > unit["e_max_pu"]:
                need = f"an internal voltage of {abs(j / unit['y']):.3g} pu, over its e_max_pu"
                raise RunFailed(
                    f'"{der.name}" cannot start in equilibrium: it needs {need}; raise that or lower q_kvar'
                )
            (diesel if unit["kind"] == DIESEL else forming).start(unit, self._x[n], j / unit["y"], v)

    def advance(self, from_us: int, to_us: int) -> Floats:
        """Step to `to_us`, and give the rows to record, shaped (instant, unit, column)."""
        clock = self._clock
        clock["from_us"], clock["to_us"], clock["records"] = from_us, to_us, 0
        draws = self._ambient.between(from_us // self._step_us, to_us // self._step_us)
        network = self._clocks, self.units, self._ports, self._rows, self._z
        self._kernel.advance(*network, self._states, draws, self._areas, self._work, self._samples, self._records)
        if not math.isfinite(np.vdot(self._x, self._x)):
            names = [der.name for der, x in zip(self._ders, self._x, strict=True) if not np.isfinite(x).all()]
            raise RunFailed(f"the states of {', '.join(names[:5])} grew without bound; check their gains and limits")
        if clock["limiter_error"] > LIMITER_ERROR:
            raise RunFailed("no voltage keeps the grid-forming units inside their current limits; the island collapsed")
        return self._records[: clock["records"]]

    def take_samples(self) -> Phasors:
        """The PMUs' phasors at each step since the last call. They are valid until the next `advance`."""
        count, self._clock["samples"] = self._clock["samples"], 0
        return self._samples[:count]

    def self_trips(self, elapsed_s: float) -> dict[int, str]:
        return self._protection.trips(self.units, self._x, self.connected, elapsed_s)

    def disconnect(self, n: int) -> None:
        self.connected[n] = False
        self.units[n]["running"] = 0
        own = self._ports["unit"] == n
        self._ports["j"][own], self._ports["share"][own] = 0, 1

    def reconnect(self, n: int) -> None:
        """A source comes back in step with its bus and at no load, or starts a dead bus at its own voltage."""
        unit, x = self.units[n], self._x[n]
        self.connected[n] = True
        if unit["kind"] == FOLLOWING:
            return
        v_set = float(unit["v_set"])
        v = complex(unit["v"] if unit["area"] >= 0 else v_set)
        (diesel if unit["kind"] == DIESEL else forming).start(unit, x, v, v)
        unit["v_set"], x[forming.P_FILTERED], x[forming.Q_FILTERED] = v_set, 0.0, 0.0
        self._ports["j"][unit["port"] : unit["port"] + 3] = v * unit["y"] * LAG ** np.arange(3)

    def _voltages(self) -> Phasors:
        ports = len(self._ports)
        return self._z[:ports] @ self._ports["j"] + self._rows["v0"][:ports]

    def _terminal(self, n: int | np.integer) -> complex:
        phases = self._voltages()[self._ports["unit"] == n]
        return complex(np.mean(phases / LAG ** np.arange(len(phases))))

    def _fastest_rate(self) -> float:
        units, w0 = self.units, self._w0
        gains = np.array([following.droop_gain(unit, w0) * (unit["kind"] == FOLLOWING) for unit in units])
        loops = np.abs(self._z[units["port"]]) @ gains[self._ports["unit"]]
        rates = [
            following.fastest_rate(unit, loop)
            if unit["kind"] == FOLLOWING
            else (diesel if unit["kind"] == DIESEL else forming).fastest_rate(unit, w0)
            for unit, loop in zip(units, loops, strict=True)
        ]
        return min(max(rates, default=1.0), 1e6)
