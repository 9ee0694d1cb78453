"""The units on one `Circuit`: the linear network, all the other states, and the arrays that the kernel needs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...scenario.circuit import Circuit
from ...scenario.tables.ders import Der
from ..stepping.arrays import PORT
from ..stepping.kernel import UnitsKernel
from ..units.records import ANGLE, Floats, Phasors, Records
from . import inner_loops
from .arrays import COMPONENT, CONVERTER, LOAD, LOAD_BRANCH, LOOP_STATES, OPERATION, PER_PORT, STRIDE, Arrays
from .network import LinearNetwork


def make_converters(ders: Sequence[Der], units: Records, with_inner: bool) -> Records:
    converters = np.zeros(len(ders), CONVERTER)
    converters["sets_voltage"] = units["y"] != 0
    for converter, der in zip(converters, ders, strict=True):
        if with_inner and der.inner_loops:
            converter["inner"] = True
            for name in der.inner_loops.__dataclass_fields__:
                converter[name] = getattr(der.inner_loops, name)
    counts = state_counts(units, converters)
    converters["outer"] = np.arange(len(ders)) * _width(units)
    converters["state"] = len(ders) * _width(units) + np.cumsum(counts) - counts
    return converters


def _width(units: Records) -> int:
    return int(units["state_count"].max(initial=1))


def state_counts(units: Records, converters: Records) -> Any:
    return units["phases"] * np.where(converters["inner"], LOOP_STATES, converters["sets_voltage"])


class Plant:
    def __init__(self, circuit: Circuit, units: Records, converters: Records, w0: float) -> None:
        self.units, self.converters, self.w0 = units, converters, w0
        self.linear = linear = LinearNetwork(circuit, units, converters, w0)
        self.width = width = _width(units)
        self.unit_states = len(units) * width + int(state_counts(units, converters).sum())
        """How many states are the units'. Two for each load follow."""
        self.loads, self.load_branches = self._make_loads()
        states = np.zeros((4, self.unit_states + 2 * len(self.loads)))
        self.y, self.outer = states[0], states[0, : len(units) * width].reshape(-1, width)

        size, inputs = linear.b.shape
        work = np.zeros(3 * size + inputs + len(linear.c), complex)
        past, self.inputs, _, self.x, self.seen = np.split(work, np.cumsum([size, inputs, size, size]))
        self.grid = self.inputs[-1 - len(circuit.sources) : -1].copy()
        strides, ports = np.zeros(1, STRIDE), np.zeros(len(linear.owners), PORT)
        self.stride: Records = strides[0]
        self.stride["w0"], ports["unit"], ports["share"] = w0, linear.owners, 1.0
        none, flat = np.zeros((0, 0, 0)), np.zeros((0, 0))
        parts: Any = (
            *(strides, units, ports, converters, np.zeros(len(ports), COMPONENT), self.loads, self.load_branches),
            *(np.zeros(1 + circuit.areas.max(initial=0)), states, self.outer, np.zeros(0, OPERATION)),
            *(work, past, self.inputs, self.x, self.seen, np.zeros(size, complex), self.grid),
            *(np.zeros((1, len(units), 2)), none, none, flat, flat, flat, flat),
        )
        self.arrays = Arrays(*parts)
        self.kernel = UnitsKernel("transient")

    def follow(self, grid: Phasors, slip_rad_s: float) -> None:
        self.grid[:] = self.inputs[-1 - len(grid) : -1] = grid
        self.stride["grid_slip"] = slip_rad_s

    def guess(self, outer: Floats, j: Phasors) -> None:
        """Near the phasor model's solution with these states and Norton injections."""
        self.y[:], self.outer[:] = 0, outer[:, : self.width]
        self.x[:] = self.linear.at_rest(j, self.grid)
        self.seen[:] = self.linear.c @ self.x
        for n in range(len(self.units)):
            self.rest_unit(n)
        self.rest_loads()

    def rest_unit(self, n: int) -> None:
        """Put its inner loops at rest with what is `seen`."""
        unit, converter = self.units.view(np.recarray)[n], self.converters.view(np.recarray)[n]
        own = self.y[converter.state :][: state_counts(unit, converter)]
        own[:] = 0
        if converter.inner:
            parts: Any = np.zeros(unit.phases, COMPONENT).view(np.recarray)
            inner_loops.rest(unit, converter, own, self.seen, self.outer[n, ANGLE], parts, self.w0)

    def rest_loads(self) -> None:
        seen = self.seen[PER_PORT * len(self.linear.owners) :][: 2 * len(self.load_branches) : 2]
        if len(self.loads):
            squares = np.add.reduceat(self.load_branches["weight"] * np.abs(seen) ** 2, self.loads["first"])
            angles = np.angle(seen[self.loads["first"]])
            self.y[self.loads["state"]] = np.where(self.loads["generates"], angles, np.sqrt(squares))

    def answer(self, trials: Floats) -> tuple[Floats, Floats, Floats]:
        """For rows of states and then `seen`: the rates, the states inside their limits, and the inputs.

        Phasors are pairs of floats here. It leaves `seen` and the units' measurements at the last row's.
        """
        count = len(self.y)
        answers = np.empty((len(trials), 2 * (count + len(self.inputs))))
        self.kernel.advance(self.arrays._replace(trials=trials, answers=answers))
        return answers[:, :count], answers[:, count : 2 * count], answers[:, 2 * count :]

    def _make_loads(self) -> tuple[Records, Records]:
        linear, circuit = self.linear, self.linear.circuit
        count, generators = len(circuit.laws), len(linear.generation_areas)
        made: Records = np.zeros(count + generators, LOAD)
        made["state"] = self.unit_states + 2 * np.arange(len(made))
        made["count"] = [*np.bincount(circuit.load_of[linear.loaded], minlength=count), *[1] * generators]
        made["first"] = np.cumsum(made["count"]) - made["count"]
        made["area"] = [*linear.branch_areas[linear.loaded[made["first"][:count]]], *linear.generation_areas]
        made["generates"][count:] = True
        made["constant_current"][:count], made["constant_power"][:count] = circuit.laws.T
        made["v_low"][:count], made["v_min"][:count], made["v_max"][:count] = circuit.spans.T
        branches: Records = np.zeros(len(linear.loaded) + generators, LOAD_BRANCH)
        own, z = branches[: len(linear.loaded)], circuit.z[linear.loaded]
        own["z"], own["x"], own["weight"] = z, z.imag, circuit.weights[linear.loaded]
        return made, branches

    @property
    def load_names(self) -> list[str]:
        owners = [self.linear.circuit.owners[n] for n in self.linear.loaded]
        return ["generation" if load["generates"] else owners[load["first"]] for load in self.loads]
