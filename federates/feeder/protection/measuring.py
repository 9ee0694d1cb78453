"""What the relays on voltage and frequency are made of: a measuring element, and definite-time delays."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ....feeders.network.bus_phasors import BusPhasors
from ..exchanges import Exchanges
from .scheme import Plant

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

_WINDOW_US = 100_000
BLOCKED_PU = 0.5
"""Below this positive-sequence voltage there is no frequency."""
_SHORTEST_US = 10_000
"""Between samples, which are taken at exchanges."""
_LEAST_SAMPLES = 3


class MeasuringElement:
    """Each array has an entry for each bus. What is blocked is NaN, so no comparison holds for it.

    The frequency is the median of the angle's rates between the samples of a window. A jump of the angle spoils only
    one of them, and so does not show. On a ramp the median is the mean, and lags by half the window.
    """

    def __init__(self, plant: Plant, buses: Sequence[int]) -> None:
        self._phasors, self._exchanges = BusPhasors(plant.network, buses), plant.exchanges
        self._network, self._nominal_hz, every_us = plant.network, plant.job.plan.nominal_hz, plant.job.exchange_us
        self._period_us = math.ceil(_SHORTEST_US / every_us) * every_us
        count = max(round(_WINDOW_US / self._period_us), _LEAST_SAMPLES)
        self._window_us, self._version = count * self._period_us, plant.network.version
        self._rates_hz, self._past_hz = np.full((2, count, len(buses)), np.nan)
        self._last, self._last_us, self._samples = np.full(len(buses), np.nan, complex), 0, 0
        self.lowest_pu, self.highest_pu, self.f_hz, self.rocof_hz_s = np.full((4, len(buses)), np.nan)

    def look(self, now_us: int) -> None:
        """The voltages are those of this instant, and the rest that of the last sample."""
        v, now_us = self._phasors.read(), now_us - self._exchanges.skipped_us
        magnitudes, v1 = np.abs(v), v.sum(axis=1) / 3
        self.lowest_pu, self.highest_pu = magnitudes.min(axis=1), magnitudes.max(axis=1)
        v1[np.abs(v1) < BLOCKED_PU] = np.nan
        self._shift = v1 * self._last.conj(), now_us - self._last_us, self.f_hz
        self._switched = self._version != self._network.version
        if not now_us:  # A run starts in a steady state.
            self.f_hz = np.where(np.isnan(v1), np.nan, self._network.grid.f_hz)
            self._rates_hz[:] = self._past_hz[:] = self.f_hz
        elif now_us // self._period_us > self._last_us // self._period_us:
            self._sample(now_us - self._last_us)
        else:
            return
        self._last, self._last_us, self._version = v1, now_us, self._network.version

    def highest_now_pu(self) -> Floats:
        return np.abs(self._phasors.read()).max(axis=1)

    def shift_deg(self) -> Floats:
        """How far the angle is from where the last sample and the frequency would have put it."""
        turn, elapsed_us, f_hz = self._shift
        shift_deg = np.angle(turn * np.exp(-2e-6j * math.pi * elapsed_us * (f_hz - self._nominal_hz)), deg=True)
        # A relay compares one cycle with the last. Between rarer samples, a smooth drift would pass for a jump.
        return shift_deg if self._switched else shift_deg / max(elapsed_us * self._nominal_hz / 1e6, 1)

    def _sample(self, elapsed_us: int) -> None:
        rates, count = self._rates_hz, len(self._rates_hz)
        slot, self._samples = self._samples % count, self._samples + 1
        rates[slot] = self._nominal_hz + np.angle(self._shift[0]) / (2e-6 * math.pi * elapsed_us)
        if elapsed_us > 2 * self._period_us:  # Nobody has been looking.
            rates[:] = self._past_hz[:] = np.nan
        ordered = np.sort(rates, axis=0)
        self.f_hz = np.where(np.isnan(ordered[-1]), np.nan, (ordered[(count - 1) // 2] + ordered[count // 2]) / 2)
        self.rocof_hz_s = (self.f_hz - self._past_hz[slot]) * 1e6 / self._window_us
        self._past_hz[slot] = self.f_hz


class Timers:
    """Each runs while its condition holds, and resets at once. It asks for an exchange at the instant when it ends."""

    def __init__(self, exchanges: Exchanges, delays_s: Sequence[float] | Floats) -> None:
        self._exchanges, self._delays_us = exchanges, np.round(np.multiply(delays_s, 1e6))
        self._ends_us = np.full(self._delays_us.shape, np.inf)

    def run(self, now_us: int, holds: Flags) -> Flags:
        """Those that have run out."""
        self._ends_us[~holds] = np.inf
        if (starts := holds & np.isinf(self._ends_us)).any():
            self._ends_us[starts] = now_us + self._delays_us[starts]
            for end_us in set(self._ends_us[starts].tolist()):
                self._exchanges.add(int(end_us))
        return self._ends_us <= now_us

    def restart(self, now_us: int, which: Flags) -> None:
        holds = np.isfinite(self._ends_us)
        self._ends_us[which] = np.inf
        self.run(now_us, holds)
