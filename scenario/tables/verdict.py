"""The `[verdict]` table."""

from collections.abc import Iterator
from typing import Literal

from ..keys import Table, key

_PRESETS = {
    "ansi": {
        **{"voltage_min_pu": 0.917, "voltage_max_pu": 1.058, "voltage_warn_min_pu": 0.95, "voltage_warn_max_pu": 1.05},
        **{"unbalance_pct": 3.0, "under_fast_hz": 56.5 / 60, "over_fast_hz": 62 / 60},
        **{"under_slow_hz": 58.5 / 60, "over_slow_hz": 61.2 / 60},
    },
    "en50160": {
        **{"voltage_min_pu": 0.9, "voltage_max_pu": 1.1, "voltage_warn_min_pu": 0.9, "voltage_warn_max_pu": 1.1},
        **{"unbalance_pct": 2.0, "under_fast_hz": 0.85, "over_fast_hz": 1.15},
        **{"under_slow_hz": 0.98, "over_slow_hz": 1.02},
    },
}
"""Frequencies are in per unit here, so that each preset suits 50 and 60 Hz."""


def _preset(about: str, ansi: str, en50160: str, **limits: float) -> float | None:
    return key(f"{about} Not set: {ansi}, or {en50160} with `en50160`.", default=None, **limits)


class Verdict(Table):
    """The limits that an island must keep to be viable, and for how long it may pass them."""

    preset: Literal["ansi", "en50160"] = key(
        "The limits that are not set: modelled on ANSI C84.1 and IEEE 1547, or on EN 50160.", default="ansi"
    )
    hold_s: float = key("A condition counts once it has lasted this long.", default=2.0, ge=0, le=86400)
    final_s: float = key("It also counts if it holds through this much of the run's end.", default=0.5, ge=0, le=86400)
    voltage_min_pu: float | None = _preset("Lowest voltage at a customer.", "0.917", "0.9", ge=0, le=1)
    voltage_max_pu: float | None = _preset("Highest voltage at a customer.", "1.058", "1.1", ge=1, le=3)
    voltage_warn_min_pu: float | None = _preset("A warning below this.", "0.95", "0.9", ge=0, le=1)
    voltage_warn_max_pu: float | None = _preset("A warning above this.", "1.05", "1.1", ge=1, le=3)
    unbalance_pct: float | None = _preset("Highest negative sequence at a three-phase load.", "3", "2", gt=0, le=100)
    unbalance_warn_pct: float = key("A warning above this.", default=2.0, gt=0, le=100)
    unit_current_pu: float = key("Highest current in any phase of a unit.", default=1.05, gt=0, le=100)
    unit_current_warn_pu: float = key("A warning above this.", default=1.0, gt=0, le=100)
    branch_current_pu: float = key(
        "Highest current in a line or transformer, over its emergency rating.", default=1.0, ge=1, le=100
    )
    under_fast_hz: float | None = _preset("Lowest frequency for `fast_s`.", "56.5 of 60 Hz", "42.5 of 50", gt=0, le=2e3)
    over_fast_hz: float | None = _preset("Highest frequency for `fast_s`.", "62 of 60 Hz", "57.5 of 50", gt=0, le=2e3)
    fast_s: float = key("How long the frequency may be past those two.", default=0.16, ge=0, le=86400)
    under_slow_hz: float | None = _preset("Lowest frequency for `slow_s`.", "58.5 of 60 Hz", "49 of 50", gt=0, le=2e3)
    over_slow_hz: float | None = _preset("Highest frequency for `slow_s`.", "61.2 of 60 Hz", "51 of 50", gt=0, le=2e3)
    slow_s: float = key("How long the frequency may be past those two.", default=300.0, ge=0, le=86400)
    unserved_pct: float = key("Largest share of the load that may be dark at the end.", default=5.0, ge=0, le=100)
    outage_s: float = key("More than that share also counts if it is off for this long.", default=300.0, ge=0, le=1e7)
    energy_warn_s: float = key("A warning for a store with less time than this left.", default=900.0, ge=0, le=1e7)

    def limit(self, name: str, nominal_hz: float = 60.0) -> float:
        """The value of a key, or else the preset's."""
        if (given := getattr(self, name)) is not None:
            return given
        return round(_PRESETS[self.preset][name] * (nominal_hz if name.endswith("_hz") else 1), 9)

    def problems(self, nominal_hz: float) -> Iterator[str]:
        for name in ("under_fast_hz", "under_slow_hz", "over_fast_hz", "over_slow_hz"):
            hz, side = self.limit(name, nominal_hz), "below" if name.startswith("under") else "above"
            if hz >= nominal_hz if side == "below" else hz <= nominal_hz:
                yield f"verdict.{name}: {hz:g} Hz is not {side} the feeder's {nominal_hz:g} Hz; change or unset it"
