"""What a run's curves give at an instant."""

import bisect
import dataclasses
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..plan import Curve
from ..tables.ders import Der, Pv


def load_level(curves: Iterable[Curve], time_s: float) -> float:
    """What multiplies all the loads."""
    level = 1.0
    for curve in curves:
        if curve.kind == "load" and not curve.targets:
            level *= curve.at(time_s)
    return level


class Factors(NamedTuple):
    """Multipliers of some elements' stated power, each as that of kW + j that of kvar."""

    elements: Sequence[str]
    values: NDArray[np.complex128]
    levelled: NDArray[np.bool_]
    """Whether the level of all the loads multiplies it too."""


class ElementCurves:
    """The curves that name elements. There may be one for each of thousands of loads, so they are read together."""

    def __init__(self, curves: Iterable[Curve]) -> None:
        self._curves = [curve for curve in curves if curve.kind in ("load", "generation") and curve.targets]
        numbers: dict[str, int] = {}
        pairs = [
            (n, numbers.setdefault(name, len(numbers)))
            for n, curve in enumerate(self._curves)
            for name in curve.targets
        ]
        self.elements = list(numbers)
        self._sources, self._targets = np.array(pairs, int).reshape(-1, 2).T
        self._levelled = np.ones(len(numbers), bool)
        apart = np.array([curve.alone or curve.kind != "load" for curve in self._curves], bool)
        self._levelled[self._targets[apart[self._sources]]] = False
        # The straight piece that each curve is on.
        self._from_s, self._to_s = np.zeros((2, len(self._curves)))
        self._start, self._slope = np.zeros((2, len(self._curves)), complex)

    def at(self, time_s: float) -> Factors:
        for n in np.flatnonzero((time_s < self._from_s) | (time_s >= self._to_s)).tolist():
            self._enter(n, time_s)
        each = (self._start + self._slope * (time_s - self._from_s))[self._sources]
        p, q = np.ones((2, len(self.elements)))
        np.multiply.at(p, self._targets, each.real)
        np.multiply.at(q, self._targets, each.imag)
        return Factors(self.elements, p + 1j * q, self._levelled)

    def steady_until(self, time_s: float, move: float) -> float:
        """After `at` of this time: when a factor may have moved by about so much."""
        rate = np.bincount(self._targets, np.abs(self._slope)[self._sources]).max()
        return float(min(self._to_s.min(), time_s + move / rate if rate else np.inf))

    def _enter(self, n: int, time_s: float) -> None:
        curve = self._curves[n]
        times_s, after = curve.times_s, bisect.bisect_right(curve.times_s, time_s)
        ends = max(after - 1, 0), min(after, len(times_s) - 1)
        first, last = (complex(curve.values[end], (curve.reactive or curve.values)[end]) for end in ends)
        self._from_s[n] = times_s[after - 1] if after else time_s
        self._to_s[n] = times_s[after] if after < len(times_s) else np.inf
        self._start[n], self._slope[n] = first, (last - first) / (times_s[ends[1]] - times_s[ends[0]] or 1.0)


def at_the_start(ders: Iterable[Der], curves: Sequence[Curve]) -> tuple[Der, ...]:
    """The units with the outputs that their curves give them at t = 0."""
    return tuple(_started(der, curves) for der in ders)


def _started(der: Der, curves: Sequence[Curve]) -> Der:
    own = {curve.kind: curve for curve in curves if curve.targets in ((), (der.name.lower(),))}
    first = {kind: curve.at(0) for kind, curve in own.items() if curve.settled}
    p_kw, q_kvar = first.get("p-setpoint", der.p_kw), first.get("q-setpoint", der.q_kvar)
    if isinstance(der, Pv):
        sun_kw = der.p_kw * first["irradiance"] / der.irradiance_w_m2 if "irradiance" in first else der.p_kw
        p_kw = max(min(sun_kw, first.get("p-setpoint", sun_kw)), 0.0)
    if (p_kw, q_kvar) == (der.p_kw, der.q_kvar):
        return der
    if der.power_limits:
        p_kw = min(max(p_kw, der.lowest_p_pu * der.kva), der.p_max_pu * der.kva)
        q_kvar = min(max(q_kvar, der.lowest_q_pu * der.kva), der.q_max_pu * der.kva)
    return dataclasses.replace(der, p_kw=p_kw, q_kvar=q_kvar)
