"""Asking HELICS, all through a run, where each guest stands."""

import queue
import threading
import time
from typing import Any

import helics as h

from ...job import Job
from ..standing import Standing
from .listeners import own_federates
from .queries import Queries, Roster

_PAUSE_S = 0.25
"""Between one answer of a guest's process and the next question."""
_MUTE_S = 0.5
"""A process that takes longer to answer is called mute, which is no fault unless it lasts."""


class GuestSurvey:
    def __init__(self, broker: h.HelicsBroker, job: Job) -> None:
        self._queries, self._job = Queries.of_broker(broker), job
        self._guests = [guest.name for guest in job.scenario.guests]
        self._own = own_federates(job)
        self._followers: dict[str, _Follower] = {}

    def take(self) -> dict[str, Standing]:
        """Only the broker itself is asked here, so no guest can delay it."""
        federation = self._queries.roster()
        if federation is None:  # The broker has ended, as it does when the last federate leaves.
            return dict.fromkeys(self._guests, Standing("disconnected"))
        found = {name: self._standing(name, federation) for name in self._guests if name in federation.states}
        missing = [name for name in self._guests if name not in found]
        # HELICS admits a federate by any name, and a stock app takes its own unless it is given one.
        strangers = [name for name in federation.states if name not in (*self._guests, *self._own)]
        if len(strangers) == len(missing) == 1:
            return found | {missing[0]: self._standing(strangers[0], federation)}
        return found | dict.fromkeys(missing, Standing("absent" if len(strangers) < len(missing) else "unknown"))

    def _standing(self, name: str, federation: Roster) -> Standing:
        if federation.states[name] == "disconnected":
            if follower := self._followers.pop(name, None):
                follower.stop()
            # HELICS forgets a departed guest's filters, but not which cores had to do with any.
            ours = any(federation.cores.get(own) in federation.filtering for own in self._own)
            return Standing("disconnected", filtered=ours and federation.cores[name] in federation.filtering)
        if name not in self._followers:
            self._followers[name] = _Follower(self._queries, name, self._job)
        return self._followers[name].standing()


class _Follower:
    """Questions one federate from a thread of its own, because a query to a frozen process never returns."""

    def __init__(self, queries: Queries, name: str, job: Job) -> None:
        self._queries, self._name, self._end_s = queries, name, job.end_us / 1e6
        self._patience_s = job.scenario.helics.stall_timeout_s / 4
        self._latest = Standing("joined")
        self._asked_at: float | None = None
        self._stopped = threading.Event()
        threading.Thread(target=self._follow, daemon=True).start()

    def standing(self) -> Standing:
        asked_at = self._asked_at
        mute = asked_at is not None and time.monotonic() - asked_at > _MUTE_S
        return self._latest._replace(state="mute") if mute else self._latest

    def stop(self) -> None:
        self._stopped.set()

    def _follow(self) -> None:
        while not self._stopped.wait(_PAUSE_S):
            self._asked_at = time.monotonic()
            ready = self._queries.ask(self._name, "isinit") is True  # Its core answers, whatever the program does.
            self._asked_at = None
            self._latest = self._look(ready)

    def _look(self, ready: bool) -> Standing:
        """A federate that is inside HELICS answers only after all that was sent to it before, which may be long."""
        answers: queue.SimpleQueue[Any] = queue.SimpleQueue()

        def ask() -> None:
            # After an interrupted request the times look as if it still waited, so the mode is needed too.
            mode = self._queries.ask(self._name, "global_time_debugging") or {}
            answers.put(mode | (self._queries.ask(self._name, "current_time") or {}))

        threading.Thread(target=ask, daemon=True).start()
        try:
            answer = answers.get(timeout=self._patience_s)
        except queue.Empty:
            return self._latest._replace(state="behind")
        if "granted_mode" not in answer or "granted_time" not in answer:  # It is leaving.
            return self._latest
        if answer["federate_state"] == "created":
            return Standing("waiting" if ready else "joined")
        if answer["federate_state"] == "initializing":
            return Standing("joined" if answer["granted_mode"] else "waiting")
        granted_s = answer["granted_time"]
        if granted_s >= self._end_s:
            return Standing("through", self._end_s)
        return Standing("busy" if answer["granted_mode"] else "waiting", granted_s)
