"""The models' compiled methods, called for a unit of any kind.

Numba cannot pick a function from a list. So `call` is a chain with a function for each kind, which serves the unit if
it is of that kind, and otherwise passes it on. One chain for all the methods compiles much faster than one for each.
Only `supervise` has its own, since the transient program does without it.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..units.kinds import MODELS, PARAMETERS, STATES
from ..units.model import UnitModel
from ..units.records import Floats, Unit
from .arrays import READING_COUNT, read_as

# Not Python's integers, for each of which numba would compile the chain again.
DRIVE, RATES, CONFINE, OUTPUTS = np.arange(4)

Call = Callable[[np.integer, Unit, Floats, Floats, float], complex]
"""It takes the method, the unit, its states, the method's other row, and `w0`.

The other row is the draw for DRIVE, the derivatives for RATES, and the reading for OUTPUTS. Only DRIVE has a result.
"""
Supervise = Callable[[Unit, Floats, float], bool]


def _no_kind(method: np.integer, any_unit: Unit, row: Floats, other: Floats, w0: float) -> complex:
    return 0j


def _unsupervised(any_unit: Unit, row: Floats, elapsed_s: float) -> bool:
    return False


COMPILED: list[Callable[..., Any]] = [_no_kind, _unsupervised]
"""Every function of the chains, for `compiler`."""


def _extend(pass_on: Call, kind: int) -> Call:
    model, parameters, states = MODELS[kind], PARAMETERS[kind], STATES[kind]
    drive, rates, confine, outputs = model.drive, model.rates, model.confine, model.outputs

    def put_outputs(unit: Any, x: Any, reading: Floats) -> None:
        for k, value in enumerate(outputs(unit, x)):
            reading[READING_COUNT + k] = value

    put = put_outputs if model.columns else _put_nothing

    def serve(method: np.integer, any_unit: Unit, row: Floats, other: Floats, w0: float) -> complex:
        if any_unit.kind != kind:
            return pass_on(method, any_unit, row, other, w0)
        unit, x = read_as(any_unit, parameters), read_as(row, states)
        if method == DRIVE:
            return drive(unit, x, other)
        if method == RATES:
            rates(unit, x, read_as(other, states), w0)
        elif method == CONFINE:
            confine(unit, x)
        else:
            put(unit, x, other)
        return 0j

    COMPILED.extend((drive, rates, confine, outputs, put, serve))
    return serve


def _put_nothing(unit: Any, x: Any, reading: Floats) -> None:
    pass


def _extend_supervision(pass_on: Supervise, kind: int) -> Supervise:
    own, parameters, states = MODELS[kind].supervise, PARAMETERS[kind], STATES[kind]
    if own is UnitModel.supervise:
        return pass_on

    def serve(any_unit: Unit, row: Floats, elapsed_s: float) -> bool:
        if any_unit.kind != kind:
            return pass_on(any_unit, row, elapsed_s)
        return own(read_as(any_unit, parameters), read_as(row, states), elapsed_s)

    COMPILED.extend((own, serve))
    return serve


call = functools.reduce(_extend, range(len(MODELS)), _no_kind)
supervise = functools.reduce(_extend_supervision, range(len(MODELS)), _unsupervised)
