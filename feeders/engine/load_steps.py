"""Loads whose power jumps where they turn into impedances. With one just there, a power flow has no solution."""

import math

import numpy as np

from .circuit import Engine

MARGIN_PU = 0.005
"""How near a limit counts as at it, and how far it is moved. More would change the model more than is needed."""
_SMOOTH_MODELS = (1, 2)
"""Constant power and constant impedance."""


def move_load_steps(engine: Engine) -> bool:
    """Move outwards each `vminpu` or `vmaxpu` that such a load's voltage is at. False if there is none."""
    moved = False
    for load in engine.Loads:
        if load.Model() in _SMOOTH_MODELS:
            continue
        v, phases = np.asarray(engine.CktElement.Voltages(), float).view(complex), load.Phases()
        delta = load.IsDelta() and phases > 1
        across = (v - np.roll(v, -1) if delta else v - v[-1])[:phases]
        v_pu = np.abs(across) / (1000 * load.kV() / (math.sqrt(3) if phases > 1 and not delta else 1))
        for name, limit, outwards in (("vminpu", load.Vminpu(), -1), ("vmaxpu", load.Vmaxpu(), 1)):
            if np.abs(v_pu - limit).min() < MARGIN_PU:
                engine.Properties.Value(name, repr(limit + outwards * MARGIN_PU))
                moved = True
    return moved
