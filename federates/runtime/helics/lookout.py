"""Watching a federation that is not ours. HELICS itself waits for ever for a federate or a broker that has died."""

import functools
import math
import random
import threading
import time

from ..blocking_calls import Call
from .queries import Queries

ROUND_S = 0.5
_ASKED_A_ROUND = 16
"""Beside those that are silent. Every joined study asks, so asking all would grow with the square of their number."""
_BROKER = ""


class Lookout:
    """Asks the broker and each federate how they stand, from threads of its own.

    A core answers while its federate is busy, so silence means that a process has died or has been stopped. It is
    counted in rounds, so that time for which this process was itself suspended is not laid on the others.
    """

    def __init__(self, queries: Queries, own_name: str, broker: str, timeout_s: float) -> None:
        self._queries, self._own_name, self._broker, self._timeout_s = queries, own_name, broker, timeout_s
        self.fault: str | None = None
        self.states: dict[str, str] = {}
        """Of the other federates."""
        self._granted_s: dict[str, float] = {}
        self._silent_rounds: dict[str, int] = {}
        self._stop = threading.Event()
        threading.Thread(target=self._watch, daemon=True).start()

    def holding_up(self, wanted_s: float) -> list[str]:
        """Those that have been granted an earlier time, and have not asked for the next."""
        behind = [name for name in self._present() if self._granted_s.get(name, math.inf) < wanted_s]
        calls = {name: Call(functools.partial(self._queries.ask, name, "global_time_debugging")) for name in behind}
        deadline = time.monotonic() + ROUND_S
        modes = {name: call.result or {} for name, call in calls.items() if call.wait(deadline - time.monotonic())}
        return sorted(name for name, mode in modes.items() if mode.get("granted_mode") and self._granted_s[name] >= 0)

    def has_doubts(self) -> bool:
        """Whether a federate has missed a whole round."""
        return not self.fault and any(self._silent_rounds.get(name, 0) > 1 for name in self._present())

    def roll_call(self) -> None:
        """Return once every federate that is still there has answered, or there is a `fault`."""
        self._ask_broker()
        for name, call in self._ask_each(self._present()).items():
            while not call.wait(0.05) and self.states.get(name) == "connected" and not self.fault:
                pass

    def stop(self) -> None:
        self._stop.set()

    def _watch(self) -> None:
        while not self._stop.wait(ROUND_S) and not self.fault:
            present = self._present()
            silent = [name for name in present if self._silent_rounds.get(name)]
            present = list({*silent, *random.sample(present, min(len(present), _ASKED_A_ROUND))})
            for name in (_BROKER, *present):
                self._silent_rounds[name] = self._silent_rounds.get(name, 0) + 1
            if fault := self._judge(present):
                self.fault = fault
            else:
                Call(self._ask_broker)
                self._ask_each(present)

    def _judge(self, asked: list[str]) -> str | None:
        """All fall silent with the broker. But a zmq broker also blocks once too much waits for one who has died."""
        rounds, limit = self._silent_rounds, math.ceil(self._timeout_s / ROUND_S)
        dead = [name for name in asked if rounds[name] > max(limit, rounds[_BROKER] + 1)]
        if not dead and rounds[_BROKER] <= limit:
            return None
        who = f'the federate "{dead[0]}"' if dead else f"the broker at {self._broker}"
        return (
            f"{who} has not answered for {self._timeout_s:g} s, and seems to have died; "
            "see its log, or raise --timeout if it is only paused"
        )

    def _present(self) -> list[str]:
        return [name for name, state in self.states.items() if state == "connected"]

    def _ask_each(self, names: list[str]) -> dict[str, Call]:
        return {name: Call(functools.partial(self._ask_federate, name)) for name in names}

    def _ask_broker(self) -> None:
        if (states := self._queries.states()) is not None:
            self._silent_rounds[_BROKER] = 0
            self.states = {name: state for name, state in states.items() if name != self._own_name}
            if failed := [name for name, state in self.states.items() if state == "error"]:
                self.fault = f'the federate "{failed[0]}" has raised an error; see its log'

    def _ask_federate(self, name: str) -> None:
        if isinstance(times := self._queries.ask(name, "current_time"), dict):
            self._silent_rounds[name] = 0
            self._granted_s[name] = times.get("granted_time", math.inf)
