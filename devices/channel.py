"""The communication channels of PMUs and commands: delay, loss and outages."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Flags = NDArray[np.bool_]

_HALF_NORMAL_DEVIATION = math.sqrt(1 - 2 / math.pi)
"""The standard deviation of |x| for a standard normal x."""
_DELAY_BLOCK = 256
"""Delays that are drawn in one call, for speed."""


class Delay:
    """A fixed latency and a half-normal jitter, but never less than the sender itself needs."""

    def __init__(self, rng: np.random.Generator, latency_us: int, jitter_us: float, least_us: int = 0) -> None:
        self._rng, self._latency_us, self._least_us = rng, latency_us, least_us
        self._scale_us = jitter_us / _HALF_NORMAL_DEVIATION
        self._coming_us: list[int] = []

    def draw_us(self) -> int:
        if not self._coming_us:
            jitters_us = np.rint(np.abs(self._rng.standard_normal(_DELAY_BLOCK)) * self._scale_us).astype(np.int64)
            self._coming_us = np.maximum(self._latency_us + jitters_us[::-1], self._least_us).tolist()
        return self._coming_us.pop()

    def pass_over(self, frames: int) -> None:
        drawn = min(frames, len(self._coming_us))
        del self._coming_us[len(self._coming_us) - drawn :]
        if self._scale_us:
            self._rng.standard_normal(frames - drawn)


class Loss:
    """Gilbert's model for each sender: a chain of two states, in one of which every frame is lost."""

    def __init__(self, rng: np.random.Generator, senders: int, share: float, burst_frames: float = 1.0) -> None:
        self._rng, self._share = rng, share
        # Independent losses already come in runs of 1 / (1 - share), and no channel does better than that.
        self._stay = max(1 - 1 / burst_frames, share)
        self._enter = share * (1 - self._stay) / (1 - share) if share < 1 else 1.0
        self._lost = rng.random(senders) < share

    def draw(self) -> Flags:
        """Whose next frame is lost."""
        if self._share:
            self._lost = self._rng.random(len(self._lost)) < np.where(self._lost, self._stay, self._enter)
        return self._lost

    def pass_over(self, frames: int) -> None:
        if self._share:
            self._rng.random(frames * len(self._lost))


class Span(NamedTuple):
    start_us: int
    end_us: int
    """The first instant at which the channel is back."""
    who: int | slice


class Outages:
    """The times in which a channel is down, each given as the fields of a `Span`."""

    def __init__(self, spans: Iterable[tuple[int, int, int | slice]]) -> None:
        self._coming = sorted(map(Span._make, spans), key=lambda span: -span.start_us)
        self._begun: list[Span] = []

    def at(self, time_us: int) -> list[int | slice]:
        """Who is cut off, as indices into an array of the senders. Time must not go back."""
        while self._coming and self._coming[-1].start_us <= time_us:
            self._begun.append(self._coming.pop())
        if not self._begun:
            return []
        self._begun = [span for span in self._begun if time_us < span.end_us]
        return [span.who for span in self._begun]
