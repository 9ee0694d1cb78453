"""Naming the states that take part in a mode."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...scenario.circuit import LOAD_OWNER
from ..transient.arrays import LOOP_STATES, Loops
from ..transient.equilibrium import Linearised
from ..transient.plant import Plant
from ..units.kinds import MODELS
from ..units.records import Phasors, fields

_MOST, _LEAST_SHARE = 6, 0.03
_LEAST_CONTROL = 1e-5
_LOOP_NAMES = [name for name, kind in fields(Loops).items() for _ in range(2 if kind is complex else 1)]


class Participants:
    def __init__(self, plant: Plant, model: Linearised, names: Sequence[str]) -> None:
        states, self._controls = _state_labels(plant, names)
        places = _place_labels(plant, names)
        labels = [states[n] for n in model.states] + [places[n] for n in model.places.repeat(2)]
        self._labels, self._groups = np.unique(labels, return_inverse=True)
        self._controls = np.flatnonzero(self._controls[model.states])

    def involve_controls(self, shares: Phasors) -> bool:
        """Not so for the negative and zero sequences of a balanced plant, or for a resonance that no unit sees."""
        return bool(np.abs(shares[self._controls]).sum() > _LEAST_CONTROL)

    def words(self, shares: Phasors) -> str:
        """As "gfm1.angle 31%; gfm2.angle 22%"."""
        sums = np.zeros(len(self._labels), complex)
        np.add.at(sums, self._groups, shares)
        sizes = np.abs(sums) / np.abs(sums).sum()
        order = np.argsort(-sizes.round(4), kind="stable")[:_MOST]
        return "; ".join(
            f"{self._labels[n]} {sizes[n]:.0%}" for n in order if sizes[n] >= _LEAST_SHARE or n == order[0]
        )


def _state_labels(plant: Plant, names: Sequence[str]) -> tuple[list[str], NDArray[np.bool_]]:
    """And whether each is of a unit's control of the positive sequence."""
    labels, controls = [""] * len(plant.y), np.zeros(len(plant.y), bool)
    for name, unit, converter in zip(names, plant.units, plant.converters, strict=True):
        own = (
            _LOOP_NAMES * unit["phases"]
            if converter["inner"]
            else ["current_limit"] * unit["phases"] * converter["sets_voltage"]
        )
        for first, states in ((converter["outer"], fields(MODELS[unit["kind"]].states)), (converter["state"], own)):
            labels[first : first + len(states)] = [f"{name}.{state}" for state in states]
        controls[converter["outer"] :][: unit["state_count"]] = True
        controls[converter["state"] :][: min(len(own), LOOP_STATES)] = True
    labels[plant.unit_states :] = [_element(name) for name in plant.load_names for _ in range(2)]
    return labels, controls


def _place_labels(plant: Plant, names: Sequence[str]) -> list[str]:
    linear = plant.linear
    return [
        *(f"bus.{node.partition('.')[0]}" for node in linear.circuit.nodes),
        *map(_element, linear.circuit.owners),
        *(f"{names[n]}.current" for n in linear.owners[linear.live]),
        *(f"{names[n]}.filter_voltage" for n in np.tile(linear.owners[linear.filtered], 2)),
    ]


def _element(owner: str) -> str:
    """A load's phases are one participant."""
    return ".".join(owner.split(".")[:2]) if owner.startswith(LOAD_OWNER) else owner
