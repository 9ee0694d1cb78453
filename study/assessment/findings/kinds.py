"""The kinds of finding."""

from .branch_overload import BranchOverload
from .check import Check
from .customer_voltage import CustomerVoltage
from .energy import Energy
from .fault_on import FaultOn
from .frequency_excursion import FrequencyExcursion
from .load_unserved import LoadUnserved
from .motor_stalled import MotorStalled
from .not_restored import NotRestored
from .unbalance import Unbalance
from .unit_overload import UnitOverload
from .unstable import Unstable

CHECKS: tuple[type[Check], ...] = (
    FaultOn,
    MotorStalled,
    Unstable,
    FrequencyExcursion,
    BranchOverload,
    UnitOverload,
    CustomerVoltage,
    Unbalance,
    NotRestored,
    LoadUnserved,
    Energy,
)
"""Likely causes come before their effects, and findings are told in this order. But `energy`, which needs all the
others to be known, is told first."""
