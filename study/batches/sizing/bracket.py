"""Closing in on the least value that is enough, with estimates that may be right, a little off or useless."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from .units import rounded

_STEPS = (1, 2, 4, 8, 32, 128, 512)
"""In tolerances. An estimate that the first few do not make good was useless, so the later ones are long."""
_SHORT_STEPS = 3
_FINE = 0.02
"""A tolerance under this needs a fourth figure."""


class Bracket(NamedTuple):
    """From an estimate it goes in growing steps, the first of one tolerance. Once past the edge, it halves."""

    floor: float
    tolerance: float
    high: float
    """The least value that was enough."""
    low: float = 0.0
    """The greatest below that which was not, or 0."""
    rising: bool = False
    steps: int = 0

    @property
    def closed(self) -> bool:
        return self.high <= self.floor or self.low >= self.high * (1 - self.tolerance) * (1 - 1e-9)

    def next(self) -> float:
        step = (1 - self.tolerance) ** _STEPS[min(self.steps, len(_STEPS) - 1)]
        middle = math.sqrt(self.low * self.high)
        if self.rising and self.low / step < middle:
            value = rounded(self.low / step, self._figures, math.floor)
        elif not self.rising and self.high * step > middle:
            value = rounded(self.high * step, self._figures, math.ceil)
        else:
            value = rounded(middle, self._figures)
        return max(value, self.floor)

    def trusting(self, estimate: float) -> float | None:
        """The value to try for it, a little above so as to be enough. None if that would tell little."""
        value = max(rounded(estimate * (1 + self.tolerance / 4), self._figures, math.ceil), self.floor)
        return value if self.low / (1 - self.tolerance) < value < self.high * (1 - self.tolerance) else None

    def after(self, value: float, enough: bool, estimated: bool = False) -> "Bracket":
        moved = self._replace(high=value) if enough else self._replace(low=value)
        # An estimate of nothing that proves wrong says nothing of where the edge is.
        steps = len(_STEPS) if value <= self.floor else 0 if estimated else self.steps + 1
        return moved._replace(rising=not enough, steps=steps)

    def blind(self) -> "Bracket":
        """With no reason to think that the edge is near."""
        return self._replace(steps=max(self.steps, _SHORT_STEPS))

    def following(self, value: float, estimated: bool) -> Iterator[float]:
        """What may be tried after `value`, over the next three runs."""
        brackets = [self.after(value, enough, estimated) for enough in (True, False)]
        for _ in range(3):
            tries = [(bracket, bracket.next()) for bracket in brackets if not bracket.closed]
            yield from (value for _, value in tries)
            brackets = [bracket.after(value, enough) for bracket, value in tries for enough in (True, False)]

    @property
    def _figures(self) -> int:
        return 4 if self.tolerance < _FINE else 3
