"""When a following unit may enter service. Modelled on IEEE 1547-2018. It is judged at each exchange."""

import cmath
import math

from ...scenario.tables.units.support import ENTRY_HIGH_PU, ENTRY_LOW_PU, EnterService
from .grid_support import NOT_SET, SupportParameters

METER_S = 0.1
"""The lag of the frequency that it goes by. With less, each jump of the angle would start the delay again."""


class EntryParameters(SupportParameters):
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
    unit.steady_s, unit.v_before, unit.looked_s, unit.off_hz = 0.0, 0j, 0.0, 0.0


def supervise(unit: EntryParameters, elapsed_s: float) -> bool:
    """It closes only a breaker that it opened itself. Behind one that was closed for it, it waits with no current."""
    live = unit.area >= 0
    if not unit.waiting and unit.connected and live:
        return False
    allowed = unit.waiting and live and (unit.connected or unit.by_itself)
    if not (allowed and unit.entry_v_low <= unit.v_low and unit.v_high <= unit.entry_v_high):
        # The meter starts afresh too, or it would remember the jump of the angle at the end of a fault.
        unit.waiting, unit.steady_s, unit.looked_s, unit.v_before = True, 0.0, 0.0, 0j
        return False
    measured = _measure_frequency(unit, elapsed_s)
    if measured and not _is_in_window(unit):
        unit.steady_s = 0.0
        return False
    unit.steady_s += elapsed_s
    if not measured or unit.steady_s < unit.entry_delay_s - 1e-9:
        return False
    unit.waiting = False
    return not unit.connected


def _measure_frequency(unit: EntryParameters, elapsed_s: float) -> bool:
    """`off_hz` is the mean since it began to look, until that is longer than the meter's lag. The first look fails."""
    before, unit.v_before = unit.v_before, unit.v
    if before == 0 or not elapsed_s:
        return False
    turns = cmath.phase(unit.v * before.conjugate()) / math.tau
    unit.off_hz = (unit.looked_s * unit.off_hz + turns) / (unit.looked_s + elapsed_s)
    unit.looked_s = min(unit.looked_s + elapsed_s, METER_S)
    return True


def _is_in_window(unit: EntryParameters) -> bool:
    nominal_hz = unit.w0 / math.tau
    low_hz = ENTRY_LOW_PU * nominal_hz if unit.entry_low_hz == NOT_SET else unit.entry_low_hz
    high_hz = ENTRY_HIGH_PU * nominal_hz if unit.entry_high_hz == NOT_SET else unit.entry_high_hz
    return low_hz <= nominal_hz + unit.off_hz <= high_hz
