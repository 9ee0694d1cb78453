"""Slowing the time requests that a waiting federate trades with a stranger, where no listener can prevent them.

That is in a federation that we have joined, and with a guest that both hears and commands the converters. See
`listeners` for the cause. A federate that is inside HELICS answers queries in between those requests, so one that it
is slow to answer holds them up.
"""

import contextlib
import math
import time
from typing import Any

import helics as h

from ..blocking_calls import Call
from .queries import Queries

_QUERY = "koopgrid_nap"
_RESTLESS_S = 0.001
"""A wait that has taken this much processor time is one with such requests. Any other is left alone."""
_SHARE, _SHORTEST_S, _LONGEST_S = 0.25, 0.002, 0.025
"""A nap lasts this share of the wait so far, within these bounds. The wait may end that much later for it."""


class Naps:
    def __init__(self, federate: h.HelicsFederate) -> None:
        self._name, self._queries = federate.name, Queries.of_core(h.helicsFederateGetCore(federate), None)
        self._call: Call | None = None
        self._since_s = self._used_s = 0.0
        self._restless = False
        with contextlib.suppress(MemoryError):  # A system may forbid callbacks from C. There are then no naps.
            self._callback = h.ffi.callback("void(const char *, int, HelicsQueryBuffer, void *)", self._answer)
            h.helicsFederateSetQueryCallback(federate, self._callback, h.ffi.NULL)

    def wait(self, call: Call, timeout_s: float = math.inf) -> bool:
        """As `call.wait`, for a call that asks for a time."""
        now_s = time.monotonic()
        if call is not self._call:
            self._call, self._restless, self._since_s, self._used_s = call, False, now_s, time.process_time()
        until_s = now_s + timeout_s
        while not call.wait(min(self._nap_s(), until_s - time.monotonic())):
            if not self._restless and time.process_time() - self._used_s > _RESTLESS_S:
                self._restless = True
                Call(lambda: self._keep_asking(call))
            if time.monotonic() >= until_s:
                return False
        return True

    def _keep_asking(self, call: Call) -> None:
        while not call.wait():
            asked_s = time.monotonic()
            self._queries.ask(self._name, _QUERY)
            call.wait(asked_s + _SHORTEST_S - time.monotonic())  # In case it was answered without a nap.

    def _answer(self, query: Any, size: int, _buffer: Any, _data: Any) -> None:
        if h.ffi.unpack(query, size) == _QUERY.encode() and self._restless and self._call:
            self._call.wait(self._nap_s())

    def _nap_s(self) -> float:
        return min(max(_SHARE * (time.monotonic() - self._since_s), _SHORTEST_S), _LONGEST_S)
