"""From the scenario's tables to the units' records."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...scenario.tables.ders import Der, Source
from ..units import store
from ..units.kinds import MODELS, PARAMETERS, STATES, UNIT, kind_number
from ..units.model import UnitModel
from ..units.records import Floats, Records, Unit, UnitStates, fields
from .arrays import read_as


class ModelledUnit(NamedTuple):
    """A unit with its model. `unit` and `x` are its rows of the shared arrays, under its kind's names."""

    model: UnitModel[Any, Any, Any]
    unit: Unit
    x: UnitStates


def make_units(ders: Sequence[Der], x: Floats) -> tuple[Records, list[ModelledUnit]]:
    units, modelled = np.zeros(len(ders), UNIT), []
    for n, der in enumerate(ders):
        kind = units["kind"][n] = kind_number(der)
        unit, states = read_as(units[n : n + 1], PARAMETERS[kind]), read_as(x[n], STATES[kind])
        modelled.append(ModelledUnit(MODELS[kind], unit, states))
        unit.state_count = len(fields(MODELS[kind].states))
        _fill_common(unit, states, der)
        _fill_own(MODELS[kind], unit, der)
    units["port"] = np.cumsum(units["phases"]) - units["phases"]
    return units, modelled


def _fill_common(unit: Unit, x: UnitStates, der: Der) -> None:
    unit.kva, unit.phases, unit.connected = der.kva, der.phase_count, der.online
    unit.forms, unit.grounded = isinstance(der, Source), der.is_grounded
    unit.y = 1 / der.impedance_pu if der.impedance_pu else 0j
    if isinstance(der, Source) and (others := der.other_impedances_pu):
        unit.by_sequence, unit.y_negative, unit.y_zero = True, 1 / others[0], 1 / others[1]
    unit.mp, unit.mq = (percent / 100 for percent in der.droops_pct)
    unit.p_set, unit.q_set, unit.sun = der.p_kw / der.kva, der.q_kvar / der.kva, math.inf
    limits = (der.lowest_p_pu, der.p_max_pu, der.q_max_pu)
    unit.p_min, unit.p_max, unit.q_max = limits if der.power_limits else (-math.inf, math.inf, math.inf)
    unit.i_max = der.highest_current_pu
    store.fill(unit, x, der)


def _fill_own(model: UnitModel[Any, Any, Any], unit: Any, der: Der) -> None:
    own = {name: kind for name, kind in fields(model.parameters).items() if name not in fields(Unit)}
    for name, kind in own.items():
        if isinstance(value := getattr(der, name, None), int | float):
            unit[name] = value
        elif kind in (float, complex):
            unit[name] = math.nan
    model.configure(unit, der)
    if unset := [name for name in own if np.isnan(unit[name])]:
        raise TypeError(f"{type(model).__name__}: nothing sets {', '.join(unset)}; add a key, or set it in configure")
