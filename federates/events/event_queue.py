"""Applying a federate's share of the events, in order of time and then of the file."""

import math
from collections import deque
from collections.abc import Iterable
from typing import Any, Generic, NamedTuple, TypeVar

from ..step import Sink
from ..tables import log_event
from .action import PlantAction

T = TypeVar("T")


class _Edge(NamedTuple):
    at_us: int
    number: int
    ends: bool


class EventQueue(Generic[T]):
    def __init__(self, actions: Iterable[PlantAction[Any, T]], sink: Sink) -> None:
        self._actions, self._sink = {action.number: action for action in actions}, sink
        edges = (
            _Edge(at_us, number, ends=bool(n))
            for number, action in self._actions.items()
            for n, at_us in enumerate(action.edges_us())
        )
        self._edges = deque(sorted(edges))
        self.due_us = self._edges[0].at_us if self._edges else math.inf

    def is_due(self, now_us: int) -> bool:
        return self.due_us <= now_us

    def apply(self, now_us: int, on: T) -> None:
        """Apply all that is due, and write its lines."""
        while self.due_us <= now_us:
            edge = self._edges.popleft()
            self.due_us = self._edges[0].at_us if self._edges else math.inf
            action = self._actions[edge.number]
            if line := (action.end if edge.ends else action.start)(on):
                kind = action.end_kind if edge.ends and action.end_kind else action.event.kind
                log_event(self._sink, edge.at_us, kind, line.target, line.detail)
