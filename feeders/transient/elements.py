"""Reading the elements of the engine's circuit, in volts, amperes and siemens. Nodes have the solver's numbers."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...scenario.circuit import Indices, Phasors
from ..engine.circuit import Engine
from ..engine.shapes import stated_power
from ..engine.topology import BRANCH_CLASSES

PASSIVE_CLASSES = (*BRANCH_CLASSES, "fault", "vsource")
GENERATION_CLASSES = ("generator", "pvsystem", "storage", "isource")
OTHER_CLASSES = ("indmach012", "vccs", "upfc", "vsconverter", "gicline", "gicsource", "gictransformer", "windgen")
"""They carry current, and have dynamics of their own that nothing here stands for."""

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


def nodes_of(engine: Engine) -> Indices:
    """The active element's, conductor by conductor. The ground is 0."""
    return np.array(engine.CktElement.NodeRef(), np.int64)


def admittance_of(engine: Engine) -> Phasors:
    values = np.asarray(engine.CktElement.YPrim(), float).view(complex)
    return values.reshape(math.isqrt(len(values)), -1).T


def currents_of(engine: Engine) -> Phasors:
    """Into the active element, as last solved."""
    return np.asarray(engine.CktElement.Currents(), float).view(complex)


def series_and_shunt(line: Phasors) -> tuple[Phasors, Phasors]:
    """The two parts of a line's pi."""
    half = len(line) // 2
    across = line[:half, half:]
    series = np.block([[-across, across], [across, -across]])
    return series, line - series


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
