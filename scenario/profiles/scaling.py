"""From a series in its file's unit to a run's curve."""

from typing import NamedTuple

import numpy as np

from ..errors import BadInput
from ..plan import Curve
from ..tables.profiles import Profile
from .cells import Floats
from .quantities import QUANTITIES
from .series import Reading, Series
from .sheet import one_of
from .units import MEASURES
from .wording import duration, extent

_BARE_LIKELY, _BARE_POSSIBLE = 1.5, 5.0
"""Bare numbers are multipliers. A typical one above the first is refused where stamps show that it was measured. In
a curve that someone drew it gets a warning, and is refused above the second."""
_NIGHT_W_M2 = -50
"""A pyranometer reads a little below zero at night."""
_REGISTER_ROWS = 12


class Target(NamedTuple):
    """What follows a series."""

    names: tuple[str, ...]
    nominal: float
    """What a multiplier of 1 is: the loads' kW, a unit's kVA, 1000 W/m2, 1 pu or the frequency."""
    highest: float | None = None
    """In the curve's unit, in place of its kind's."""


class Scaled(NamedTuple):
    curve: Curve
    warnings: list[str]
    in_power: bool
    """Whether it says how much its loads draw, and not only how that changes."""


def scale(series: Series, reading: Reading, profile: Profile, target: Target, duration_s: float) -> Scaled:
    quantity, warnings = QUANTITIES[profile.kind], list(series.warnings)
    unit = series.unit or ("pu" if profile.base else _bare_unit(series, reading.place, profile, warnings))
    measure, used = MEASURES[unit], _within(series.times_s, duration_s)
    if measure.of not in quantity.measures:
        fit = [name for name, each in MEASURES.items() if each.of in quantity.measures and name[0] != "G"]
        raise BadInput(
            f'{reading.place}: "{series.name}" is in {unit}, which a profile of kind "{profile.kind}" cannot follow; '
            f"choose another column or tag, or set unit to {one_of(fit)}"
        )
    if measure.per_interval and len(series.values) >= _REGISTER_ROWS and _only_rises(series.values):
        raise BadInput(
            f'{reading.place}: "{series.name}" never falls, like a meter\'s running total; give the energy of each '
            "interval, or a power"
        )
    values = series.values[used]
    is_share = profile.base is not None or measure.of == "pu"
    if is_share:
        values = values / profile.base if profile.base else values * measure.factor
        values = values * (1.0 if profile.kind == "load" else target.nominal)
    elif measure.of != quantity.measures[0]:
        raise BadInput(f'{reading.place}: "{series.name}" is in {unit}; set base to the {unit} that stand for 1 pu')
    else:
        values = values * measure.factor * (3600 / series.intervals_s()[used] if measure.per_interval else 1.0)
        if profile.kind == "load":
            if target.nominal <= 0:
                whose = ", ".join(target.names[:3]) or "the loads"
                raise BadInput(f"{reading.place}: the model gives {whose} no kW to scale; give some, or set base")
            values = values / target.nominal
    values = _checked(values, series, used, unit, profile, target, warnings)
    if series.times_s[-1] < duration_s and len(series.times_s) > 1:
        warnings.append(
            f"the run outlasts it, so its last value is held from {duration(max(series.times_s[-1], 0))} on"
        )
    in_power = profile.kind == "load" and measure.of != "pu"
    curve = Curve(
        times_s=tuple(series.times_s[used].tolist()),
        values=tuple(values.tolist()),
        kind=profile.kind,
        targets=target.names,
        alone=in_power and bool(target.names),
        settled=profile.kind != "irradiance" or bool(reading.weather or profile.settled),
    )
    return Scaled(curve, warnings, in_power)


def _within(times_s: Floats, duration_s: float) -> slice:
    """The points that a run of this length needs."""
    first, last = np.searchsorted(times_s, 0, side="right"), np.searchsorted(times_s, duration_s)
    return slice(max(int(first) - 1, 0), int(last) + 1)


def _only_rises(values: Floats) -> bool:
    steps = np.diff(values)
    return bool((steps >= 0).all() and (steps > 0).mean() > 0.5 and values[-1] > 20 * steps.max())


def _bare_unit(series: Series, place: str, profile: Profile, warnings: list[str]) -> str:
    unit, sizes = QUANTITIES[profile.kind].bare, np.abs(series.values)
    typical, highest = float(np.median(sizes)), float(sizes.max())
    most = _BARE_LIKELY if series.is_stamped else _BARE_POSSIBLE
    too_large = unit == "pu" and (typical > most or highest > QUANTITIES["load"].highest)
    if unit is None or too_large or (unit == "W/m2" and 0 < highest <= 2):
        example = {"load": "kW", "irradiance": "kW/m2", "grid-voltage": "kV"}.get(
            profile.kind, QUANTITIES[profile.kind].unit
        )
        raise BadInput(
            f'{place}: nothing says what "{series.name}" is in, with its values of {extent([series.values])}; '
            f'set unit, as unit = "{example}", or unit = "pu" for multipliers'
        )
    if unit == "pu" and typical > _BARE_LIKELY:
        warnings.append(
            f'"{series.name}" has no unit, so it multiplies the load by up to {highest:g}; unit changes that'
        )
    return unit


def _checked(
    values: Floats, series: Series, used: slice, unit: str, profile: Profile, target: Target, warnings: list[str]
) -> Floats:
    quantity = QUANTITIES[profile.kind]
    low, high = (quantity.lowest, quantity.highest) if target.highest is None else (-target.highest, target.highest)
    if profile.kind == "irradiance":
        values = np.where(values >= _NIGHT_W_M2, np.maximum(values, 0), values)
    elif profile.kind == "load" and MEASURES[unit].of == "pu" and not profile.base:
        low = 0
    elif profile.kind == "load" and values.min() < 0:
        if not target.names and (series.values * (profile.base or 1)).max() <= 0:
            raise BadInput(
                f'{series.at(series.rows[0])}: "{series.name}" is never positive; if a load is negative in this file, '
                f"set base to the negative {unit} of the model's own load"
            )
        warnings.append(f'"{series.name}" goes below zero, and its loads then generate')
    if (outside := np.flatnonzero((values < low) | (values > high))).size:
        n = int(outside[0])
        raise BadInput(
            f"{series.at(series.rows[used][n])}: {series.values[used][n]:g} {unit} gives {values[n]:g}, outside "
            f"{low:g} to {high:g} {quantity.unit}; correct the row, or set unit or base"
        )
    return values
