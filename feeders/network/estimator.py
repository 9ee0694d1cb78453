"""What a solve would give, estimated from the last few, and whether that is as good as a solve.

Each solve also measures how far out its estimate was, and the bound is kept above what has been measured.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from koopgrid.compiled.kernel import Kernel

from ..engine.circuit import Engine
from ..engine.solver import Phasors
from . import secants
from .grid_source import GridSource
from .ports import PREFIX
from .powers import Powers
from .secants import ANCHOR, ESTIMATE, FILL, GRID_RAD, HOLDS, LEARN, TASK

MOST_SKIPS = 50
"""Estimates in a row, however little has moved."""
_MOST_SECANTS = 32
_LEAST_SCALE = 0.1
"""On a stiff grid an injection moves no voltage. It still moves currents, which are read from the voltages."""
_FIRST_DOUBT = 2.0
_STATIC = {"vsource", "line", "transformer", "autotrans", "reactor", "capacitor", "fault", "load", "generator"}
_STATIC |= {"pvsystem", "storage", "regcontrol", "capcontrol", "fuse", "relay", "recloser", "swtcontrol"}
_STATIC |= {"monitor", "energymeter", "sensor"}
"""Classes with no state of their own between solves, which change no current unless the matrix changes too."""


def is_static(engine: Engine) -> bool:
    """Whether the model's solution follows from the inputs of an estimate alone."""
    names = (name.lower().partition(".") for name in engine.Circuit.AllElementNames())
    return all(kind in _STATIC or own.startswith(PREFIX) for kind, _, own in names)


class Estimator:
    """`v0` and `slope` are those of the last estimate or solve, and are written over by the next."""

    def __init__(self, grid: GridSource, powers: Powers, units: int, skips: bool) -> None:
        self._grid, self._powers, self._kernel = grid, powers, Kernel(secants.__name__)
        self._count = min(2 * units + 4, _MOST_SECANTS)
        """A unit's injections move in two directions, unless it is at a limit."""
        self._states = np.zeros(1, secants.STATE)
        self._told: Any = np.zeros(HOLDS + 1).data
        """A memoryview, whose items are quicker to reach than an array's."""
        self._states["most_skips"], self._states["doubt"] = MOST_SKIPS if skips else 0, _FIRST_DOUBT
        self._sound, self._resizes = False, grid.resizes

    def locate(self, z: Phasors, areas: NDArray[np.int64], bases_v: NDArray[np.float64], tolerance_pu: float) -> None:
        """Start anew, on a changed network. `areas` are those of the rows, and then of the nodes."""
        (rows, ports), count = z.shape, self._count
        inputs = 2 * ports + len(self._powers.inputs)
        self._j, (self.v0, self.slope) = np.zeros(ports, complex), np.zeros((2, rows), complex)
        self._estimated, self._solved = np.zeros((2, len(bases_v)), complex)
        self._states["tolerance"], self._states["learnt"] = tolerance_pu, 0
        arrays = secants.Arrays(
            states=self._states,
            told=np.asarray(self._told),
            j=self._j,
            scales=np.abs(z[:ports]).max(axis=0, initial=_LEAST_SCALE),
            loads=self._powers.inputs,
            z=z,
            areas=areas,
            per_volt=1 / bases_v,
            turns=np.ones(areas.max(initial=0) + 2, complex),
            inputs=np.zeros((4, inputs)),
            last=np.zeros(len(areas), complex),
            last_slope=np.zeros(rows, complex),
            moves=np.zeros((count, inputs)),
            middles=np.zeros((count, inputs)),
            errors=np.zeros(count),
            answers=np.zeros((count, len(areas)), complex),
            products=np.zeros((2, count, count)),
            weights=np.zeros(count),
            v0=self.v0,
            slope=self.slope,
            estimated=self._estimated,
            solved=self._solved,
        )
        self._kernel.bind(arrays)

    def forget(self) -> None:
        """Until the next solve, an estimate is only the last one turned, and does not hold."""
        self._states["learnt"], self._sound = 0, False

    def estimate(self, j: Phasors) -> bool:
        """True if it holds."""
        if self._resizes != self._grid.resizes:  # Behind a stiff source, an error within the tolerance is many kW.
            self._resizes = self._grid.resizes
            self.forget()
        told, self._j[:] = self._told, j
        told[TASK], told[GRID_RAD] = ESTIMATE, self._grid.turned_rad
        self._kernel.again()
        return told[HOLDS] > 0 and self._sound

    def voltages(self) -> Phasors:
        """Of the nodes, by the last estimate."""
        self._told[TASK] = FILL
        self._kernel.again()
        return self._estimated

    def learn(self, j: Phasors, v: Phasors, rows: Phasors, sound: bool) -> None:
        """From the solve that began with the last `voltages`. It is `sound` if it met the tolerance, with no limits."""
        if not sound:
            self.forget()
        self._j[:], self._solved[:], self.v0[:] = j, v, rows
        self._told[TASK] = LEARN if self._sound else ANCHOR
        self._kernel.again()
        self._sound = sound
