"""All the units of a scenario, stepped together with the network's inductances and capacitances."""

import itertools
import math

import numpy as np

from ...scenario.circuit import LOAD_OWNER, Circuit
from ...scenario.errors import RunFailed
from ...scenario.schema import Scenario, microseconds
from ..stepping.fleet import Fleet
from ..units.records import Floats, Phasors, Records
from .arrays import PER_PORT, V_FILTER, I
from .equilibrium import settle
from .ideal_source import CLAMP_RATE
from .plant import Plant, make_converters
from .program import make_program
from .switching import carry_over, make_consistent
from .ticks import GAMMA, fade

_LONGEST_TICK = 0.4
"""In time constants of the fastest explicit mode."""
_WAVE_US = 100
"""Point-on-wave values are taken at the first whole number of ticks that is no less than this."""
_BUSY_US = 50_000
"""For this long after a switching, and while a unit is limited, a tick is short enough for the current's clamp."""
_CUT_PU = 1e-9


class TransientFleet(Fleet):
    """It keeps the phasor equivalent too, to start from and to energise units with."""

    def __init__(self, scenario: Scenario, nominal_hz: float, sites: int, batch_us: int) -> None:
        super().__init__(scenario, nominal_hz, sites, batch_us)
        self._converters = make_converters(self.ders, self.units, with_inner=True)
        self.units["radian_s"] = 1 / self._w0
        self._longest_us = microseconds(scenario.simulation.emt_step_s)
        self._exchange_us = microseconds(scenario.simulation.exchange_s)
        self.plant: Plant | None = None
        self._programs: dict[int, Records] = {}
        self._tick_us = self._busy_tick_us = self._wave_us = self._busy_until_us = 0
        self._fade_from_us = -(10**9)
        self.waves: Floats = np.zeros((0, 1))
        """Those of the last `advance`, as in `Arrays`."""

    def take_circuit(self, now_us: int, circuit: Circuit | None, grid: Phasors) -> bool:
        """Call it at each exchange, after `rewire` and `start`. None leaves the circuit as it is.

        True if a unit, or any element but a load, was switched.
        """
        old = self.plant
        if circuit is not None:
            self.plant, self._programs = Plant(circuit, self.units, self._converters, self._w0), {}
        assert self.plant is not None
        self.plant.follow(grid, self._span.grid_slip)
        if old is None:
            self._start(self.plant)
        elif circuit is not None:
            self._change(now_us, old, self.plant)
            if _connected(old) != _connected(self.plant):
                self._busy_until_us = now_us + _BUSY_US
                return True
        return False

    def _start(self, plant: Plant) -> None:
        self._choose_tick()
        plant.guess(self._x, self.injections)
        for n in np.flatnonzero(self._converters["inner"] * self._converters["sets_voltage"]).tolist():
            # The outer loops must also make up the drop across the virtual impedance.
            unit, converter = self.units[n], self._converters[n]
            if virtual := complex(converter["virtual_r_pu"], converter["virtual_x_pu"]):
                j, v = complex(self.injections[unit["port"]]), self._terminal_voltage(n, self._voltages())
                self._start_unit(n, j + unit["y"] * virtual * (j - unit["y"] * v), v)
                plant.outer[n] = self._x[n, : plant.width]
                plant.rest_unit(n)
        if settle(plant, 0) is None:
            raise RunFailed("the units' inner loops have no steady state at the start; check their gains and limits")
        self._x[:, : plant.width] = plant.outer

    def _change(self, now_us: int, old: Plant, new: Plant) -> None:
        old.outer[:] = self._x[:, : old.width]
        cut, nodes = carry_over(old, new), old.linear.circuit.nodes
        fading = dict(zip(nodes, old.linear.b[old.linear.nodes, -1].tolist(), strict=True))
        left = np.array([fading.get(name, 0j) for name in new.linear.circuit.nodes])
        share = fade((now_us - self._fade_from_us) * 1e-6 * self._w0)
        if np.abs(cut).max(initial=0) > _CUT_PU:
            left, share, self._fade_from_us = cut + share * left, 1.0, now_us
        new.linear.b[new.linear.nodes, -1], new.inputs[-1] = left * (share > 0), share
        make_consistent(new)

    def _step(self, from_us: int, to_us: int) -> None:
        busy = from_us < self._busy_until_us or self.units["limited"].any()
        plant, span, tick_us = self.plant, self._span, self._busy_tick_us if busy else self._tick_us
        assert plant is not None
        stride, waves = plant.stride, np.empty((self._exchange_us // self._wave_us + 2, 1 + 2 * len(self._ports)))
        stride["exchange_us"], stride["fade_from_us"], stride["wave_us"] = from_us, self._fade_from_us, self._wave_us
        for name in ("step_us", "record_us", "samples", "readings"):
            stride[name] = getattr(span, name)
        stride["clamp"] = CLAMP_RATE / self._w0
        stride["waves"], plant.outer[:] = 0, self._x[:, : plant.width]
        own = self._arrays
        arrays = plant.arrays._replace(
            ambient=own.ambient, samples=own.samples, readings=own.readings, opening=own.opening, waves=waves
        )
        # An event between two ticks divides that tick.
        whole = (min(-(-from_us // tick_us) * tick_us, to_us), max(to_us // tick_us * tick_us, from_us))
        for start_us, end_us in list(itertools.pairwise(sorted({from_us, *whole, to_us}))) or [(from_us, to_us)]:
            length_us = min(end_us - start_us, tick_us) or tick_us
            if length_us not in self._programs:
                self._programs[length_us] = make_program(plant.linear, GAMMA * length_us * 1e-6)
            stride["from_us"], stride["to_us"], stride["tick_us"] = start_us, end_us, length_us
            plant.kernel.advance(arrays._replace(program=self._programs[length_us]))
        span.samples, span.readings = stride["samples"], stride["readings"]
        self._x[:, : plant.width] = plant.outer
        span.finite = math.isfinite(np.vdot(self._x, self._x))
        self.waves = waves[: stride["waves"]]
        self._find_injections(plant)

    def _find_injections(self, plant: Plant) -> None:
        """Those with which OpenDSS has each unit's inner voltage, or its current."""
        owners, seen = plant.linear.owners, plant.seen[: PER_PORT * len(self._ports)]
        behind = np.where(self._converters["inner"][owners], seen[V_FILTER::PER_PORT], plant.inputs[: len(owners)])
        j = np.where(self._converters["sets_voltage"][owners], self.units["y"][owners] * behind, seen[I::PER_PORT])
        self._ports["j"] = j * self.units["running"][owners]

    def _choose_tick(self) -> None:
        rates = [self._fastest_rate()]
        for unit, converter in zip(self.units, self._converters, strict=True):
            if converter["inner"]:
                gain = converter["current_kp"] * (1 + converter["voltage_kp"] * converter["damping_r_pu"])
                swing = (1 + converter["current_kp"] * converter["voltage_kp"]) * converter["l_pu"] / converter["c_pu"]
                rates.append(self._w0 * max(gain + converter["damping_r_pu"], math.sqrt(swing)) / converter["l_pu"])
                rates.append(math.sqrt(self._w0 * converter["current_ki"] / converter["l_pu"]))
                rates.append(math.sqrt(self._w0 * converter["voltage_ki"] / converter["c_pu"]))
            elif converter["sets_voltage"]:  # In a bolted fault, the current turns at the rate of all its impedance.
                rates.append(self._w0 * abs(unit["y"]) / unit["i_max"])
        longest_us = min(self._longest_us, max(int(1e6 * _LONGEST_TICK / max(rates)), 1))
        self._tick_us = _divisor(self._step_us, longest_us)
        self._busy_tick_us = _divisor(self._tick_us, round(1e6 / CLAMP_RATE))
        self._wave_us = math.ceil(_WAVE_US / self._tick_us) * self._tick_us


def _divisor(whole: int, most: int) -> int:
    return next(part for part in range(most, 0, -1) if whole % part == 0)


def _connected(plant: Plant) -> set[str | int]:
    elements = {name for name in plant.linear.circuit.owners if not name.startswith(LOAD_OWNER)}
    return {*elements, *plant.linear.live.tolist()}
