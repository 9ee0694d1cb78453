"""The operating point of the model's loads and generation, written into the elements so that a snapshot holds it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...scenario.errors import BadInput
from ..language.script import Script
from ..language.syntax import quoted

_VARIABLE, _FIXED = 0, 1  # a load's status; the third, exempt, follows its shape but not `LoadMult`


class Point(NamedTuple):
    """A shape at one instant: multipliers, or kW and kvar if `actual`."""

    p: float
    q: float | None
    actual: bool

    def applied(self, kw: float, kvar: float) -> tuple[float, float]:
        if not self.actual:
            return kw * self.p, kvar * (self.p if self.q is None else self.q)
        return self.p, (kvar * self.p / kw if kw else 0.0) if self.q is None else self.q


def set_levels(engine: Any, script: Script) -> None:
    """Folds the model's own `LoadMult` in as well, which leaves that free for load profiles."""
    shapes = _Shapes(engine, script.hour)
    loads, own_level = engine.Loads, engine.Solution.LoadMult()
    for _ in _each(loads):
        status = loads.Status()
        level = script.load_level * (own_level if status == _VARIABLE else 1.0)
        point = None if status == _FIXED else shapes.of_active()
        if point or level != 1:
            kw, kvar = loads.kW(), loads.kvar()
            kw, kvar = point.applied(kw, kvar) if point else (kw, kvar)
            loads.kW(kw * level)
            loads.kvar(kvar * level)
        if status != _VARIABLE:
            loads.Status(_VARIABLE)
        if script.load_vmin_pu is not None:
            loads.Vminpu(script.load_vmin_pu)
    engine.Solution.LoadMult(1.0)
    if script.hour is not None:
        _set_generation(engine, shapes)
        if not shapes.used:
            raise BadInput("feeder.hour: nothing in the model follows a load shape; use feeder.load_level instead")


def _set_generation(engine: Any, shapes: "_Shapes") -> None:
    for _ in _each(generators := engine.Generators):
        if engine.Properties.Value("status").lower() != "fixed" and (point := shapes.of_active()):
            kw, kvar = point.applied(generators.kW(), generators.kvar())
            generators.kW(kw)
            generators.kvar(kvar)
    for _ in _each(plants := engine.PVsystems):
        if point := shapes.of_active():
            engine.Text.Command(f"Edit {quoted(engine.CktElement.Name())} irradiance={plants.Irradiance() * point.p}")


def _each(elements: Any) -> Iterator[None]:
    """Makes each element of a class the active one, also those that are disabled for now."""
    for n in range(elements.Count()):
        elements.Idx(n + 1)
        yield


class _Shapes:
    def __init__(self, engine: Any, hour: float | None) -> None:
        self._engine, self._hour = engine, hour
        self._points: dict[str, Point | None] = {"": None}
        self.used = False

    def of_active(self) -> Point | None:
        """The shape of the active element at the hour. The daily one comes first on the first day."""
        if self._hour is None:
            return None
        order = ("daily", "yearly", "duty") if self._hour <= 24 else ("yearly", "daily", "duty")
        name = next(filter(None, [self._engine.Properties.Value(key) for key in order]), "")
        if name not in self._points:
            element = self._engine.CktElement.Name()
            self._points[name] = self._read(name, self._hour)
            self._engine.Circuit.SetActiveElement(element)
        self.used |= self._points[name] is not None
        return self._points[name]

    def _read(self, name: str, hour: float) -> Point | None:
        shape = self._engine.LoadShape
        shape.Name(name)
        count, interval_h = shape.Npts(), shape.HrInterval()
        if not count:
            return None

        def at_hour(values: list[float]) -> float:
            if interval_h > 0:  # as in the engine, the first point ends the first interval, and the shape repeats
                return float(values[(round(hour / interval_h) - 1) % len(values)])
            hours = shape.TimeArray()
            return float(np.interp(hour % hours[-1] if hour > hours[-1] > 0 else hour, hours, values[: len(hours)]))

        has_q = bool(self._engine.Properties.Value("qmult").strip("[] "))
        return Point(at_hour(shape.PMult()), at_hour(shape.QMult()) if has_q else None, shape.UseActual())
