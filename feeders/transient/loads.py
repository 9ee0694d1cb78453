"""The model's loads, as admittances with a law of their voltage."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...scenario.circuit import Floats, Phasors
from ..engine.circuit import Engine
from ..engine.shapes import stated_power
from .reduction import Reduction

_EXPONENTS = {1: (0, 0), 2: (2, 2), 3: (0, 2), 5: (1, 1), 6: (0, 0), 7: (0, 2)}
"""Of the voltage, in P and in Q, by OpenDSS's number for a load's model."""
_BY_EXPONENTS, _BY_SHARES = 4, 8
_FOLLOWS_LEVEL = 0  # a load's status


class LoadPhase(NamedTuple):
    name: str
    high: int
    low: int
    rated_v: float
    power: complex
    """In volt-amperes at the rated voltage, conjugated as for an admittance."""
    constant_current: complex
    constant_power: complex
    """Parts of `power`."""
    span: tuple[float, float, float]


class Load(NamedTuple):
    y: Phasors
    """By kept node and kept node, at the rated voltage."""
    law: Phasors
    span: Floats
    """As in `Circuit`."""
    level: float
    """Its voltage as solved, per unit."""


def as_one_load(phases: Sequence[LoadPhase], at: Reduction) -> Load | None:
    """None if they draw nothing from the kept nodes."""
    if not any(phase.power for phase in phases):
        return None
    _, highs, lows, rated_v, powers, currents, constants, spans = map(np.array, zip(*phases, strict=True))
    rows = (at.volts[highs] - at.volts[lows]) / rated_v[:, None]
    shares, law = np.abs(powers) / np.abs(powers).sum(), np.array([currents.sum(), constants.sum()]) / powers.sum()
    level = math.sqrt(shares @ np.abs(rows @ at.v) ** 2)
    y = np.asarray((rows.T * powers) @ rows / at.base_va, np.complex128)
    return Load(y, law, shares @ spans, level) if rows.any() else None


def load_phases(engine: Engine, name: str) -> Iterator[LoadPhase]:
    """Nothing, for a load that generates."""
    loads = engine.Loads
    loads.Name(name.partition(".")[2])
    level = engine.Solution.LoadMult() if loads.Status() == _FOLLOWS_LEVEL else 1.0
    nodes, count, delta = engine.CktElement.NodeRef(), loads.Phases(), loads.IsDelta()
    power = 1000 * stated_power(engine, loads) * level / count
    if power.real < 0:
        return
    rated_v = 1000 * loads.kV() / (math.sqrt(3) if count > 1 and not delta else 1)
    parts = [complex(power.real * p, -power.imag * q) for p, q in zip(*_shares(engine), strict=True)]
    span = (float(engine.Properties.Value("vlowpu")), loads.Vminpu(), loads.Vmaxpu())
    for n in range(count):
        low = nodes[(n + 1) % len(nodes) if delta else -1]
        if not engine.CktElement.IsOpen(1, n + 1):
            yield LoadPhase(f"{name}.{n + 1}", nodes[n], low, rated_v, sum(parts), parts[1], parts[2], span)


def _shares(engine: Engine) -> list[tuple[float, ...]]:
    """For P and for Q, those of constant impedance, current and power. They match an exponent to second order."""
    loads = engine.Loads
    if loads.Model() == _BY_SHARES:
        shares = tuple(loads.ZipV())
        return [shares[:3], shares[3:6]]
    exponents = (loads.CVRwatts(), loads.CVRvars()) if loads.Model() == _BY_EXPONENTS else _EXPONENTS[loads.Model()]
    return [(n * (n - 1) / 2, n * (2 - n), (n - 1) * (n - 2) / 2) for n in exponents]
