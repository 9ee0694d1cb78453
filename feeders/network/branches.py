"""How heavily each line and transformer is loaded, against the model's ratings."""

import functools
import json
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..engine.circuit import Engine
from ..engine.solver import Phasors
from ..engine.topology import Topology

RATED_CLASSES = ("line", "transformer", "autotrans")
_DEFAULT_EMERGENCY_A = 600.0
"""OpenDSS gives a line this when the model does not rate it."""


class Rating(NamedTuple):
    """A transformer's amperes are those of its first winding."""

    name: str
    buses: tuple[int, ...]
    normal_a: float
    emergency_a: float
    stated: bool
    """Whether the emergency rating is the model's own. A transformer's always is, as it follows from the kVA."""


class Branches:
    """Make it once every element has been added. A line whose conductors have no rating is left out."""

    def __init__(self, engine: Engine, topology: Topology) -> None:
        self._engine = engine
        self.ratings: list[Rating] = []
        self._own: dict[str, tuple[slice, int]] = {}
        """By lower-case name: a branch's part of the places, and where its currents start among all."""
        elements = engine.PDElements
        code_is_rated = functools.cache(functools.partial(_code_is_rated, engine))
        places, weights, self._starts, first = [], [], [], 0
        sizes = zip(elements.AllNumTerminals(), elements.AllNumConductors(), strict=True)
        for name, (terminals, conductors) in zip(elements.AllNames(), sizes, strict=False):
            family, branch = name.partition(".")[0].lower(), topology.branches.get(name.lower())
            if branch and family in RATED_CLASSES:
                engine.Circuit.SetActiveElement(name)
                normal_a, emergency_a = engine.CktElement.NormalAmps(), engine.CktElement.EmergAmps()
                stated = emergency_a > 0
                if family == "line" and emergency_a == _DEFAULT_EMERGENCY_A:
                    stated = _line_is_rated(engine, name, code_is_rated)
                if stated and not 0 < normal_a < emergency_a:
                    normal_a = emergency_a
                if normal_a > 0:
                    self.ratings.append(Rating(name, branch.buses, normal_a, max(normal_a, emergency_a), stated))
                    self._starts.append(len(places))
                    # A line's neutral is rated as its phases are.
                    rated = conductors if family == "line" else engine.CktElement.NumPhases()
                    ratios = _turns(engine, name) if family == "transformer" else [1.0] * (1 + (family == "line"))
                    for terminal, ratio in enumerate(ratios):
                        places += range(first + terminal * conductors, first + terminal * conductors + rated)
                        weights += [ratio / normal_a] * rated
                    self._own[name.lower()] = slice(self._starts[-1], len(places)), first
            first += terminals * conductors
        self._places, self._weights = np.array(places, np.intp), np.array(weights, float)

    def loadings(self, amps: Phasors | None = None) -> NDArray[np.float64]:
        """For each of `ratings`: the current in its most loaded conductor or winding, over the normal rating.

        `amps` are those of all the engine's `PDElements`. Without them it is asked.
        """
        if not self.ratings:
            return np.zeros(0)
        if amps is None:
            amps = np.asarray(self._engine.PDElements.AllCurrents(), float).view(complex)
        return np.maximum.reduceat(np.abs(amps[self._places]) * self._weights, self._starts)

    def shares(self, name: str) -> dict[int, float]:
        """For each rated conductor of a branch, by its place in that: the loading that one ampere makes."""
        own, first = self._own[name]
        return dict(zip((self._places[own] - first).tolist(), self._weights[own].tolist(), strict=True))


def _turns(engine: Engine, name: str) -> list[float]:
    """For each winding, the first one's rated current over its own. A grounding bank loads only one of them."""
    transformers, amps = engine.Transformers, []
    transformers.Name(name.partition(".")[2])
    for winding in range(transformers.NumWindings()):
        transformers.Wdg(winding + 1)
        amps.append(transformers.kVA() / transformers.kV())
    return [amps[0] / each for each in amps]


def _line_is_rated(engine: Engine, name: str, code_is_rated: Callable[[str], bool]) -> bool:
    """A line takes its line code's rating as if it had been given, whether or not the code has one."""
    engine.Lines.Name(name.partition(".")[2])
    return code_is_rated(code) if (code := engine.Lines.LineCode()) else _states_emergency_rating(engine)


def _code_is_rated(engine: Engine, code: str) -> bool:
    engine.Circuit.SetActiveClass("linecode")
    engine.ActiveClass.Name(code)
    return _states_emergency_rating(engine)


def _states_emergency_rating(engine: Engine) -> bool:
    """The active object's JSON holds only the properties that have been set."""
    return "emergamps" in map(str.lower, json.loads(engine.Element.ToJSON()))
