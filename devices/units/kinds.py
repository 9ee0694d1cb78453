"""The kinds of unit, and the sizes of the records that hold any of them."""

from typing import Any

from ...scenario.kinds import by_table
from ...scenario.tables.ders import Der
from .diesel import DieselModel
from .genset import GensetModel
from .grid_following import GridFollowingModel
from .grid_forming import GridFormingModel
from .model import UnitModel
from .motor import MotorModel
from .pv import PvModel
from .records import Unit, fields, layout

_REGISTERED: list[type[UnitModel[Any, Any, Any]]] = [
    GridFormingModel,
    GridFollowingModel,
    PvModel,
    DieselModel,
    GensetModel,
    MotorModel,
]

_CLASSES = by_table(Der, _REGISTERED, "devices/units/kinds.py")
MODELS = tuple(cls() for cls in _CLASSES.values())

# The units share one array, and their states another, so each is padded to the widest kind.
UNIT = layout(Unit, max(layout(model.parameters).itemsize for model in MODELS))
STATE_COUNT = max(len(fields(model.states)) for model in MODELS)
PARAMETERS = tuple(layout(model.parameters, UNIT.itemsize) for model in MODELS)
STATES = tuple(layout(model.states, 8 * STATE_COUNT) for model in MODELS)


def kind_number(der: Der) -> int:
    """Its model's place in `MODELS`, `PARAMETERS` and `STATES`."""
    return list(_CLASSES).index(type(der))
