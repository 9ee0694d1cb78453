"""A profile as it was understood, in words."""

from pathlib import Path

from ..plan import Account, Curve
from ..tables.profiles import Profile
from .quantities import QUANTITIES
from .scaling import Target
from .series import Reading, Series
from .units import MEASURES
from .wording import extent, extent_in_run


def account(
    place: str,
    reading: Reading,
    profile: Profile,
    pairs: list[tuple[Series, Target]],
    curves: list[Curve],
    duration_s: float,
) -> Account:
    quantity, first, count = QUANTITIES[profile.kind], pairs[0][0], sum(len(curve.targets) for curve in curves)
    who = f"{count:,} loads" if count > 1 else "".join(curves[0].targets)
    file = Path(profile.file).name + reading.place.removeprefix(str(Path(profile.file)))
    which = f'"{first.name}"' if len(pairs) == 1 else f"{len(pairs):,} series"
    by_unit: dict[str, list[Series]] = {}
    for series, _ in pairs:
        by_unit.setdefault(series.unit or ("" if profile.base else quantity.bare or ""), []).append(series)
    values = " and ".join(f"{extent([each.values for each in own])} {unit}".strip() for unit, own in by_unit.items())
    if profile.base:
        values += f", on a base of {profile.base:g}"
    elif profile.kind == "load" and MEASURES[first.unit or "pu"].of == "kW":
        values += f", on the model's {sum(target.nominal for _, target in pairs):,.6g} kW"
    filled = sum(series.filled for series, _ in pairs)
    return Account(
        title=f"{place}, {profile.kind}" + (f" of {who}" if who else ""),
        source=f"{file} ({reading.weather})" if reading.weather else f"{file}, {which}",
        span=first.span + (f', for "{first.name}"' if len(pairs) > 1 else ""),
        values=f"{values}; in the run, {extent_in_run(curves, duration_s)} {quantity.unit}",
        filled=f"{filled:,} bad or missing value{'s' * (filled != 1)} filled in" if filled else "nothing filled in",
    )
