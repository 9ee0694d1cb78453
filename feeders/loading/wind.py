"""A Generator in the place of each WindGen, with the output that EPRI's OpenDSS gives the turbine in a snapshot."""

import math
from collections.abc import Iterable

import numpy as np

from ..language.syntax import Param, number, quoted, split, unquoted
from .draft import Draft, Target

_DEFAULTS = {
    "kw": 1000.0,
    "pf": 0.88,
    "kvar": 60.0,
    "kva": 0.0,  # until it is stated
    "qmode": 0.0,
    "vwind": 12.0,
    "vcutin": 5.0,
    "vcutout": 23.0,
    "pd": 1.225,
    "rad": 40.0,
    "cp": 0.41,
}
_AS_ON_A_GENERATOR = frozenset({"phases", "bus1", "kv", "conn", "model", "class", "vminpu", "vmaxpu", "enabled"})
_AT_POWER_FACTOR, _VOLT_VAR = 1, 2  # values of `QMode`; with any other there is no reactive power


class Unusable(Exception):
    """The message names the value and the remedy."""


def stand_in(name: str) -> str:
    return f"windgen_{name}"


def as_generator(target: Target, params: Iterable[Param], draft: Draft) -> list[Param]:
    """The Generator's properties for one command on the turbine. Raises Unusable."""
    turbine, kept = draft.turbines.setdefault(target, dict(_DEFAULTS)), []
    for name, value in params:
        if name in _AS_ON_A_GENERATOR:
            kept.append((name, value))
        elif name == "like":
            other = Target("windgen", unquoted(value).lower())
            if other not in draft.turbines:
                raise Unusable(f"there is no windgen {value[:60]} before this line; define it first")
            turbine.update({key: draft.turbines[other][key] for key in ("kw", "pf", "kvar", "kva")})
            kept.append((name, quoted(stand_in(other.name))))
        elif name == "ploss":
            draft.turbine_losses[target] = _curve(unquoted(value).lower(), draft)
        elif name == "mva":
            turbine["kva"] = 1000 * _plain(name, value)
        elif name in turbine:
            turbine[name] = _plain(name, value)
            if name == "kvar" and turbine["kw"]:
                kw, kvar = turbine["kw"], turbine["kvar"]
                turbine["pf"] = math.copysign(kw / math.hypot(kw, kvar), kw * kvar)
    if not 0 < abs(turbine["pf"]) <= 1:
        raise Unusable(f"pf={turbine['pf']:g} is no power factor; give one from -1 to 1, other than 0")
    if turbine["kva"]:  # a stated rating overrules kW
        turbine["kw"] = turbine["kva"] * abs(turbine["pf"])
    kw = _output_kw(turbine, draft.turbine_losses.get(target))
    kvar = kw * math.tan(math.acos(turbine["pf"])) if turbine["qmode"] == _AT_POWER_FACTOR else 0.0
    rating_kva = turbine["kw"] / abs(turbine["pf"])
    return [*kept, ("kw", repr(kw)), ("kvar", repr(kvar)), ("kva", repr(rating_kva))]


def follows_voltage(target: Target, draft: Draft) -> bool:
    return draft.turbines[target]["qmode"] == _VOLT_VAR


def _output_kw(turbine: dict[str, float], losses: list[tuple[float, float]] | None) -> float:
    """The wind's power through the rotor's disc, times the power coefficient, less the losses, up to the rating."""
    speed, radius = turbine["vwind"], turbine["rad"]
    if not turbine["vcutin"] <= speed <= turbine["vcutout"]:
        return 0.0
    shaft_kw = math.prod([0.5e-3, turbine["pd"], math.pi, radius, radius, speed, speed, speed, turbine["cp"]])
    loss_pct = float(np.interp(speed, *np.transpose(losses))) if losses else 0.0
    return min(shaft_kw * (1 - loss_pct / 100), turbine["kw"])


def _curve(name: str, draft: Draft) -> list[tuple[float, float]]:
    arrays = {
        key: [_plain("ploss", item) for _, item in split(unquoted(value))[0]]
        for line in draft.lines
        if line.target == Target("xycurve", name)
        for key, value in split(line.text)[0]
        if key in ("xarray", "yarray")
    }
    if points := list(zip(arrays.get("xarray", []), arrays.get("yarray", []), strict=False)):
        return points
    raise Unusable(f'no xycurve "{name[:60]}" with its points stands before this line; define it first')


def _plain(name: str, value: str) -> float:
    if (found := number(value)) is None:
        raise Unusable(f"{name} is read only as plain numbers on a WindGen; write them out")
    return found
