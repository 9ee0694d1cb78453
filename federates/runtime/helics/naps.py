"""Slowing the time requests that a waiting federate trades with a stranger, where no listener can prevent them.

That is in a federation that we have joined, and with a guest that both hears and commands the converters. See
`listeners` for the cause. A federate handles its own log messages in between those requests, so one that it is slow
to handle holds them up. A query would not do: a time request that finds one being answered can overflow the stack.
"""

import contextlib
import math
import sys
import time
from typing import Any, cast

import helics as h

from ..blocking_calls import Call

_NAP = "koopgrid nap"
_PLAIN_LOGS = ({"log_level": "no_print"}, {"log_level": "warning"})
_RESTLESS_S = 0.001
"""A wait that has taken this much processor time is one with such requests. Any other is left alone."""
_SHARE, _SHORTEST_S, _LONGEST_S = 0.25, 0.002, 0.025
"""A nap lasts this share of the wait so far, within these bounds. The wait may end that much later for it."""


class Naps:
    """It takes over the federate's log and prints it, so there are no naps if the config asks more of the log."""

    def __init__(self, federate: h.HelicsFederate, config: dict[str, Any]) -> None:
        self._federate = federate
        self._call: Call | None = None
        self._since_s = self._used_s = 0.0
        self._cue: str | None = None
        """The message that makes it nap. Each wait has its own, so one that is left over does nothing."""
        self._callback = None
        if {key: value for key, value in config.items() if "log" in key.lower()} in _PLAIN_LOGS:
            with contextlib.suppress(MemoryError):  # A system may forbid callbacks from C.
                self._callback = h.ffi.callback("void(int, const char *, const char *, void *)", self._log)
                h.helicsFederateSetLoggingCallback(federate, self._callback, h.ffi.NULL)

    def wait(self, call: Call, timeout_s: float = math.inf) -> bool:
        """As `call.wait`, for a call that asks for a time."""
        now_s = time.monotonic()
        if call is not self._call:
            self._cue, self._call, self._since_s, self._used_s = None, call, now_s, time.process_time()
        until_s = now_s + timeout_s
        while not call.wait(min(self._nap_s(), until_s - time.monotonic())):
            if self._callback and not self._cue and time.process_time() - self._used_s > _RESTLESS_S:
                self._cue = f"{_NAP} {self._since_s}"
                self._post(self._cue)
            if time.monotonic() >= until_s:
                return False
        return True

    def _log(self, _level: int, source: Any, message: Any, _data: Any) -> None:
        text = _text(message)
        if text == self._cue:
            time.sleep(self._nap_s())
            self._post(text)
        elif not text.startswith(_NAP):
            print(f"[warning] {_text(source)}::{text}", file=sys.stderr, flush=True)

    def _post(self, cue: str) -> None:
        with contextlib.suppress(h.HelicsException):  # The federate has left.
            h.helicsFederateLogLevelMessage(self._federate, h.HELICS_LOG_LEVEL_NO_PRINT, cue)

    def _nap_s(self) -> float:
        return min(max(_SHARE * (time.monotonic() - self._since_s), _SHORTEST_S), _LONGEST_S)


def _text(pointer: Any) -> str:
    return cast(bytes, h.ffi.string(pointer)).decode(errors="replace")
