"""The engine's node voltages, its factorised admittance matrix, and a power flow that is always checked."""

import contextlib
from collections.abc import Callable, Iterable
from typing import Any

import cffi
import numpy as np
from numpy.typing import NDArray

from ...scenario.errors import BadInput, RunFailed
from ...scenario.tables.feeder import Feeder
from .circuit import CONTROLS_OFF, LOOSEST_TOLERANCE, Engine, EngineError
from .generators import damp_generators
from .load_steps import move_load_steps
from .topology import Topology, refuse_unjoined

Phasors = NDArray[np.complex128]
Indices = NDArray[np.intp]

WHOLE_MATRIX = 2
"""An option of `BuildYMatrixD`: shunts too, and not the series elements alone."""
_RELAXED_ITERATIONS = 20
"""A network that needs more is left to the engine."""
_ACCELERATED_ITERATIONS = 300
"""They are spent only where the engine has failed, so the limit is generous."""
_MEMORY = 6
"""Past iterates that Anderson mixing combines. More converge faster, until their least squares is ill-conditioned."""
_STEP_MOVES = 4
"""Solves that are tried, with loads' limits moved between them. A move can bring another load onto its limit."""
_TRIAL_RISE = 1e-3
"""For a finite difference: small enough to be linear, and far above rounding."""
_ffi: Any = cffi.FFI()


class NotConverged(RunFailed):
    """The engine is left at the voltages that it started from."""


class Solver:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self.names: list[str] = []
        self._v: Phasors = np.zeros(1, complex)
        self.pending: Callable[[], Phasors] | None = None
        """What gives `v`, where working it out has been put off until somebody asks."""
        self._numbers: dict[str, int] = {}
        self._tolerance_pu: float = engine.Solution.Convergence()
        self.loosened = False
        """The tolerance could not be met, so the engine's default stands in for it until the next `rebuild`."""
        self.rebuild()

    @property
    def v(self) -> Phasors:
        """The engine's own array of node voltages, with the ground at 0. Ask for it anew after each solve."""
        if self.pending:
            self._v[:], self.pending = self.pending(), None
        return self._v

    def aim_for(self, tolerance_pu: float) -> None:
        self._tolerance_pu, self.loosened = tolerance_pu, False
        self._engine.Solution.Convergence(tolerance_pu)

    def index(self, nodes: Iterable[tuple[str, int]]) -> Indices:
        return np.array([self._numbers.get(f"{bus}.{node}", 0) for bus, node in nodes], dtype=np.intp)

    def stale(self) -> bool:
        return bool(self._engine.YMatrix.SystemYChanged())

    def rebuild(self, same_order: bool = False) -> bool:
        """Factorise anew, and keep each node's voltage. True if the nodes were renumbered.

        `same_order` says that none of the model's elements has been switched. Reading the nodes' names is slow.
        """
        self.aim_for(self._tolerance_pu)
        matrix, before = self._engine.YMatrix, self.v.copy()
        try:
            matrix.BuildYMatrixD(WHOLE_MATRIX, True)
        except EngineError as error:
            raise RunFailed(f"OpenDSS could not build the admittance matrix: {error}") from error
        circuit = self._engine.Circuit
        names = self.names if same_order and circuit.NumNodes() == len(self.names) else circuit.YNodeOrder()
        self._v, self._i = (self._view(pointer, len(names)) for pointer in (matrix.VVector(), matrix.IVector()))
        if names == self.names:
            self.v[:] = before
            return False
        if self.names:
            self.v[1:] = before[[self._numbers.get(name.lower(), 0) for name in names]]
        self.names, self._numbers = names, {name.lower(): n for n, name in enumerate(names, 1)}
        return True

    def response(self, nodes: Indices, amps: Phasors) -> Phasors:
        """The node voltages that these currents alone would give."""
        self._i[:] = 0
        np.add.at(self._i, nodes, amps)
        return self._back_substitute()

    def impedances(self, nodes: Indices, amps: Phasors) -> Phasors:
        """The same at `nodes` alone, for each row of `amps`. Only the ground may be among them twice."""
        v, i, solve = self.v, self._i, self._engine.YMatrix.SolveSystem
        solved, found = v.copy(), np.zeros(amps.shape, complex)
        for n, each in enumerate(amps):
            i[:] = 0
            i[nodes] = each
            solve()
            found[n] = v[nodes]
        v[:] = solved
        return found

    def load_slope(self) -> Phasors:
        """What the loads and generators would add to the node voltages, for each unit of a common relative rise."""
        matrix, solved = self._engine.YMatrix, self.v.copy()
        self._i[:] = 0
        matrix.GetPCInjCurr()
        self._i *= -1
        self._v *= 1 + _TRIAL_RISE
        matrix.GetPCInjCurr()
        slope = self._back_substitute() / _TRIAL_RISE
        self.stand_at(solved)
        return slope

    def iterate(self, as_impedances: bool = False) -> Phasors:
        """The node voltages, if the loads and generators kept their currents at `v`, or were their rated impedances."""
        matrix = self._engine.YMatrix
        matrix.ZeroInjCurr()
        matrix.GetSourceInjCurrents()
        if not as_impedances:
            matrix.GetPCInjCurr()
        return self._back_substitute()

    def stand_at(self, v: Phasors) -> None:
        """Go back to the solution. The elements remember their last currents, so they are left at the solution's."""
        self.v[:] = v
        self._engine.YMatrix.GetPCInjCurr()

    def accept(self, v: Phasors) -> None:
        """Take a solution that was found outside the engine. Only a solve makes its branches forget their currents."""
        solution = self._engine.Solution
        most, self.v[:] = solution.MaxIterations(), v
        solution.MaxIterations(1)
        solution.SolveNoControl()
        solution.MaxIterations(most)
        self.v[:] = v  # The loads remember their currents from before that round.

    def relax(self, nodes: Indices, amps: Phasors, within_v: NDArray[np.float64]) -> bool:
        """The engine's own iteration, with these currents beside its sources', until no node moves by `within_v`.

        It is quicker than setting current sources, and can stop after one round. If it fails, `v` is as it was. If not,
        the engine's elements know nothing of the solution until it is `accept`ed.
        """
        matrix, v, i = self._engine.YMatrix, self.v, self._i
        i[:] = 0
        i[nodes] = amps
        matrix.GetSourceInjCurrents()
        driven, guess = i.copy(), v.copy()
        before = guess
        for _ in range(_RELAXED_ITERATIONS):
            matrix.GetPCInjCurr()
            if before is guess:
                matrix.LoadsNeedUpdating(False)
            matrix.SolveSystem()
            if np.count_nonzero(np.abs(v - before) <= within_v) == len(v):
                return True
            i[:], before = driven, v.copy()
        v[:] = guess
        return False

    def solve(self) -> None:
        solution, guess = self._engine.Solution, self.v.copy()
        try:
            for _ in range(_STEP_MOVES):
                solution.SolveNoControl()
                if self._solved():
                    return
                if not move_load_steps(self._engine):
                    break
                self.rebuild()
            self.v[:] = guess
            self._accelerate()
            solution.SolveNoControl()
            if not self._solved():
                # Rounding makes the voltages to ground of a floating section jitter, however long one iterates.
                self.loosened = True
                solution.Convergence(LOOSEST_TOLERANCE)
                solution.SolveNoControl()
        except (EngineError, np.linalg.LinAlgError) as error:
            raise RunFailed(f"OpenDSS could not solve the network: {error}") from error
        if not self._solved():
            self.aim_for(self._tolerance_pu)
            self.v[:] = guess
            raise NotConverged(
                "the OpenDSS power flow did not converge. The load may be more than the sources can carry, or an "
                'island of loads to neutral may have no unit with grounding = "grounded"'
            )

    def _solved(self) -> bool:
        return bool(self._engine.Solution.Converged() and abs(np.vdot(self.v, self.v)) < 1e24)

    def _accelerate(self) -> None:
        """The engine's own iteration with Anderson mixing, for weak networks on which it swings or creeps."""
        scale = 1 / np.maximum(np.abs(self.v), 100.0)
        answers, errors = [], []
        for _ in range(_ACCELERATED_ITERATIONS):
            answers = [*answers[-_MEMORY:], self.iterate()]
            errors = [*errors[-_MEMORY:], ((answers[-1] - self.v) * scale).view(float)]
            if not 1e-9 < np.abs(errors[-1]).max() < 1e6:
                break
            weights = np.linalg.lstsq(np.diff(errors, axis=0).T, errors[-1], rcond=None)[0]
            self.v[:] = answers[-1] - weights @ np.diff(answers, axis=0)

    def _back_substitute(self) -> Phasors:
        v = np.zeros(len(self._v), complex)
        self._engine.YMatrix.SolveSystem(v)
        return v

    @staticmethod
    def _view(pointer: Any, nodes: int) -> Phasors:
        return np.frombuffer(_ffi.buffer(pointer, 16 * (nodes + 1)), np.complex128)


def solve_as_given(engine: Engine, feeder: Feeder) -> Topology:
    """Solve the model's own power flow, with its controls settled, and give its topology."""
    solution = engine.Solution
    if feeder.controls == "off":
        solution.ControlMode(CONTROLS_OFF)
    for _ in range(_STEP_MOVES):
        with contextlib.suppress(EngineError):  # Controls that never settle still leave a usable solution.
            solution.Solve()
        if solution.Converged() or not any([move_load_steps(engine), damp_generators(engine)]):
            break
    topology = Topology(engine)
    refuse_unjoined(engine, topology)
    if not solution.Converged() or not np.isfinite(engine.Circuit.AllBusVMag()).all():
        raise BadInput(
            "feeder.model: its power flow does not converge, even without the scenario's units; solve it in OpenDSS, "
            "and look for a wye element on a delta winding, or lower feeder.load_level"
        )
    return topology
