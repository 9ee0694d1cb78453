"""When a following unit may enter service. Modelled on IEEE 1547-2018. It is judged at each exchange."""

import cmath
import math

from ...scenario.tables.units.support import ENTRY_HIGH_PU, ENTRY_LOW_PU, EnterService
from .grid_support import NOT_SET, SupportParameters
from .model import Switching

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


def supervise(unit: EntryParameters, connected: bool, by_itself: bool, elapsed_s: float) -> Switching | None:
    """It closes only a breaker that it opened itself. Behind one that was closed for it, it waits with no current."""
    live = unit.area >= 0
    if not unit.waiting and connected and live:
        return None
    allowed = unit.waiting and live and (connected or by_itself)
    if not (allowed and unit.entry_v_low <= unit.v_low and unit.v_high <= unit.entry_v_high):
        # The meter starts afresh too, or it would remember the jump of the angle at the end of a fault.
        unit.waiting, unit.steady_s, unit.looked_s, unit.v_before = True, 0.0, 0.0, 0j
        return None
    f_hz = _measure_hz(unit, elapsed_s)
    if f_hz is not None and not _is_in_window(unit, f_hz):
        unit.steady_s = 0.0
        return None
    unit.steady_s += elapsed_s
    if f_hz is None or unit.steady_s < unit.entry_delay_s - 1e-9:
        return None
    unit.waiting = False
    return None if connected else Switching(True, f"voltage and frequency were normal for {unit.entry_delay_s:g} s")


def _measure_hz(unit: EntryParameters, elapsed_s: float) -> float | None:
    """The mean since it began to look, until that is longer than the meter's lag. The first look gives none."""
    before, unit.v_before = complex(unit.v_before), unit.v
    if not (before and elapsed_s):
        return None
    turns = cmath.phase(unit.v / before) / math.tau
    unit.off_hz = (unit.looked_s * unit.off_hz + turns) / (unit.looked_s + elapsed_s)
    unit.looked_s = min(unit.looked_s + elapsed_s, METER_S)
    return unit.w0 / math.tau + unit.off_hz


def _is_in_window(unit: EntryParameters, f_hz: float) -> bool:
    nominal_hz = unit.w0 / math.tau
    low_hz = ENTRY_LOW_PU * nominal_hz if unit.entry_low_hz == NOT_SET else unit.entry_low_hz
    high_hz = ENTRY_HIGH_PU * nominal_hz if unit.entry_high_hz == NOT_SET else unit.entry_high_hz
    return low_hz <= f_hz <= high_hz
