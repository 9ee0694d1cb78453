"""The power of the model's own loads and generation during a run: a level for all the loads, and each one's own."""

import numpy as np
from numpy.typing import NDArray

from ...scenario.profiles.following import Factors
from ..engine.circuit import Engine
from ..engine.shapes import stated_power
from ..engine.solver import Phasors
from .customers import Customers
from .load_factors import LoadFactors, times

_REBUILD_SHARE = 0.02
"""The admittance matrix holds each load's nominal power. It is built anew, which is slow, once a load has moved from
that by this share of the units' rating. Until then the loads' slope makes up the difference."""
LEAST_MOVE = 1e-5
"""A multiplier is written once it has moved by this much. Writing thousands at each exchange would be slow."""
_WHOLE_PU, _OWN_PU = 0.3, 0.03
"""The voltages that the whole load moves, and that the least of its loads moves at its own bus. Both are generous."""
_LEAST_KW = 1.0


class Powers:
    def __init__(self, engine: Engine, customers: Customers, rating_kva: float) -> None:
        self._engine, self._customers, self._rebuild_kva = engine, customers, _REBUILD_SHARE * rating_kva
        self.level = 1.0
        """What multiplies the model's loads."""
        self.revision = 0
        """Counts the changes."""
        self.inputs = np.array([_WHOLE_PU])
        """For `Estimator`: the multiplier, any factors, and the power of each element that has been written."""
        self._slots: dict[str, tuple[int, float]] = {}
        """Each element's place among those, and its scale."""
        self._whole_kw = max(float(np.abs(customers.kw).sum()), rating_kva, _LEAST_KW)
        self.multiplier = 1.0
        """The engine's own: the level, and what the loads' factors have in common."""
        self.settings: dict[str, tuple[complex, bool]] = {}
        """Of each load that has been written: its kW + j kvar, and whether the level multiplies that."""
        self.writes = 0
        self._stated: dict[str, complex] = {}
        self._in_matrix: dict[str, complex] = {}
        self._apart: set[str] = set()
        """Loads that the level passes by."""
        self._held: set[str] = set()
        self._written = np.zeros(0, complex)
        self._factors: LoadFactors | None = None

    def allow_factors(self) -> LoadFactors:
        """Call it before the run, for `set_factors`. What it gives says the order of the loads."""
        self._factors = LoadFactors(self._engine, self._customers)
        self._factor_scales = self._moved_pu(np.abs(self._factors.set_powers))
        self._factor_slots = slice(len(self.inputs), len(self.inputs) + 2 * len(self._factor_scales))
        self.inputs = np.append(self.inputs, self._factor_scales.repeat(2))
        return self._factors

    def set_factors(self, factors: Phasors, live: NDArray[np.bool_], least_move: float) -> None:
        """They multiply whatever else sets each load, and leave `level` and `settings` as they are."""
        if self._factors and self._factors.follow(factors, live, least_move):
            self.revision += 1
            self.inputs[self._factor_slots] = (self._factors.written * self._factor_scales).view(float)
            self.set_level(self.level)

    def flush(self) -> None:
        """Call it before the engine is solved or rebuilt. The factors reach its loads only then."""
        if self._factors:
            self._factors.flush()

    def set_level(self, level: float) -> None:
        self.revision += level != self.level
        self.level, self.multiplier = level, level * (self._factors.common if self._factors else 1.0)
        self.inputs[0] = _WHOLE_PU * self.multiplier
        self._engine.Solution.LoadMult(self.multiplier)
        self._engine.YMatrix.LoadsNeedUpdating(True)

    def scale(self, factors: Factors) -> None:
        """Always give it the same elements."""
        if self._written.size != factors.values.size:
            self._written = np.full(factors.values.size, np.inf, complex)
        for n in np.flatnonzero(np.abs(factors.values - self._written) > LEAST_MOVE).tolist():
            element, factor = factors.elements[n], complex(factors.values[n])
            self._written[n] = factor
            if element not in self._held:
                power = self._stated.setdefault(element, self.select(element))
                self._write(element, times(power, factor), factors.levelled[n])

    def hold(self, load: str, quantity: str, value: float) -> None:
        """From its first value on, the load follows neither the level nor its curves."""
        power = self.select(load) * (1.0 if load in self._apart else self.level)
        self._held.add(load)
        self._write(load, complex(value, power.imag) if quantity == "p_set_kw" else complex(power.real, value), False)

    def select(self, element: str) -> complex:
        """Make it the active one, and give its kW + j kvar, or a PV system's irradiance."""
        kind, _, name = element.partition(".")
        if kind == "pvsystem":
            self._engine.PVsystems.Name(name)
            return self._engine.PVsystems.Irradiance()
        family = self._engine.Loads if kind == "load" else self._engine.Generators
        family.Name(name)
        if self._factors and element in self._factors.numbers:
            return complex(self._factors.set_powers[self._factors.numbers[element]])
        return stated_power(self._engine, family)

    def _moved_pu(self, kva: NDArray[np.float64] | float) -> NDArray[np.float64]:
        """By the whole of each one's power. The squares of all the loads' add up to that of `_WHOLE_PU`, or more."""
        return np.maximum(_WHOLE_PU * np.sqrt(kva / self._whole_kw), _OWN_PU)

    def _note_input(self, element: str, power: complex) -> None:
        if element not in self._slots:
            per_unit = self._engine.PVsystems.Pmpp() if element.startswith("pvsystem.") else 1.0
            kva = max(per_unit * max(abs(power), abs(self.select(element))), _LEAST_KW)
            self._slots[element] = len(self.inputs), float(self._moved_pu(kva)) * per_unit / kva
            self.inputs = np.append(self.inputs, [0.0, 0.0])
            self._engine.YMatrix.SystemYChanged(True)  # So that the estimates start anew.
        slot, scale = self._slots[element]
        self.inputs[slot], self.inputs[slot + 1] = scale * power.real, scale * power.imag

    def _write(self, element: str, power: complex, levelled: bool) -> None:
        """To the active element."""
        engine = self._engine
        self.revision += 1
        self._note_input(element, power)
        if element.startswith("pvsystem."):
            engine.PVsystems.Irradiance(power.real)
        elif element.startswith("generator."):
            engine.Generators.kW(power.real)
            engine.Generators.kvar(power.imag)
        else:
            parts = not levelled and element not in self._apart
            if parts or abs(power - self._in_matrix.get(element, np.inf)) > self._rebuild_kva:
                # An edit also marks the matrix as out of date.
                engine.Properties.Value("status", "variable" if levelled else "fixed")
                self._in_matrix[element] = power
            if parts:
                self._apart.add(element)
            written, kw = power, power.real
            if self._factors and element in self._factors.numbers:
                written, kw = self._factors.set_power(element, power, levelled)
            engine.Loads.kW(written.real)
            engine.Loads.kvar(written.imag)
            self.settings[element], self.writes = (power, bool(levelled)), self.writes + 1
            self._customers.set_power(element, kw, levelled)
        engine.YMatrix.LoadsNeedUpdating(True)
