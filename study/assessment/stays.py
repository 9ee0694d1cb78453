"""When an island was out of its bands, and how long it took to come back."""

import bisect
import math
from collections.abc import Iterable, Sequence

_QUIET_S = 10.0
"""In a long study, an island that has kept its bands for this long has done with its last disturbance."""


class Stays:
    def __init__(self, widest_s: float) -> None:
        self._widest_s = widest_s
        self.spans_s: list[tuple[float, float]] = []
        """From the first instant out of band to the first one back inside. One that has not ended has no end."""

    @property
    def is_open(self) -> bool:
        return bool(self.spans_s) and self.spans_s[-1][1] == math.inf

    def cross(self, before_s: float, now_s: float) -> None:
        """Between two rows. A single thinned row is no mean, so it makes no stay."""
        if not self.is_open:
            self.spans_s.append((now_s, math.inf))
        elif (left_s := self.spans_s.pop()[0]) != before_s or now_s - before_s <= self._widest_s:
            self.spans_s.append((left_s, now_s))


def slowest_recovery(stays: Iterable[Stays], causes_s: Sequence[float], is_long: bool) -> tuple[float, float]:
    """Its length and its start. Each stay is put down to the last cause before it began, or else to the first.

    In a long study, one that comes after a quiet time, as from a tap or a limit, starts a recovery of its own.
    """
    recoveries = [(0.0, causes_s[0])]
    from_s = quiet_from_s = causes_s[0]
    for left_s, back_s in _joined(span for each in stays for span in each.spans_s):
        from_s = max(from_s, causes_s[max(bisect.bisect_right(causes_s, left_s) - 1, 0)])
        if is_long and left_s - max(from_s, quiet_from_s) > _QUIET_S:
            from_s = left_s
        recoveries.append((round(back_s - from_s, 6), from_s))
        quiet_from_s = back_s
    return max(recoveries)


def _joined(spans: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
    joined: list[tuple[float, float]] = []
    for start, end in sorted(spans):
        if joined and start <= joined[-1][1]:
            start, end = joined[-1][0], max(end, joined.pop()[1])
        joined.append((start, end))
    return joined
