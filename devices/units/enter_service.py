"""When a following unit may enter service. Modelled on IEEE 1547-2018. It is judged at each exchange."""

import cmath
import math

from ...scenario.tables.units.support import ENTRY_HIGH_PU, ENTRY_LOW_PU, EnterService
from .grid_support import NOT_SET, SupportParameters
from .model import Switching

METER_S = 0.1
"""The lag of the frequency that it goes by. With less, each jump of the angle would start the delay again."""


class EntryParameters(SupportParameters):
    nominal_hz: float
    entry_v_low: float
    entry_v_high: float
    entry_low_hz: float
    entry_high_hz: float
    entry_delay_s: float

    steady_s: float
    """How long the voltage and the frequency have been inside their window."""
    v_before: complex
    looked_s: float
    off_hz: float
    """The frequency's error, from the turning of the terminal voltage. An open breaker leaves it no PLL."""


def configure(unit: EntryParameters, table: EnterService | None) -> None:
    table = table or EnterService()
    unit.entry_v_low, unit.entry_v_high, unit.entry_delay_s = table.v_low_pu, table.v_high_pu, table.delay_s
    unit.entry_low_hz, unit.entry_high_hz = table.f_low_hz or NOT_SET, table.f_high_hz or NOT_SET
    unit.nominal_hz, unit.steady_s, unit.v_before, unit.looked_s, unit.off_hz = 0.0, 0.0, 0j, 0.0, 0.0


def supervise(unit: EntryParameters, connected: bool, by_itself: bool, elapsed_s: float) -> Switching | None:
    """It closes only a breaker that it opened itself. Behind one that was closed for it, it waits with no current."""
    live = unit.area >= 0
    if not unit.waiting:
        if not (connected and live):
            unit.waiting, unit.steady_s, unit.v_before = True, 0.0, 0j
        return None
    inside = _measure(unit, elapsed_s) and live and (connected or by_itself) and _is_inside(unit)
    unit.steady_s = unit.steady_s + elapsed_s if inside else 0.0
    if not inside or unit.steady_s < unit.entry_delay_s - 1e-9:
        return None
    unit.waiting = False
    return None if connected else Switching(True, f"voltage and frequency were normal for {unit.entry_delay_s:g} s")


def _measure(unit: EntryParameters, elapsed_s: float) -> bool:
    """False until it has seen a voltage twice running."""
    v, before = complex(unit.v) if unit.area >= 0 else 0j, complex(unit.v_before)
    unit.v_before = v
    if not (v and before and elapsed_s):
        unit.looked_s = 0.0
        return False
    turns = cmath.phase(v / before) / math.tau
    # The mean since it began to look, until that is longer than the meter's lag.
    unit.off_hz = (unit.looked_s * unit.off_hz + turns) / (unit.looked_s + elapsed_s)
    unit.looked_s = min(unit.looked_s + elapsed_s, METER_S)
    return True


def _is_inside(unit: EntryParameters) -> bool:
    low_hz = ENTRY_LOW_PU * unit.nominal_hz if unit.entry_low_hz == NOT_SET else unit.entry_low_hz
    high_hz = ENTRY_HIGH_PU * unit.nominal_hz if unit.entry_high_hz == NOT_SET else unit.entry_high_hz
    in_time = low_hz <= unit.nominal_hz + unit.off_hz <= high_hz
    return in_time and unit.entry_v_low <= unit.v_low and unit.v_high <= unit.entry_v_high
