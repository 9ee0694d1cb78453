"""The kinds of event."""

from typing import Any

from ...scenario.keys import kind_of
from ...scenario.kinds import by_table
from ...scenario.schema import Scenario
from ...scenario.tables.events import Event
from .action import Action, PlantAction
from .close import CloseAction
from .fault import FaultAction
from .grid import GridAction
from .irradiance import IrradianceAction
from .link import LinkAction
from .load import LoadAction
from .open import OpenAction
from .outage import OutageAction
from .pick_up import PickUpAction
from .setpoint import SetPointAction
from .start import StartAction
from .trip import TripAction
from .unit_return import ReturnAction

_REGISTERED: list[type[Action[Any]]] = [
    OpenAction,
    CloseAction,
    LoadAction,
    IrradianceAction,
    TripAction,
    ReturnAction,
    SetPointAction,
    FaultAction,
    GridAction,
    OutageAction,
    LinkAction,
    StartAction,
    PickUpAction,
]

_CLASSES = by_table(Event, _REGISTERED, "federates/events/kinds.py")


def _check_ends() -> None:
    for table, cls in _CLASSES.items():
        lasts = "duration_s" in table.__dataclass_fields__
        if lasts and issubclass(cls, PlantAction) and (cls.end_kind is None or cls.end is PlantAction.end):
            raise TypeError(f"{cls.__name__} is not whole; its table has duration_s, so give it end and end_kind")


_check_ends()

DISTURBING = frozenset(
    kind for table, cls in _CLASSES.items() if cls.disturbs for kind in (kind_of(table), cls.end_kind) if kind
) | {"load-shed", "load-restored"}
"""The kinds of line in `events.csv` from which the settling time is measured anew."""


def actions(scenario: Scenario) -> list[Action[Any]]:
    """One for each event, passing over those that failed validation."""
    return [_CLASSES[type(event)](event, number) for number, event in enumerate(scenario.event) if event is not None]
