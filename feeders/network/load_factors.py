"""A factor on each of the model's loads, on top of all that sets its power, which may move at every exchange.

Writing a load costs some microseconds. So what most of the live loads have in common goes through the engine's own
multiplier, and only what is left of a load's factor is written to it, and only when the engine needs it.
"""

import numpy as np
from numpy.typing import NDArray

from ..engine.circuit import Engine
from ..engine.shapes import stated_power
from ..engine.solver import Phasors
from .customers import Customers
from .ports import PREFIX

_MOST_WRITES, _MOST_BEHIND = 50, 2e-3
"""At one call so many loads are written, the furthest behind first, and also any whose factor is this far behind."""
_ROUNDING = 1e-9
_FIXED_Q_MODELS = (6, 7)
"""The engine's multiplier passes their Q by."""


class LoadFactors:
    """A factor is that of kW + j that of kvar. Each array has an entry for each of `numbers`."""

    def __init__(self, engine: Engine, customers: Customers) -> None:
        self._engine, self._customers = engine, customers
        self.numbers: dict[str, int] = {}
        self.points = np.flatnonzero([not each.load.startswith(f"load.{PREFIX}") for each in customers.points])
        loads = (customers.points[n].load for n in self.points.tolist())
        self.owners = np.array([self.numbers.setdefault(load, len(self.numbers)) for load in loads], np.intp)
        """For each of `points`, which are the model's own among the customers."""
        self._indices, stated, fixed_q = list[int](), list[complex](), list[bool]()
        for load in self.numbers:
            engine.Loads.Name(load.partition(".")[2])
            self._indices.append(engine.Loads.Idx())
            stated.append(stated_power(engine, engine.Loads))
            fixed_q.append(engine.Loads.Model() in _FIXED_Q_MODELS)
        self.set_powers: Phasors = np.array(stated, complex)
        """kW + j kvar, before the level and the factor."""
        self._fixed_q, self._levelled = np.array(fixed_q, bool), np.ones(len(stated), bool)
        self._levelled[self.owners] = customers.levelled[self.points]
        self._phases = np.bincount(self.owners, minlength=len(stated))
        self.common = 1.0
        self.factors: Phasors = np.full(len(stated), 1 + 1j)
        self.written = self.factors.copy()
        """What is left of the factors, as the engine has it after `flush`."""
        self._live, self._behind, self._unflushed = np.ones(len(stated), bool), False, np.zeros(len(stated), bool)

    def set_power(self, load: str, power: complex, levelled: bool) -> tuple[complex, float]:
        """Gives what the engine must be told for it, and the kW that it then asks for before the level."""
        n = self.numbers[load]
        self.set_powers[n], self._behind = power, self._behind or levelled != self._levelled[n]
        self._levelled[n] = levelled
        return times(power, self.written[n]), power.real * self.factors[n].real

    def on_any_phase(self, of_customers: NDArray[np.bool_]) -> NDArray[np.bool_]:
        return np.bincount(self.owners, of_customers[self.points], len(self.numbers)) > 0

    def asked_kw(self, level: float) -> NDArray[np.float64]:
        """Before the factors."""
        return self.set_powers.real * np.where(self._levelled, level, 1.0)

    def follow(self, factors: Phasors, live: NDArray[np.bool_], least_move: float) -> bool:
        """True if the loads, or `common`, have changed. One that is not `live` is left until it is."""
        same = live is self._live or np.array_equal(live, self._live)
        self._live = live
        if not same or np.count_nonzero(np.abs(factors - self.factors) > least_move):
            self.factors = factors
            carried = factors.real[live & self._levelled]
            self.common = float(np.partition(carried, carried.size // 2)[carried.size // 2]) if carried.size else 1.0
            kw = np.maximum(self.set_powers.real, 0) * factors.real / self._phases
            self._customers.kw[self.points] = kw[self.owners]
            self._customers.revision += 1
        elif not self._behind:
            return False
        self._take_the_rest()
        return True

    def flush(self) -> None:
        due, loads = self._unflushed.nonzero()[0], self._engine.Loads
        if not due.size:
            return
        powers = (self.set_powers[due].view(float) * self.written[due].view(float)).tolist()
        for n, kw, kvar in zip(due.tolist(), powers[::2], powers[1::2], strict=True):
            loads.Idx(self._indices[n])
            loads.kW(kw)
            loads.kvar(kvar)
        self._unflushed[due] = False
        self._engine.YMatrix.LoadsNeedUpdating(True)

    def _take_the_rest(self) -> None:
        of_p = np.where(self._levelled, self.common, 1.0)
        rest = self.factors.real / of_p + 1j * self.factors.imag / np.where(self._fixed_q, 1.0, of_p)
        gaps = np.abs(rest - self.written) * self._live
        due = (gaps > _ROUNDING).nonzero()[0]
        self._behind = due.size > _MOST_WRITES
        if self._behind:
            first = due[np.argsort(-gaps[due] * np.abs(self.set_powers[due]), kind="stable")[:_MOST_WRITES]]
            due = np.union1d(first, np.flatnonzero(gaps > _MOST_BEHIND))
        self.written[due], self._unflushed[due] = rest[due], True


def times(power: complex, factor: complex) -> complex:
    return complex(power.real * factor.real, power.imag * factor.imag)
