"""Finding the breaker at the head of a feeder."""

import math
from typing import NamedTuple

import numpy as np

from ...scenario.errors import BadInput
from ..engine.circuit import Engine
from ..network.connections import find_element
from ..network.layout import BRANCH_CLASSES
from .survey import Survey
from .tree import Tree

_NEARLY_ALL = 0.9
"""Not all, since a model may have a few loads at the substation, ahead of the feeder."""


class Breaker(NamedTuple):
    element: str
    head: int
    """The first bus behind it."""
    reason: str
    flow: complex
    """Into the island, in kW + j kvar."""
    worst_phase_kva: float


def find_breaker(engine: Engine, survey: Survey, tree: Tree, named: str | None) -> Breaker:
    three_phase = survey.gauge.three_phase
    heads = {tree.feed[bus].name.lower(): bus for bus in tree.order if tree.is_sole_feed(bus) and three_phase[bus]}
    if named:
        head, reason = _named(engine, survey, heads, named), "you named it"
    else:
        head, reason = _at_the_head(engine, survey, tree, heads)
    branch = tree.feed[head]
    engine.Circuit.SetActiveElement(branch.name)
    powers = np.asarray(engine.CktElement.Powers(), float).view(complex).reshape(len(branch.buses), -1)
    phases = -powers[[bus != tree.parent[head] for bus in branch.buses]].sum(axis=0)
    return Breaker(
        element=branch.name,
        head=head,
        reason=reason,
        flow=complex(phases.sum()),
        worst_phase_kva=float(np.abs(phases).max()),
    )


def _named(engine: Engine, survey: Survey, heads: dict[str, int], named: str) -> int:
    try:
        name = find_element(engine, named, BRANCH_CLASSES)
    except BadInput as error:
        raise BadInput(f"--breaker: {error}") from error
    if name in heads:
        return heads[name]
    branch = survey.topology.branches.get(name)
    if branch is None or not branch.closed:
        cause = "is not a closed branch between two buses"
    elif not all(survey.gauge.three_phase[bus] for bus in branch.buses):
        cause = "does not have three phases, which a grid-forming unit needs"
    else:
        cause = "is not the only way from the source to the buses behind it, so opening it makes no island"
    raise BadInput(f'--breaker: "{named}" {cause}; name another, or leave the option out')


def _at_the_head(engine: Engine, survey: Survey, tree: Tree, heads: dict[str, int]) -> tuple[int, str]:
    """Loads are counted and not weighed, since the heaviest branch may be a neighbouring feeder, lumped."""
    customers = tree.totals(survey.customers)
    most = max((customers[bus] for bus in heads.values()), default=0)
    if not survey.customers.any():
        raise BadInput("the model ends with no load enabled, so an island would carry nothing; add or enable its loads")
    if not most:
        raise BadInput(
            "no single three-phase branch of the model parts any load from the source; in a meshed or one-phase model, "
            "write the scenario by hand, with an open event for each way in"
        )
    meters = [(heads.get(meter.MeteredElement().lower()), meter.Name()) for meter in engine.Meters]
    metered = {bus: name for bus, name in meters if bus is not None}
    if metered and customers[best := max(metered, key=lambda bus: customers[bus])] >= most / 4:
        above = tree.parent[best]
        if (
            above in heads.values()
            and customers[above] == customers[best]
            and _is_switch(engine, tree.feed[above].name)
        ):
            return above, f"it is the switch just ahead of EnergyMeter.{metered[best]}, which marks the feeder's head"
        return best, f"EnergyMeter.{metered[best]} marks it as the feeder's head"

    trunk = [bus for bus in heads.values() if customers[bus] >= _NEARLY_ALL * most]
    bases = survey.gauge.bases_v
    steps = [n for n, bus in enumerate(trunk) if not math.isclose(bases[bus], bases[tree.parent[bus]], rel_tol=0.01)]
    after = trunk[steps[-1] if steps else 0 :]
    if lines := [bus for bus in after if tree.feed[bus].name.lower().startswith("line.")]:
        return lines[0], "it is the first line at the feeder's voltage that has nearly all the loads behind it"
    return after[0], "it is the last branch that has nearly all the loads behind it"


def _is_switch(engine: Engine, name: str) -> bool:
    family, _, own = name.partition(".")
    if family.lower() != "line":
        return False
    engine.Lines.Name(own)
    return bool(engine.Lines.IsSwitch())
