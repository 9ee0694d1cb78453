"""The `[[der]]` tables: the kinds of unit, and the families that the rest of koopgrid tells apart."""

from .units.common import Battery, Source, Unit
from .units.engines import Diesel, Engine, Genset
from .units.following import Follower, GridFollowing, Pv
from .units.forming import GridForming
from .units.motor import Motor

__all__ = [
    "Battery",
    "Diesel",
    "Engine",
    "Follower",
    "Genset",
    "GridFollowing",
    "GridForming",
    "Motor",
    "Pv",
    "Source",
    "Unit",
]

Der = GridForming | GridFollowing | Pv | Diesel | Genset | Motor


def generates(der: Der) -> bool:
    """Whether it is a resource, with set-points. A motor is a load."""
    return not isinstance(der, Motor)


def is_firm(der: Der) -> bool:
    """Whether an island can count on its rating."""
    return generates(der) and not isinstance(der, Pv)


def running_load(der: Der) -> complex:
    """What it takes as a load once it runs at nominal voltage, in kW + j kvar. Nothing, if it generates."""
    return 0j if generates(der) else -der.kva * der.steady_output_pu(1.0)


def is_controllable(der: Der) -> bool:
    """Whether it takes changes of its set-points."""
    return isinstance(der, Battery | Engine) and der.controllable


def is_curtailable(der: Der) -> bool:
    """Whether it takes a ceiling on its output."""
    return isinstance(der, Pv) and der.controllable
