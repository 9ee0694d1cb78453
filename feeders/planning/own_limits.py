"""How the model stands on the grid, with no unit added: the limits that an island may inherit from it."""

from typing import NamedTuple

from ..engine.circuit import Engine
from ..engine.solver import Solver
from ..engine.topology import Topology
from ..network.branches import Branches
from ..network.customers import Customers


class OwnLimits(NamedTuple):
    customer_pu: dict[str, float]
    """The voltage of each phase of each load, by its name in a finding."""
    branch_a: dict[str, float]
    """By lower-case name."""


def own_limits(engine: Engine, topology: Topology) -> OwnLimits:
    """Of a solved model."""
    branches = Branches(engine, topology)
    loadings = zip(branches.ratings, branches.loadings().tolist(), strict=True)
    branch_a = {rating.name.lower(): loading * rating.normal_a for rating, loading in loadings}
    customers = Customers(engine, topology, Solver(engine))
    served = zip(customers.points, customers.magnitudes().tolist(), customers.on, strict=True)
    return OwnLimits({point.name: v_pu for point, v_pu, on in served if on}, branch_a)
