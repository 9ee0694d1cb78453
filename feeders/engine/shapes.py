"""The model's own load shapes, and the elements that follow them."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]


class Point(NamedTuple):
    """A shape at one instant: multipliers, or kW and kvar if `actual`."""

    p: float
    q: float | None
    actual: bool

    def applied(self, stated: complex) -> tuple[float, float]:
        kw, kvar = stated.real, stated.imag
        if not self.actual:
            return kw * self.p, kvar * (self.p if self.q is None else self.q)
        return self.p, (kvar * self.p / kw if kw else 0.0) if self.q is None else self.q


class Shape(NamedTuple):
    """As in the engine, an even one's first point ends its first interval, and any shape repeats after its last."""

    name: str
    hours: _Floats
    p: _Floats
    q: _Floats | None
    actual: bool
    is_even: bool

    def held_at(self, hour: float) -> Point:
        """The engine's own value: that of an even shape's nearest point."""
        return self.at(round(hour / self.hours[0]) * self.hours[0] if self.is_even else hour)

    def at(self, hour: float) -> Point:
        """On the straight line between two points."""
        last = self.hours[-1]
        within = hour % last if hour > last > 0 else hour

        def of(values: _Floats) -> float:
            if self.is_even and within < self.hours[0]:
                return float(np.interp(within, (0, self.hours[0]), values[[-1, 0]]))
            return float(np.interp(within, self.hours, values))

        return Point(of(self.p), None if self.q is None else of(self.q), self.actual)

    def hours_between(self, first: float, last: float) -> _Floats:
        """Those two, and its points between them."""
        period = self.hours[-1]
        rounds = np.arange(first // period, last // period + 1)[:, None] * period if period > 0 else 0.0
        own = np.ravel(rounds + self.hours)
        return np.unique([first, *own[(own > first) & (own < last)], last])


def each(elements: Any) -> Iterator[None]:
    """Makes each element of a class the active one, also those that are disabled for now."""
    for n in range(elements.Count()):
        elements.Idx(n + 1)
        yield


def shaped_elements(engine: Any, hour: float) -> Iterator[tuple[Any, Shape]]:
    """Makes each load, generator and PV system that follows a shape the active element, and gives its class's
    interface and that shape. The daily shape comes first on the first day."""
    order = ("daily", "yearly", "duty") if hour <= 24 else ("yearly", "daily", "duty")
    shapes: dict[str, Shape | None] = {"": None}
    for family in (engine.Loads, engine.Generators, engine.PVsystems):
        for _ in each(family):
            if family is not engine.PVsystems and engine.Properties.Value("status").lower() == "fixed":
                continue
            name = next(filter(None, [engine.Properties.Value(key) for key in order]), "")
            if name not in shapes:
                element = engine.CktElement.Name()
                shapes[name] = _read(engine, name)
                engine.Circuit.SetActiveElement(element)
            if shape := shapes[name]:
                yield family, shape


def stated_power(engine: Any, family: Any) -> complex:
    """Of the active load or generator. A generator's own getters give its output, with `GenMult` in it."""
    if family is engine.Loads:
        return complex(family.kW(), family.kvar())
    return complex(float(engine.Properties.Value("kw")), float(engine.Properties.Value("kvar")))


def own_level(engine: Any, family: Any) -> float:
    """The model's `LoadMult` or `GenMult`, as it acts on the active element. A shape in kW passes it by."""
    if family is engine.Loads:
        return engine.Solution.LoadMult() if engine.Properties.Value("status").lower() == "variable" else 1.0
    return engine.Solution.GenMult()


def _read(engine: Any, name: str) -> Shape | None:
    shape = engine.LoadShape
    shape.Name(name)
    if not shape.Npts():
        return None
    p, interval_h = np.array(shape.PMult(), float), shape.HrInterval()
    hours = interval_h * np.arange(1.0, len(p) + 1) if interval_h > 0 else np.array(shape.TimeArray(), float)[: len(p)]
    has_q = bool(engine.Properties.Value("qmult").strip("[] "))
    q = np.resize(np.array(shape.QMult(), float), len(hours)) if has_q else None
    return Shape(name, hours, p[: len(hours)], q, shape.UseActual(), interval_h > 0)
