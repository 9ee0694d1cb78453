"""The operating point of the model's loads and generation, written into the elements so that a snapshot holds it."""

from typing import Any

from ...scenario.errors import BadInput
from ..language.script import Script
from ..language.syntax import quoted
from .shapes import each, own_level, shaped_elements, stated_power

_VARIABLE = 0  # a load's status; the others, fixed and exempt, do not follow `LoadMult`


def set_levels(engine: Any, script: Script) -> None:
    """Folds the model's own `LoadMult` in as well, which leaves that free for load profiles."""
    if script.hour is not None:
        _hold_at(engine, script.hour)
    loads, load_mult = engine.Loads, engine.Solution.LoadMult()
    for _ in each(loads):
        status = loads.Status()
        level = script.load_level * (load_mult if status == _VARIABLE else 1.0)
        if level != 1:
            kw, kvar = loads.kW(), loads.kvar()
            loads.kW(kw * level)
            loads.kvar(kvar * level)
        if status != _VARIABLE:
            loads.Status(_VARIABLE)
        if script.load_vmin_pu is not None:
            loads.Vminpu(script.load_vmin_pu)
    engine.Solution.LoadMult(1.0)


def stated_loads_kw(engine: Any) -> dict[str, float]:
    """By lower-case name. A load that is switched off has none."""
    loads = engine.Loads
    return {loads.Name().lower(): loads.kW() * engine.CktElement.Enabled() for _ in each(loads)}


def _hold_at(engine: Any, hour: float) -> None:
    found = False
    for family, shape in shaped_elements(engine, hour):
        found, point = True, shape.held_at(hour)
        if family is engine.PVsystems:
            engine.Text.Command(f"Edit {quoted(engine.CktElement.Name())} irradiance={family.Irradiance() * point.p}")
        else:
            kw, kvar = point.applied(stated_power(engine, family))
            level = (own_level(engine, family) or 1.0) if point.actual else 1.0
            family.kW(kw / level)
            family.kvar(kvar / level)
    if not found:
        raise BadInput("feeder.hour: nothing in the model follows a load shape; use feeder.load_level instead")
