"""What each kind of profile measures."""

from typing import NamedTuple

from ..tables.profiles import Kind


class Quantity(NamedTuple):
    unit: str
    """That of its curve."""
    measures: tuple[str, ...]
    """What a file may give. Any but "pu" and the first needs a base."""
    bare: str | None
    """The unit of numbers that have none, if there is a usual one."""
    lowest: float
    highest: float
    """Far beyond any real value, so more means a wrong column or unit."""


QUANTITIES: dict[Kind, Quantity] = {
    "load": Quantity("pu", ("kW", "pu", "kVA", "A"), "pu", -100, 100),
    "irradiance": Quantity("W/m2", ("W/m2", "pu", "kW"), "W/m2", 0, 2000),
    "p-setpoint": Quantity("kW", ("kW", "pu"), None, -1e7, 1e7),
    "q-setpoint": Quantity("kvar", ("kvar", "pu"), None, -1e7, 1e7),
    "grid-voltage": Quantity("pu", ("pu", "kV"), "pu", 0, 1.5),
    "grid-frequency": Quantity("Hz", ("Hz", "pu"), "Hz", 40, 70),
}
