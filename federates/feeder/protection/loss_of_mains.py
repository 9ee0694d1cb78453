"""A relay that opens its breaker when the grid is lost, and may close it again when the grid is back."""

import math

import numpy as np

from ....scenario.tables.shedding import LossOfMains
from ...tables import log_event
from .feeds import Feeds
from .measuring import Floats, MeasuringElement, Timers
from .scheme import Plant
from .shed_lines import HELD
from .supply import is_healthy

_INHIBIT_US = 500_000
"""After a closing, the angle jumps and the island swings into step. ROCOF and vector shift wait for that."""
_RECLAIM_US = 5_000_000
"""A trip this soon after its own reclosing means that the fault is inside, so it does not try again."""


class LossOfMainsRelay:
    """It measures on the grid's side of the breaker."""

    def __init__(self, plant: Plant, keys: LossOfMains) -> None:
        self._plant, self._keys, self._feeds = plant, keys, Feeds(plant)
        self._name = keys.breaker.strip().lower()
        self._element = MeasuringElement(plant, [self._feeds.bus(self._name)])
        under_hz, over_hz = keys.band_hz(plant.job.plan.nominal_hz)
        self._functions = (
            ("under-voltage", "pu", "below", keys.under_fast_pu, keys.fast_s),
            ("under-voltage", "pu", "below", keys.under_pu, keys.under_s),
            ("over-voltage", "pu", "above", keys.over_fast_pu, keys.fast_s),
            ("over-voltage", "pu", "above", keys.over_pu, keys.over_s),
            ("under-frequency", "Hz", "below", under_hz, keys.frequency_s),
            ("over-frequency", "Hz", "above", over_hz, keys.frequency_s),
            ("ROCOF", "Hz/s", "above", keys.rocof_hz_s or math.inf, keys.rocof_s),
            ("vector shift", "degrees", "above", keys.vector_shift_deg or math.inf, keys.vector_shift_s),
        )
        _, _, sides, limits, delays_s = zip(*self._functions, strict=True)
        self._signs, self._limits = np.where(np.array(sides) == "above", 1, -1), np.array(limits)
        self._delays, self._health = Timers(plant.exchanges, delays_s), Timers(plant.exchanges, [keys.reclose_s or 0])
        self._open_us = self._reclosed_us = -math.inf
        """When it last saw the breaker open, and when its own order last closed it."""
        self._tripped_us: int | None = None
        """While the breaker is open by its own trip, and its to close."""
        self._ordered = False
        self._shift_deg = 0.0
        """A jump is over at once, so one beyond the limit is latched until the breaker opens."""

    def watch(self, now_us: int) -> bool:
        element, closed = self._element, self._feeds.is_on(self._name)
        element.look(now_us)
        swings = [abs(element.rocof_hz_s[0]), self._shift_deg or abs(element.shift_deg()[0])]
        values = np.array([*[element.lowest_pu[0]] * 2, *[element.highest_pu[0]] * 2, *[element.f_hz[0]] * 2, *swings])
        if not closed:
            self._open_us = now_us
        elif now_us - self._open_us <= _INHIBIT_US:
            values[-len(swings) :] = np.nan
        beyond = (values - self._limits) * self._signs > 0
        self._shift_deg = values[-1] if beyond[-1] and closed else 0.0
        due = self._delays.run(now_us, beyond & closed)
        if not closed:
            return self._tripped_us is not None and self._reclose(now_us, self._tripped_us, not beyond.any())
        if self._ordered:
            self._reclosed_us = now_us
        self._tripped_us, self._ordered = None, False
        if due.any():
            self._trip(now_us, int(due.argmax()), values)
        return bool(due.any())

    def _trip(self, now_us: int, number: int, values: Floats) -> None:
        what, unit, side, limit, delay_s = self._functions[number]
        cause = f"{what}: {values[number]:.{2 + (unit == 'pu')}f} {unit}, {side} {limit:.4g} {unit}"
        cause += f" for {delay_s:g} s" * (what != "vector shift")
        self._feeds.move(now_us, [self._name], False, f"loss of mains, {cause}")
        self._plant.exchanges.jolt(now_us)  # It may cut a fault off.
        self._health.run(now_us, np.array([False]))
        if now_us - self._reclosed_us < _RECLAIM_US:
            detail = "it tripped again after reclosing; it stays open"
            log_event(self._plant.sink, now_us, HELD, self._feeds.name(self._name), detail)
        elif self._keys.reclose_s:
            self._tripped_us = now_us

    def _reclose(self, now_us: int, tripped_us: int, within_limits: bool) -> bool:
        element, plant = self._element, self._plant
        healthy = is_healthy(plant.job.scenario.protection, plant.job.plan.nominal_hz, element, for_load=False)
        ready, waits = self._health.run(now_us, healthy & within_limits)[0], self._name in plant.switchgear.waiting()
        if self._ordered and not waits:  # Somebody has overruled it.
            self._tripped_us, self._ordered = None, False
        elif self._ordered and not ready:
            self._ordered = False
            self._feeds.withdraw(now_us, self._name, "the grid's side is no longer healthy")
        elif ready and not waits:
            if self._feeds.held_open(self._name, tripped_us, now_us):
                self._tripped_us = None
                return False
            self._ordered = True
            self._feeds.move(now_us, [self._name], True, f"the grid has been healthy for {self._keys.reclose_s:g} s")
            return self._feeds.is_on(self._name)
        return False
