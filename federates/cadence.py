"""Instants that come at a fixed period. HELICS counts nanoseconds, and a run whole microseconds."""

from typing import NamedTuple


class Cadence(NamedTuple):
    """Time zero, and `offset_ns` plus each multiple of `period_ns`."""

    period_ns: int
    offset_ns: int = 0

    def after(self, now_us: int) -> int:
        return (self._first_ns(now_us + 1) + 500) // 1000

    def has(self, now_us: int) -> bool:
        late_ns = 1000 * now_us + 499 - self.offset_ns
        return not now_us or (late_ns >= 0 and late_ns % self.period_ns < 1000)

    def seconds(self, now_us: int) -> float:
        """One of its instants, as HELICS has it."""
        return self._first_ns(now_us) / 1e9 if now_us else 0.0

    def _first_ns(self, from_us: int) -> int:
        periods = -((self.offset_ns + 500 - 1000 * from_us) // self.period_ns)
        return self.offset_ns + max(periods, 0) * self.period_ns
