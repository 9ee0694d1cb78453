"""The points of the table that a DMS is served, each with its index, scale and deadband."""

import collections
import itertools
from collections.abc import Iterator
from typing import Any, Literal

from ..scenario.plan import Plan
from ..scenario.point import PointSpec
from ..scenario.points.table import WIDEST_PU, microgrid_points
from ..scenario.schema import Scenario
from .generations import generation

Kind = Literal["analog_input", "binary_input", "analog_output", "binary_output"]
_INT32 = 2**31 - 1

# The scales and deadbands are released, so a DMS depends on them. A smaller deadband would show more of a swing, and
# turn more of the PMUs' noise into events.
_KILO_SCALE, _DEADBAND_PU = 1e3, 0.02
_STEPS = {"pu": (1e4, _DEADBAND_PU), "Hz": (1e3, 0.03), "%": (100, 0.5)}


class Point(PointSpec):
    """Values are in `unit`, and 0 or 1 for a binary point. Power is positive when generating."""

    kind: Kind
    index: int
    """The DNP3 index, counted from 0 within each kind."""
    scale: float = 1.0
    """DNP3 carries round(value * scale), which fits 32 bits. It is 1 for an output, so set-points are in kW."""
    deadband: float = 0.0
    """The change from the last event that makes a new one."""

    @property
    def is_output(self) -> bool:
        return self.writable


def point_list(scenario: Scenario, plan: Plan) -> tuple[Point, ...]:
    """By generation. Within one, the controller comes first, then the ties, the units and the PMUs."""
    specs = sorted(microgrid_points(scenario, plan), key=lambda spec: generation(spec.family, spec.quantity))
    indices = collections.defaultdict[Kind, Iterator[int]](itertools.count)
    return tuple(
        Point(**vars(spec), kind=_kind(spec), index=next(indices[_kind(spec)]), **_steps(spec)) for spec in specs
    )


def _kind(spec: PointSpec) -> Kind:
    if spec.type == "boolean":
        return "binary_output" if spec.writable else "binary_input"
    return "analog_output" if spec.writable else "analog_input"


def _steps(spec: PointSpec) -> dict[str, Any]:
    """A power goes in W or var, unless the range would then overflow."""
    if _kind(spec) != "analog_input":
        return {}
    if spec.unit in _STEPS:
        return dict(zip(("scale", "deadband"), _STEPS[spec.unit], strict=True))
    scale = _KILO_SCALE if spec.high * _KILO_SCALE <= _INT32 else 1.0
    return {"scale": scale, "deadband": _DEADBAND_PU * (spec.high / WIDEST_PU)}
