"""Which way an exchange is solved: by iteration for the injections as given, or else by `Settling`."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...scenario.tables.ders import Der
from ..engine.solver import NotConverged, Phasors, Solver
from .current_limits import CurrentLimits
from .disturbances import Disturbances
from .islands import DEAD
from .ports import Ports
from .settling import Settling


class Solving:
    def __init__(self, solver: Solver, ports: Ports, ders: Sequence[Der], disturbances: Disturbances) -> None:
        self._solver, self._ports, self._ders, self._disturbances = solver, ports, ders, disturbances
        self.settled_areas: list[int] = []
        """The islands whose current limits were last solved together with their loads."""
        self.makeshift: str | None = None
        """What stood in for a solution at the last solve, if there was none."""
        self._ever_faulted = False

    def locate(
        self, z: Phasors, areas: NDArray[np.int64], connected: bytes, within_v: NDArray[np.float64] | None
    ) -> None:
        """Call it when the network has changed. With `within_v`, it may be solved by `Solver.relax`."""
        self._within_v = within_v
        owners = self._ports.owners
        live = np.frombuffer(connected, bool)[owners] & (areas[: len(owners)] != DEAD)
        self._z, self._areas, self._live = z, areas, live
        self._made_limits: CurrentLimits | None = None
        self._made_settling: Settling | None = None
        self._changed = self._unchecked = True
        self._ever_faulted |= any(short.on for short in self._disturbances.short_circuits)

    def is_plain(self, j: Phasors, free: Phasors | None, patient: bool) -> bool:
        """Whether the current limits need no look. The arguments, here and below, are those of `Network.solve`."""
        unlimited = patient or free is None or (free is j and not self._unchecked)
        return unlimited and not (self.settled_areas or self.makeshift)

    def solve(self, j: Phasors, free: Phasors | None, patient: bool) -> Phasors:
        """Gives the injections as solved."""
        if self._within_v is not None and not self._changed and self.is_plain(j, free, patient):
            self._ports.withdraw()
            if self._solver.relax(self._ports.nodes, self._ports.to_amps.dot(j), self._within_v):
                return j
            self._within_v = None
        if free is j and not (self._unchecked or self.settled_areas or self.makeshift):
            free = None
        between = bool(self.makeshift) and not self._changed
        goes_on = between or (self.settled_areas and self._limited_areas(free))
        self._changed, self._unchecked = False, self._unchecked and patient
        self._ports.inject(j)
        if not goes_on and self._engine_suffices(j, free, patient):
            self.settled_areas, self.makeshift = [], None
            return j
        j, v, self.makeshift = self._settling().settle(j, free, between)
        self._ports.inject(j)
        self._solver.accept(v)
        self.settled_areas = self._limited_areas(free)
        return j

    def _engine_suffices(self, j: Phasors, free: Phasors | None, patient: bool) -> bool:
        try:
            self._solver.solve()
        except NotConverged:
            # With no fault and no limit to blame, it is the model or the scenario that needs mending.
            if self._ever_faulted or self._limited_areas(free):
                return False
            raise
        return patient or free is None or not (self._limited_areas(free) and self._settling().is_needed(j, free))

    def _limited_areas(self, free: Phasors | None) -> list[int]:
        """The islands with a unit at its limit, at the present voltages."""
        if free is None or self._areas.max(initial=0) < 1:
            return []
        ports = self._limits().exceeded(free, self._ports.measure(self._solver.v))
        return sorted({*self._areas[ports].tolist()} - {0})

    def _limits(self) -> CurrentLimits:
        self._made_limits = self._made_limits or CurrentLimits(self._ports, self._ders, self._z, self._live)
        return self._made_limits

    def _settling(self) -> Settling:
        self._made_settling = self._made_settling or Settling(self._solver, self._ports, self._limits())
        return self._made_settling
