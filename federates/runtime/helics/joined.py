"""One federate on somebody else's broker: its connection, its time, and its leaving."""

import json
import math
import re
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

import helics as h

from ....scenario.errors import BadInput
from ....scenario.point import Link
from ...cadence import Cadence
from ...peers import UNKNOWN_SENDER, PeerFailed
from ..blocking_calls import Call
from .helics_insides import raise_global_error
from .join_config import JoinConfig
from .lookout import Lookout
from .naps import Naps
from .queries import Queries
from .typed_values import TypedValues

T = TypeVar("T")

_TICK_S = 0.1
_FIRST_NOTICE_S, _NEXT_NOTICE_S = 2.0, 60.0
"""A wait is told after the first. Each further notice comes no sooner than the second after the last."""
_LEAVING_S = 2.0
_IF_NEEDED, _NEVER = h.HELICS_ITERATION_REQUEST_ITERATE_IF_NEEDED, h.HELICS_ITERATION_REQUEST_NO_ITERATION


class JoinedFederate(TypedValues):
    """`Peers` with a clock. It raises `BadInput` if it cannot be set up, and `PeerFailed` for any fault after that."""

    def __init__(
        self, config: JoinConfig, usual_period_s: float, publications: Sequence[Link], subscriptions: Sequence[Link]
    ) -> None:
        """It returns connected. `usual_period_s` stands where the config has none."""
        self._federate = federate = _connect(config)
        self._core = h.helicsFederateGetCore(federate)
        self._queries = Queries.of_core(self._core, config.room_bytes)
        self._lookout = Lookout(self._queries, config.name, f"{config.where} ({config.core})", config.timeout_s)
        self._naps = Naps(federate, config.options())
        self._asked: Call | None = None
        self._leaving: Call | None = None
        self._granted_us = -1
        self._notice_due_s = 0.0
        self.while_waiting: Callable[[], None] = lambda: None
        """Called whenever a wait lasts. `helics run` may kill us in one, if another federate has failed."""
        # With this flag an iterating federate and its peers wait for each other.
        self._iterates = not h.helicsFederateGetFlagOption(federate, h.HELICS_FLAG_WAIT_FOR_CURRENT_TIME_UPDATE)
        self._links = config.name, publications, subscriptions
        period_ns, delta_ns, offset_ns = (
            round(1e9 * h.helicsFederateGetTimeProperty(federate, each))
            for each in (h.HELICS_PROPERTY_TIME_PERIOD, h.HELICS_PROPERTY_TIME_DELTA, h.HELICS_PROPERTY_TIME_OFFSET)
        )
        period_ns = period_ns if period_ns > 1 else delta_ns if delta_ns > 1 else round(1e9 * usual_period_s)
        self.cadence = Cadence(period_ns * max(math.ceil(delta_ns / period_ns), 1), offset_ns)
        h.helicsFederateSetTimeProperty(federate, h.HELICS_PROPERTY_TIME_PERIOD, self.cadence.period_ns / 1e9)

    def enter(self) -> None:
        """Register the values, wait for all the federates, and check the subscriptions against what they publish."""

        def register() -> None:
            TypedValues.__init__(self, self._federate, self._queries, *self._links)
            h.helicsFederateEnterInitializingMode(self._federate)

        self._wait(register, 0)
        self._wait(self.check, 0)
        self._wait(self._lookout.roll_call, 0)  # So that even a short run knows who is there.

    def ask_for(self, to_us: int) -> None:
        wanted_s = self.cadence.seconds(to_us)
        self._asked = Call(lambda: h.helicsFederateRequestTime(self._federate, wanted_s))

    def advance(self, to_us: int, iterate: bool = False) -> bool:
        if to_us <= self._granted_us:
            return True
        while self._lookout.has_doubts():  # What is sent to a listener that has died would pile up in the broker.
            time.sleep(_TICK_S)
        iterate = iterate and self._iterates
        federate, request, wanted_s = self._federate, _IF_NEEDED if iterate else _NEVER, self.cadence.seconds(to_us)
        if not to_us:
            result = self._wait(lambda: h.helicsFederateEnterExecutingModeIterative(federate, request), 0)
            granted_s = -1.0 if result == h.HELICS_ITERATION_RESULT_ITERATING else 0.0
        elif iterate:
            asked = Call(lambda: h.helicsFederateRequestTimeIterative(federate, wanted_s, request))
            granted_s, _ = self._wait_for(asked, to_us, self._naps.wait)
        else:
            if not self._asked:
                self.ask_for(to_us)
            asked, self._asked = self._asked, None
            granted_s = self._wait_for(cast(Call, asked), to_us, self._naps.wait)
        if granted_s >= h.HELICS_TIME_MAXTIME:
            raise PeerFailed(f"the federation was ended before {wanted_s:g} s; see the broker's log")
        if granted_s < wanted_s - 1e-7 and iterate:
            return False
        if abs(granted_s - wanted_s) > 1e-7:
            raise PeerFailed(f"HELICS granted {granted_s:.9g} s for {wanted_s:.9g} s; see the time options in --config")
        self._granted_us = to_us
        return True

    def finished(self) -> set[str]:
        return self._wait(super().finished, self._granted_us)

    def senders_have_left(self) -> bool:
        """Where they are not known by name, that is when all other federates have."""
        states = self._wait(self._queries.states, self._granted_us) or {}
        if self.name not in states:
            raise PeerFailed("this core type cannot tell whether the plant has finished; set duration_s")
        present = {name for name, state in states.items() if state == "connected"} - {self.name}
        return not (present if UNKNOWN_SENDER in self.senders else present & set(self.senders))

    def finish(self) -> None:
        """After the last step. A federate that died without holding us up has spoilt the run all the same."""
        self._wait(self._lookout.roll_call, self._granted_us)
        self.leave()

    def leave(self, error: str | None = None) -> None:
        """Start to disconnect. An `error` ends the whole federation, so that nobody waits for us."""
        if self._leaving:
            return
        self._lookout.stop()

        def disconnect() -> None:
            if error:
                raise_global_error(self._core, f"{self._links[0]}: {error}")
            h.helicsFederateDisconnect(self._federate)  # This also ends any wait of another thread.

        self._leaving = Call(disconnect)

    def close(self) -> None:
        """Give the broker a moment to let us go."""
        if self._leaving:
            self._leaving.wait(_LEAVING_S)

    def _wait(self, work: Callable[[], T], for_us: int) -> T:
        return self._wait_for(Call(work), for_us)

    def _wait_for(self, call: Call, for_us: int, wait: Callable[[Call, float], bool] = Call.wait) -> Any:
        started_s = time.monotonic()
        while not wait(call, _TICK_S) and not self._lookout.fault:
            self.while_waiting()
            if (now_s := time.monotonic()) > max(started_s + _FIRST_NOTICE_S, self._notice_due_s):
                self._tell_of_wait(for_us, now_s)
        when = f"near {self._granted_us / 1e6:g} s" if self._granted_us > 0 else "at the start"
        if isinstance(call.error, h.HelicsException):
            raise PeerFailed(self._helics_failure(when, _words(call.error))) from call.error
        if self._lookout.fault:
            raise PeerFailed(f"{when}, {self._lookout.fault}")
        if call.error:
            raise call.error
        return call.result

    def _tell_of_wait(self, for_us: int, now_s: float) -> None:
        others = ", ".join(self._lookout.holding_up(for_us / 1e6))
        if not others and for_us <= 0:
            there = ", ".join([self._links[0], *self._lookout.states])
            others = f"the other federates to join and start; the broker has {there}"
        self._notice_due_s = now_s + (_NEXT_NOTICE_S if others else _FIRST_NOTICE_S)
        if others:
            print(f"note: waiting at {max(self._granted_us, 0) / 1e6:g} s for {others}", file=sys.stderr, flush=True)

    def _helics_failure(self, when: str, words: str) -> str:
        if "duplicate" in words.lower():
            return f"HELICS says: {words}; give each federate its own --name, and put {{name}} in what it publishes"
        if "already exists" in words:
            return f"HELICS says: {words}; take the publications out of --config, as the scenario gives them"
        # HELICS does not say who raised an error, and answers nothing after one.
        others = [name for name, state in self._lookout.states.items() if state != "disconnected"]
        who = f'the federate "{others[0]}"' if len(others) == 1 else "another federate"
        among = f" (one of {', '.join(others[:10])})" if len(others) > 1 else ""
        return f'{when}, {who}{among} or the broker ended the federation with the error "{words}"; see its log'


def _connect(config: JoinConfig) -> h.HelicsFederate:
    deadline = time.monotonic() + config.timeout_s
    while time.monotonic() < deadline:
        text = json.dumps(config.options(), default=str)
        call = Call(lambda text=text: h.helicsCreateValueFederateFromConfig(text))
        if not call.wait(deadline - time.monotonic()):
            break
        if call.result:
            return call.result
        words = _words(call.error)
        if "duplicate" in words.lower() and "federate" in words.lower():
            raise BadInput(f'--name: the federation has a federate "{config.name}" already; choose another --name')
        if not re.search("connect|time.?out", words, re.IGNORECASE):
            remedy = "check --config, and that the broker's --federates counts this one and it has not started"
            raise PeerFailed(f"HELICS did not let {config.name} join at {config.where}: {words}; {remedy}")
        time.sleep(_TICK_S)
    raise PeerFailed(
        f"no HELICS broker answered at {config.where} on the {config.core} core within {config.timeout_s:g} s; "
        "start one there, or change --broker, --core or --timeout"
    )


def _words(error: Exception | None) -> str:
    return " ".join(re.sub(r"^\[-?\d+\] ", "", str(error)).split())[:500]
