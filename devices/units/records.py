"""The units as one record array, per unit on each one's own rating, for the compiled step to work on."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...scenario.tables.ders import Der, Diesel, Follower, GridForming, Pv, Source

Floats = NDArray[np.float64]
Phasors = NDArray[np.complex128]
Records: TypeAlias = Any
"""A record array, which a type checker cannot look into."""
Record: TypeAlias = Any

FORMING, DIESEL, FOLLOWING = range(3)

# Every kind keeps these two states in the same place. Its own follow from 2 on.
ANGLE, CHARGE = range(2)
STATES = 10

_COPIED = (
    *("kva", "filter_s", "voltage_ki", "e_max_pu", "voltage_lag_s", "p_limit_kp", "p_limit_ki"),
    *("inertia_s", "governor_kp", "governor_ki", "engine_lag_s", "pll_kp", "pll_ki", "current_lag_s"),
)
_SETTINGS = ("mp", "mq", "p_min", "p_max", "q_max", "i_max", "q_limit_kp", "q_limit_ki", "drain")
_HELD = ("p_set", "q_set", "v_set", "sun", "angle_then")
_OUTPUTS = ("p", "q", "slip", "i_high", "v_low", "v_high")
UNIT = np.dtype(
    [(name, np.complex128) for name in ("y", "e", "v", "i")]
    + [(name, np.float64) for name in (*_COPIED, *_SETTINGS, *_HELD, *_OUTPUTS)]
    + [(name, np.int64) for name in ("kind", "port", "phases", "area", "running", "limited")]
    + [(name, np.int64) for name in ("direct", "grounded", "q_first")],
    align=True,
)
"""`y` is a source's admittance and `e` its internal voltage. `v` and `i` are positive-sequence. `slip` is the frequency
error, `drain` the charge used in a second at rated output, and `sun` the power available to a PV plant."""

PORT = np.dtype(
    [(name, np.complex128) for name in ("j", "v", "drop", "free_drop")]
    + [(name, np.int64) for name in ("unit", "order")]
    + [(name, np.float64) for name in ("share",)],
    align=True,
)
"""One phase of a unit. `j` is its Norton injection. The rest belongs to the current limiter."""


def make_units(ders: Sequence[Der]) -> tuple[Records, Records]:
    units = np.zeros(len(ders), UNIT)
    for unit, der in zip(units, ders, strict=True):
        _fill(unit, der)
    units["port"] = np.cumsum(units["phases"]) - units["phases"]
    ports = np.zeros(units["phases"].sum(), PORT)
    ports["unit"] = np.repeat(np.arange(len(ders)), units["phases"])
    ports["share"] = 1.0
    return units, ports


def _fill(unit: Record, der: Der) -> None:
    for name in _COPIED:
        unit[name] = getattr(der, name, 0.0)
    unit["kind"] = DIESEL if isinstance(der, Diesel) else FORMING if isinstance(der, Source) else FOLLOWING
    unit["phases"] = der.phases if isinstance(der, Follower) else 3
    unit["mp"], unit["mq"] = der.frequency_droop_pct / 100, der.voltage_droop_pct / 100
    unit["p_set"], unit["q_set"] = der.p_kw / der.kva, der.q_kvar / der.kva
    limits = (getattr(der, "p_min_pu", 0.0), der.p_max_pu, der.q_max_pu)
    unit["p_min"], unit["p_max"], unit["q_max"] = limits if der.power_limits else (-math.inf, math.inf, math.inf)
    unit["i_max"] = getattr(der, "current_limit_pu", math.inf)
    kwh = getattr(der, "kwh", None)
    unit["drain"] = der.kva / (3600 * kwh) if kwh else 0.0
    unit["sun"] = math.inf
    if isinstance(der, Source):
        unit["y"] = 1 / complex(der.r_pu, der.x_pu)
        unit["grounded"] = der.grounding == "grounded"
    else:
        unit["q_first"] = der.priority == "q"
    if isinstance(der, GridForming):
        unit["direct"] = der.voltage_mode == "direct"
        kp, ki = (0.1, 10.0) if unit["direct"] else (3.0, 20.0)
        unit["q_limit_kp"] = kp if der.q_limit_kp is None else der.q_limit_kp
        unit["q_limit_ki"] = ki if der.q_limit_ki is None else der.q_limit_ki
    if isinstance(der, Pv):
        unit["sun"], unit["p_set"], unit["p_min"] = unit["p_set"], math.inf, 0.0


def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
