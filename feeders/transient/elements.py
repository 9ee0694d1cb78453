"""Reading the elements of the engine's circuit, in volts, amperes and siemens. Nodes have the solver's numbers."""

import math

import numpy as np

from ...scenario.circuit import Indices, Phasors
from ..engine.circuit import Engine
from ..engine.topology import BRANCH_CLASSES

PASSIVE_CLASSES = (*BRANCH_CLASSES, "fault", "vsource")
GENERATION_CLASSES = ("generator", "pvsystem", "storage", "isource")
OTHER_CLASSES = ("indmach012", "vccs", "upfc", "vsconverter", "gicline", "gicsource", "gictransformer", "windgen")
"""They carry current, and have dynamics of their own that nothing here stands for."""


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
