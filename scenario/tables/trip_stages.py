"""What each `trip_category` means, modelled on IEEE 1547-2018's defaults, and the `[der.trips]` that adjusts it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from ..keys import Table, key


class Stage(NamedTuple):
    cause: str
    level_pu: float
    delay_s: float


CAUSES = ("under-voltage", "over-voltage", "under-frequency", "over-frequency")
UNDER_V, OVER_V, UNDER_F, OVER_F = CAUSES

_OWN = {
    "I": (Stage(UNDER_V, 0.70, 2.0), Stage(UNDER_V, 0.45, 0.16), Stage(OVER_V, 1.10, 2.0)),
    "II": (Stage(UNDER_V, 0.70, 10.0), Stage(UNDER_V, 0.45, 0.16), Stage(OVER_V, 1.10, 2.0)),
    "III": (Stage(UNDER_V, 0.88, 21.0), Stage(UNDER_V, 0.50, 2.0), Stage(OVER_V, 1.10, 13.0)),
}
_COMMON = (
    Stage(OVER_V, 1.2, 0.16),
    Stage(UNDER_F, 58.5 / 60, 300.0),
    Stage(UNDER_F, 56.5 / 60, 0.16),
    Stage(OVER_F, 61.2 / 60, 300.0),
    Stage(OVER_F, 62 / 60, 0.16),
)
STAGES = {category: own + _COMMON for category, own in _OWN.items()}
"""Each cause has two, and the slower comes first."""
_NAMES = ("uv1", "uv2", "ov1", "ov2", "uf1", "uf2", "of1", "of2")
"""The standard's names for them, in that order."""


def _time(stage: str) -> Any:
    return key(f"Clearing time of {stage}.", default=None, ge=0, le=10000)


class Trips(Table):
    """Levels and clearing times in place of those of `trip_category`. A key that is not set keeps the category's."""

    uv1_pu: float | None = key("Under-voltage, UV1.", default=None, ge=0, le=0.99)
    uv1_s: float | None = _time("UV1")
    uv2_pu: float | None = key("Deep under-voltage, UV2.", default=None, ge=0, le=0.99)
    uv2_s: float | None = _time("UV2")
    ov1_pu: float | None = key("Over-voltage, OV1.", default=None, ge=1.01, le=2)
    ov1_s: float | None = _time("OV1")
    ov2_pu: float | None = key("High over-voltage, OV2.", default=None, ge=1.01, le=2)
    ov2_s: float | None = _time("OV2")
    uf1_hz: float | None = key("Under-frequency, UF1.", default=None, ge=30, le=60)
    uf1_s: float | None = _time("UF1")
    uf2_hz: float | None = key("Deep under-frequency, UF2.", default=None, ge=30, le=60)
    uf2_s: float | None = _time("UF2")
    of1_hz: float | None = key("Over-frequency, OF1.", default=None, ge=50, le=90)
    of1_s: float | None = _time("OF1")
    of2_hz: float | None = key("High over-frequency, OF2.", default=None, ge=50, le=90)
    of2_s: float | None = _time("OF2")

    def over(self, category: str | None, nominal_hz: float) -> Iterator[Stage]:
        """With no category, they adjust that whose levels are the nearest to normal."""
        for name, stage in zip(_NAMES, STAGES[category or "III"], strict=True):
            unit, base = ("pu", 1.0) if stage.cause in (UNDER_V, OVER_V) else ("hz", nominal_hz)
            level, delay_s = getattr(self, f"{name}_{unit}"), getattr(self, f"{name}_s")
            level_pu = stage.level_pu if level is None else level / base
            yield Stage(stage.cause, level_pu, stage.delay_s if delay_s is None else delay_s)


def stages_of(category: str | None, trips: Trips | None, nominal_hz: float) -> tuple[Stage, ...]:
    """Those of a unit with these two keys. With neither, it has none."""
    return tuple((trips or Trips()).over(category, nominal_hz)) if category or trips else ()
