"""Carrying the state of the plant over to a changed circuit."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from ...scenario.circuit import LOAD_OWNER
from ..units.records import Phasors
from .arrays import PER_PORT, V
from .plant import Plant

_MOMENT_S = 1e-7
"""A step so short that only what has no inertia moves in it."""


def carry_over(old: Plant, new: Plant) -> Phasors:
    """Keep each element's currents and each node's voltage. Gives the currents into the nodes that breakers cut."""
    was, now = old.linear, new.linear
    numbers = {name: n for n, name in enumerate(was.circuit.nodes)}
    sources = np.array([numbers.get(name, -1) for name in now.circuit.nodes], np.int64)

    def moved(by_node: NDArray[Any]) -> Phasors:
        return np.append(by_node, 0)[sources]

    new.x[now.nodes] = moved(old.x[was.nodes])
    cut = np.zeros(len(sources), complex)
    before, after = _by_owner(was.circuit.owners), _by_owner(now.circuit.owners)
    for name, own in before.items():
        drawn = moved(was.circuit.incidence[:, own] @ old.x[was.branches][own])
        if name in after:
            new.x[now.branches][after[name]] = np.linalg.lstsq(
                now.circuit.incidence[:, after[name]], drawn, rcond=None
            )[0]
        elif not name.startswith(LOAD_OWNER):
            cut -= drawn

    currents = np.zeros(len(was.owners), complex)
    currents[was.live] = old.x[was.currents]
    new.x[now.currents], currents[now.live] = currents[now.live], 0
    cut += moved(was.circuit.ports @ (was.shares * currents))

    new.y[: new.unit_states] = old.y[: old.unit_states]
    new.inputs[: len(was.owners)] = old.inputs[: len(was.owners)]
    _carry_filters(old, new)
    _carry_loads(old, new)
    return cut


def make_consistent(plant: Plant) -> None:
    """Let the voltages and currents that are no states jump to their new values, and the impulses pass."""
    linear = plant.linear
    inputs = plant.answer(np.concatenate([plant.y, plant.seen.view(float)])[None])[2][0].view(complex)
    factors = splu(sparse.csc_array(linear.e / _MOMENT_S + linear.k))
    for _ in range(2):
        plant.x[:] = factors.solve(linear.e @ plant.x / _MOMENT_S + linear.b @ inputs)
    plant.seen[:] = linear.c @ plant.x


def _by_owner(owners: list[str]) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {}
    for n, name in enumerate(owners):
        found.setdefault(name, []).append(n)
    return found


def _carry_filters(old: Plant, new: Plant) -> None:
    """A unit that joins has charged its capacitor to its bus's voltage first."""
    was, now = old.linear, new.linear
    capacitors, filters = (old.seen[V : PER_PORT * len(was.owners) : PER_PORT].copy() for _ in range(2))
    capacitors[was.filtered], filters[was.filtered] = old.x[was.capacitors], old.x[was.filters]
    new.x[now.capacitors], new.x[now.filters] = capacitors[now.filtered], filters[now.filtered]
    new.seen[:] = now.c @ new.x
    for n in set(now.owners[now.live].tolist()) - set(was.owners[was.live].tolist()):
        new.rest_unit(n)


def _carry_loads(old: Plant, new: Plant) -> None:
    new.rest_loads()
    names = old.load_names
    known = {name: old.loads["state"][n] for n, name in enumerate(names) if names.count(name) == 1}
    for name, load in zip(new.load_names, new.loads, strict=True):
        if name in known and not load["generates"]:
            new.y[load["state"] :][:2] = old.y[known[name] :][:2]
