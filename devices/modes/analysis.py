"""The modes of each area of the plant, about the equilibrium of its present set-points."""

import math
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...scenario.circuit import Circuit
from ..stepping.fleet import Fleet
from ..transient.equilibrium import Linearised, settle
from ..transient.plant import Plant, make_converters, state_counts
from ..units.records import Phasors
from .eigen import find_modes, find_rates
from .participants import Participants

Detail = Literal["phasor", "check", "emt"]
"""A phasor run's "check" is "emt", but that no source is lossless."""
X_OVER_R = 20.0
"""In a "check", that of a source with no `r_pu`. Lossless ones would swing against each other, as no real ones do."""
GROWING_PER_S = 0.01
"""A mode that grows more slowly than this is neutral but for rounding."""


class Mode(NamedTuple):
    real_per_s: float
    f_hz: float
    damping_pct: float
    participants: str


class Analysis:
    def __init__(
        self, fleet: Fleet, circuit: Circuit, grid: Phasors, slip_rad_s: float, w0: float, detail: Detail
    ) -> None:
        self._fleet, self._detail, units = fleet, detail, fleet.units.view(np.uint8).copy().view(fleet.units.dtype)
        units["radian_s"] = 0 if detail == "phasor" else 1 / w0
        if detail == "check":
            lossless = units["y"].real == 0
            units["y"][lossless] /= complex(1, -1 / X_OVER_R)
        self._rescale = np.divide(units["y"], fleet.units["y"], out=np.ones(len(units), complex), where=units["y"] != 0)
        self._plant = plant = Plant(circuit, units, make_converters(fleet.ders, units, detail != "phasor"), w0)
        plant.follow(grid, slip_rad_s)
        if detail == "phasor":
            plant.linear.e[:], plant.load_branches["x"] = 0, 0
        self.areas: list[int] = sorted(set(units["area"][plant.linear.owners[plant.linear.live]].tolist()))
        """Those with a unit."""

    def modes(self, area: int) -> list[Mode] | None:
        """Least damped first. None if the area has no equilibrium."""
        model = self._linearise(area)
        return None if model is None else self._modes(model, area)

    def worst(self, area: int) -> Mode | None:
        """The mode that grows fastest or decays slowest. Only one that grows has its participants, which take long."""
        if (model := self._linearise(area)) is None:
            return None
        rates = find_rates(model, free_angle=area > 0)
        if rates.real.max() <= GROWING_PER_S:
            return _mode(rates[rates.real.argmax()], "")
        return max(self._modes(model, area))

    def _linearise(self, area: int) -> Linearised | None:
        """From the units' present states, or if they have swung too far for that, from those of the start."""
        plant, fleet = self._plant, self._fleet
        for states, j in ((fleet.states, fleet.injections), fleet.at_the_start):
            plant.guess(states, j * self._rescale[plant.linear.owners])
            if model := settle(plant, area):
                at_once = np.flatnonzero(self._instant_states()[model.states])
                model.mass[at_once, at_once] = 0
                return model
        return None

    def _instant_states(self) -> NDArray[np.bool_]:
        """An ideal source's current limit has no dynamics that mean anything. Nor have the phasor model's loads."""
        plant = self._plant
        limits = (plant.converters["inner"] == 0).repeat(state_counts(plant.units, plant.converters))
        loads = np.full(2 * len(plant.loads), self._detail == "phasor")
        return np.concatenate([np.zeros(plant.outer.size, bool), limits, loads])

    def _modes(self, model: Linearised, area: int) -> list[Mode]:
        participants = Participants(self._plant, model, [der.name for der in self._fleet.ders])
        found = [
            _mode(rate, participants.words(shares))
            for rate, shares in zip(*find_modes(model, free_angle=area > 0), strict=True)
            if rate.real > GROWING_PER_S or participants.involve_controls(shares)
        ]
        return sorted(found, key=lambda mode: (mode.damping_pct, -mode.real_per_s))


def _mode(rate: complex, participants: str) -> Mode:
    rate = complex(rate)
    damping_pct = -100 * rate.real / abs(rate) if abs(rate) > GROWING_PER_S else 0.0
    return Mode(rate.real, rate.imag / math.tau, damping_pct, participants)
