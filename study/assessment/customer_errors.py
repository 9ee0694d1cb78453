"""The regulated voltage under `voltage = "customers"`: the midpoint of an island's lowest and highest customer."""

from collections import deque

import numpy as np

from ...controller.regulation.customers import RANGE_PU
from ..storage.rows import Floats
from .stays import Stays

COLUMNS = ("time_s", "island", "customer_v_min_pu", "customer_v_max_pu")
_SLACK_S = 1e-7


def shift_needed(lowest_pu: Floats, highest_pu: Floats) -> Floats:
    """The least common shift that brings all of them into range, or centres them if none can."""
    return np.maximum(
        np.abs((lowest_pu + highest_pu) / 2 - 1) - np.maximum(RANGE_PU - (highest_pu - lowest_pu) / 2, 0), 0
    )


class CustomerErrors:
    """Takes the rows of islands.csv. Errors are judged as means over `mean_s`, and the last `means` are kept."""

    def __init__(self, start_s: float, band_pu: float, mean_s: float, means: int, widest_s: float) -> None:
        self._start_s, self._band_pu, self._mean_s, self._means = start_s, band_pu, mean_s, means
        self.integral_pu_s = 0.0
        self.stays, self._widest_s, self._last_s = Stays(widest_s), widest_s, 0.0
        self._recent: dict[int, deque[tuple[float, float, float]]] = {}
        self._now_s, self._errors = 0.0, list[float]()
        self._before: tuple[float, float] | None = None
        self._outside = False

    def take(self, rows: Floats) -> None:
        for time_s, island, lowest_pu, highest_pu in rows.tolist():
            if time_s > self._now_s:
                self._close_instant()
                self._now_s = time_s
            if island > 0 and lowest_pu >= 0:
                recent = self._recent.setdefault(int(island), deque())
                recent.append((time_s, lowest_pu, highest_pu))
                while recent[0][0] <= time_s - self._means * self._mean_s + _SLACK_S:
                    recent.popleft()
                self._errors.append(abs((lowest_pu + highest_pu) / 2 - 1))
                if self._errors[-1] > self._band_pu / 2 or self.stays.is_open:
                    self._outside |= bool(shift_needed(*self._window_means(recent)[0]) > self._band_pu)

    def final(self, island: int) -> dict[str, float]:
        """Empty for an island with no customer."""
        recent = self._recent.get(island)
        if not recent or recent[-1][0] < self._now_s:
            return {}
        lowest_pu, highest_pu = np.array(self._window_means(recent)).T
        return {
            "final_voltage_error_pu": float(np.sqrt(np.mean(shift_needed(lowest_pu, highest_pu) ** 2))),
            "customer_v_min_pu": float(lowest_pu.mean()),
            "customer_v_max_pu": float(highest_pu.mean()),
        }

    def _window_means(self, recent: deque[tuple[float, float, float]]) -> list[Floats]:
        """The latest first."""
        rows = np.array(recent)
        window = np.floor((rows[-1, 0] - rows[:, 0] + _SLACK_S) / self._mean_s)
        return [rows[window == each, 1:].mean(axis=0) for each in np.unique(window)]

    def _close_instant(self) -> None:
        error = sum(self._errors) / max(len(self._errors), 1)
        if self._before:
            span_s, held = self._now_s - self._before[0], self._before[1]
            # A gap may end in a jump.
            self.integral_pu_s += (held if span_s > self._widest_s else (held + error) / 2) * span_s
        if self._now_s > self._start_s - _SLACK_S:
            self._before = self._now_s, error
        if self._outside != self.stays.is_open:
            self.stays.cross(self._last_s, self._now_s)
        self._errors, self._outside, self._last_s = [], False, self._now_s
