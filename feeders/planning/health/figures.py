"""Rated voltages, lengths, impedances and ratings that cannot be right."""

import functools
import math
from collections.abc import Iterator

import numpy as np

from ...engine.circuit import Engine
from ...engine.topology import KM_IN_UNIT, Topology
from ...network.branches import Branches
from ...network.connections import Bus
from .flaw import Flaw
from .wiring import PHASES, Wiring

_OTHER_VOLTAGE = math.log(1.13)
"""Ratings within this are one level, as 12.47 and 13.8 kV are; 208 and 240 V are not."""
_NO_VOLTAGE_PU = 0.05
_MOST_KM_A_KV = 10.0
"""Of one line, for each kV to neutral: 72 km at 12.47 kV. Under 1 kV, the limit is that of 0.5 kV."""
_MOST_OHM_A_KM = 40.0
"""That of a copper wire of under 0.5 mm2."""
_MOST_DROP = 0.3
_MOST_WINDING_PCT = 30.0
_DEFAULT_NORMAL_A = 400.0
"""OpenDSS gives a line this when the model does not rate it."""
_MOST_LOADING = 4.0
"""Of the normal rating. Allocated loads often put twice its rating on a service transformer."""


def rated_voltages(engine: Engine, wiring: Wiring) -> Iterator[Flaw]:
    """A rating is wrong only if it fits neither the solved voltage nor the nominal one, so a sag raises no alarm."""
    names = (name.lower().rpartition(".") for name in engine.Circuit.AllNodeNames())
    solved = np.asarray(engine.Circuit.AllBusVolts(), float).view(complex).tolist()
    volts = {(bus, int(node)): v for (bus, _, node), v in zip(names, solved, strict=True)}
    bus_named = functools.cache(functools.partial(Bus, engine))
    for coil in wiring.coils:
        (name, high), low = coil.high, coil.low[1]
        if wiring.reached.get(coil.high) != "" or (low in PHASES and wiring.reached.get(coil.low) != ""):
            continue
        across_v = abs(volts.get(coil.high, 0) - volts.get(coil.low, 0))
        if _fits(across_v, coil.rated_v):
            continue
        bus = bus_named(name)
        between = low in bus.phases and high in bus.phases
        nominal_v = bus.across(high, low).base_v if between else bus.base_v
        if across_v < _NO_VOLTAGE_PU * min(nominal_v, abs(volts.get(coil.high, 0))):
            if coil.element.lower().startswith("load."):
                yield Flaw("no-return", coil.element, kw=coil.kw, detail=f"at {name}.{high}.{low}")
        elif not _fits(nominal_v, coil.rated_v):
            rated_kv, kv = (each / 1000 * (math.sqrt(3) if coil.is_star else 1) for each in (coil.rated_v, nominal_v))
            place = f"across {kv:.3g} kV" if between else f"on a {kv:.3g} kV {'bus' if coil.is_star else 'phase'}"
            yield Flaw("wrong-kv", coil.element, kw=coil.kw, detail=f"{rated_kv:.4g} kV {place}")


def lines(engine: Engine) -> Iterator[Flaw]:
    element, units = engine.CktElement, {code.Name(): int(code.Units()) for code in engine.LineCodes}
    for line in engine.Lines:
        name, length, phases = element.Name(), line.Length(), line.Phases()
        km = (
            0.0 if line.IsSwitch() else length * KM_IN_UNIT.get(int(line.Units()) or units.get(line.LineCode(), 0), 0.0)
        )
        ohms = [each * length for each in line.RMatrix()[:: phases + 1]]
        near, far = np.abs(np.asarray(element.Voltages(), float).view(complex)).reshape(2, -1).max(axis=1).tolist()
        high_v = max(near, far)
        if length < 0 or (high_v and km > _MOST_KM_A_KV * max(high_v / 1000, 0.5)):
            yield Flaw("length", name, detail=f"{km:,.4g} km" if km else f"length={length:g}")
        elif min(ohms) < 0:
            yield Flaw("impedance", name, detail=f"a resistance of {min(ohms):.3g} ohm")
        elif km and max(ohms) > max(_MOST_OHM_A_KM * km, 1.0):
            yield Flaw("impedance", name, detail=f"{max(ohms) / km:,.4g} ohm/km")
        elif min(near, far) < (1 - _MOST_DROP) * high_v and not (element.IsOpen(1, 0) or element.IsOpen(2, 0)):
            yield Flaw("impedance", name, detail=f"it drops {100 * abs(near - far) / high_v:.0f} % of the voltage")


def transformers(engine: Engine) -> Iterator[Flaw]:
    for transformer in engine.Transformers:
        for what, pct in (("reactance", transformer.Xhl()), ("resistance", transformer.R())):
            if not 0 <= pct <= _MOST_WINDING_PCT:
                yield Flaw("impedance", engine.CktElement.Name(), detail=f"a {what} of {pct:.3g} %")


def ratings(engine: Engine, topology: Topology) -> Iterator[Flaw]:
    """Of those that the model states."""
    branches = Branches(engine, topology)
    for rating, loading in zip(branches.ratings, branches.loadings().tolist(), strict=True):
        if loading > _MOST_LOADING and (rating.stated or rating.normal_a != _DEFAULT_NORMAL_A):
            yield Flaw("rating", rating.name, detail=f"{loading:,.1f} times")


def _fits(volts: float, rated_v: float) -> bool:
    return min(volts, rated_v) > 0 and abs(math.log(volts) - math.log(rated_v)) < _OTHER_VOLTAGE
