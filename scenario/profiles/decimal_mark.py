"""Whether a table's decimal mark is a point or a comma."""

import re
from collections.abc import Collection

import numpy as np

from ..errors import BadInput
from ..tables.profiles import Profile
from . import units
from .cells import to_cells
from .headings import Headings
from .numbers import Numbers
from .quantities import QUANTITIES
from .sheet import Sheet

_HIGHEST = {
    "W/m2": 2000,
    "Wh/m2": 2000,
    **dict.fromkeys(("pu", "%", "MW", "MWh", "Mvar", "MVA", "kV", "kW/m2", "Hz"), 999),
}
"""Nothing on a feeder is higher, which tells that the mark in 1,733 is a decimal one."""


def decimal_mark(
    sheet: Sheet,
    headings: Headings,
    profile: Profile,
    times: Collection[Numbers],
    values: Collection[Numbers],
    unit: str | None,
) -> tuple[str, list[str]]:
    """The mark, and a warning if it is a guess. `unit` is that in the values' heading."""
    shown = {mark: cell for each in (*times, *values) for mark, cell in each.shown.items()}
    doubtful = next((each.doubtful for each in (*times, *values) if each.doubtful), "")
    if profile.decimal or not (shown or doubtful):
        return profile.decimal or ".", []
    if len(shown) > 1:
        both = '" and "'.join(shown.values())
        raise BadInput(f'{sheet.place}: it has both decimal marks, as in "{both}"; use one, or set decimal')
    samples = [each.sample for each in headings.columns if each.sort == "number"]
    if len(shown := shown or Numbers(to_cells(cell for sample in samples for cell in sample)).shown) == 1:
        return next(iter(shown)), []
    mark, other = (",", ".") if "," in doubtful else (".", ",")
    dotted = any(re.search(r"\d\.\d\d?\.\d", each.sample[0]) for each in headings.columns if each.sort == "stamp")
    if mark == "." and sheet.separator != ";" and not dotted:
        return mark, []
    unit = profile.unit or units.exactly(doubtful.lstrip("+-0123456789.,")) or unit or units.named_in(profile.tag or "")
    if unit is None and profile.base is None and (mark == "." or profile.kind != "load"):
        unit = QUANTITIES[profile.kind].bare
    highest = max(np.nan_to_num(np.abs(each.floats(other))).max() for each in values)
    if highest > _HIGHEST.get(unit or "", np.inf) or (mark == "." and unit == "pu"):
        return mark, []
    if sheet.separator == "," == mark:
        return other, [f'the comma in "{doubtful}" is taken for a thousands mark; decimal changes that']
    raise BadInput(
        f'{sheet.place}: the mark in "{doubtful}" could be a decimal or a thousands one; set decimal to "," or "."'
    )
