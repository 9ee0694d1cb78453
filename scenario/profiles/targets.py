"""What follows each series of a profile: its loads, its unit, or the grid."""

import fnmatch
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ..errors import BadInput, suggest
from ..tables.ders import Der
from ..tables.profiles import Profile
from .scaling import Target
from .series import Reading, Series
from .sheet import folded

_MOST_NAMED = 5
_BEYOND_RATING = 10
"""A set-point of this many times the unit's rating, or a load of this many times the model's, is in another unit."""


class Plant(NamedTuple):
    loads_kw: Mapping[str, float]
    """By lower-case name, without "load.". One that is switched off has 0."""
    ders: tuple[Der, ...]
    nominal_hz: float


def targets(profile: Profile, reading: Reading, plant: Plant, warnings: list[str]) -> list[tuple[Series, Target]]:
    if profile.per_load:
        return list(_each_load(profile, reading, plant, warnings))
    if profile.kind == "load":
        target = _of_loads(_chosen(profile, plant), plant)
    elif profile.kind.endswith("setpoint"):
        der = next(der for der in plant.ders if der.name.lower() == (profile.der or "").lower())
        target = Target((der.name.lower(),), der.kva, _BEYOND_RATING * der.kva)
    else:
        nominal = {"irradiance": 1000.0, "grid-frequency": plant.nominal_hz}.get(profile.kind, 1.0)
        target = Target((profile.der.lower(),) if profile.der else (), nominal)
    return [(reading.series[0], target)]


def _plain(name: str) -> str:
    return name.strip().lower().removeprefix("load.")


def _chosen(profile: Profile, plant: Plant) -> list[str]:
    chosen = []
    for given in profile.loads or ():
        name = _plain(given)
        found = [name] if name in plant.loads_kw else fnmatch.filter(plant.loads_kw, name.replace("[", "[[]"))
        if not found:
            raise BadInput(f'loads: the model has no load "{given[:60]}"{suggest(name, plant.loads_kw)}')
        chosen += found
    return list(dict.fromkeys(chosen))


def _of_loads(names: list[str], plant: Plant, whole_kw: float | None = None) -> Target:
    whole_kw = whole_kw or sum(plant.loads_kw.values())
    kw = sum(plant.loads_kw[name] for name in names) if names else whole_kw
    # A metered load often has only a token kW in the model.
    return Target(tuple(f"load.{name}" for name in names), kw, max(100, _BEYOND_RATING * whole_kw / kw) if kw else None)


def _each_load(
    profile: Profile, reading: Reading, plant: Plant, warnings: list[str]
) -> Iterator[tuple[Series, Target]]:
    left = {folded(name): name for name in _chosen(profile, plant) or plant.loads_kw}
    unmatched, whole_kw = [], sum(plant.loads_kw.values())
    for series in reading.series:
        name = _plain(folded(series.name))
        bare = name.partition("(")[0].partition("[")[0].strip()
        spellings = (name, bare, *(bare.removesuffix(joint + folded(series.unit or "")) for joint in " _."))
        if found := next((each for each in spellings if each in left), None):
            yield series, _of_loads([left.pop(found)], plant, whole_kw)
        else:
            unmatched.append(series.name)
    if len(unmatched) == len(reading.series):
        raise BadInput(
            f"{reading.place}: per_load finds no column or tag with the name of a load; it has {_some(unmatched)}, "
            f"and the loads are {_some(list(left.values()))}"
        )
    if unmatched and not profile.loads:
        warnings.append(f"no load is left for {_some(unmatched)}")
    if left:
        warnings.append(f"it has no values for {len(left):,} load(s): {_some(list(left.values()))}")


def _some(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(f'"{name[:60]}"' for name in names[:_MOST_NAMED]) + more
