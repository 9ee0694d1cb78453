"""What relays have shed in a run, from its events."""

import collections

from ....federates.feeder.protection.shed_lines import SHED, ShedLine, read_shedding

_MOST_LINES = 2000
"""The earliest are forgotten. They serve only to tell a shed section from an outage."""


class ShedLoad:
    def __init__(self) -> None:
        self._lines: collections.deque[ShedLine] = collections.deque(maxlen=_MOST_LINES)
        self._priorities: set[int] = set()
        self.from_s = self.to_s = self.most_kw = 0.0
        self.off_kw = self.dark_kw = 0.0
        """At the end: all that is shed, and the part of it that is in dead sections."""
        self.longest_s = self._off_from_s = 0.0
        """Of the times from shedding until all was back."""

    @property
    def any(self) -> bool:
        return bool(self._lines)

    @property
    def open_kw(self) -> float:
        """What is switched off by itself, and so is no part of islands.csv."""
        return self.off_kw - self.dark_kw

    @property
    def priorities(self) -> list[str]:
        """As the words of a list: "priority 2", "3"."""
        return [f"{'priority ' * (n == 0)}{priority}" for n, priority in enumerate(sorted(self._priorities))]

    def take(self, text: str) -> None:
        for line in read_shedding(text):
            self.from_s, self.to_s = self.from_s if self.any else line.time_s, line.time_s
            if not self.off_kw:
                self._off_from_s = line.time_s
            self.longest_s = max(self.longest_s, line.time_s - self._off_from_s)
            self.off_kw, self.dark_kw, self.most_kw = line.off_kw, line.dark_kw, max(self.most_kw, line.off_kw)
            if line.kind == SHED:
                self._priorities.update(int(word) for word in line.target.split() if word.isdigit())
            self._lines.append(line)

    def darkest_kw(self, from_s: float, to_s: float) -> float:
        """The most that was in shed sections between these times."""
        before = [line.dark_kw for line in self._lines if line.time_s <= from_s][-1:]
        return max([0.0, *before, *(line.dark_kw for line in self._lines if from_s < line.time_s <= to_s)])
