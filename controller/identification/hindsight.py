"""Frames read with a wrong delay teach a wrong model, so they are read again once the delay is better known."""

import copy
from collections import deque
from typing import Generic, NamedTuple, Protocol, TypeVar

from ..interface import Floats
from ..readings import Reading

KEPT_S = 1.5
"""Between one and two of these spans is read again. Longer mends more, and makes that one step slower."""
MOVED_S = 0.025
"""A smaller change of the delay is within what the model's own responses take up."""


class Learner(Protocol):
    def record(self, now_s: float, command: Floats) -> None: ...

    def update(self, reading: Reading, shifted: Floats, trusted: bool) -> None: ...


Model = TypeVar("Model", bound=Learner)


class _Sent(NamedTuple):
    now_s: float
    command: Floats


class _Seen(NamedTuple):
    reading: tuple[int, float, float, bytes]
    shifted: Floats
    trusted: bool


class Hindsight(Generic[Model]):
    """Feeds `model`, which it may replace."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._spans: deque[tuple[Model, list[_Sent | _Seen]]] = deque([(copy.deepcopy(model), [])], maxlen=2)
        """The model as it was when each began, and what it has been given since."""
        self._began_s: float | None = None
        self._delay_s = 0.0

    def record(self, now_s: float, command: Floats) -> None:
        self._spans[-1][1].append(_Sent(now_s, command.copy()))
        self.model.record(now_s, command)

    def update(self, reading: Reading, shifted: Floats, trusted: bool) -> None:
        if abs((delay_s := reading.time_s - reading.caused_s) - self._delay_s) > MOVED_S:
            self._delay_s = delay_s
            self._read_again()
        if self._began_s is None:
            self._began_s = reading.time_s
        elif reading.time_s > self._began_s + KEPT_S:
            self._began_s = reading.time_s
            self._spans.append((copy.deepcopy(self.model), []))
        self._spans[-1][1].append(_Seen(reading.save(), shifted.copy(), trusted))
        self.model.update(reading, shifted, trusted)

    def _read_again(self) -> None:
        self.model = self._spans[0][0]
        for n, (_, given) in enumerate(list(self._spans)):
            self._spans[n] = copy.deepcopy(self.model), given
            for each in given:
                if isinstance(each, _Sent):
                    self.model.record(*each)
                else:
                    reading = Reading(*each.reading)
                    reading.caused_s = reading.time_s - self._delay_s
                    self.model.update(reading, each.shifted, each.trusted)
