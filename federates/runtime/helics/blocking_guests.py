"""Asking HELICS which guests hold a federation up. They cannot tell the host themselves."""

import threading
import time
from collections.abc import Sequence
from typing import Any

import helics as h

_PATIENCE_S = 2.0
"""Half of what the host gives the broker to answer."""


def holding_up(broker: h.HelicsBroker, names: Sequence[str]) -> dict[str, str]:
    """For each guest that the others may be waiting for, why."""
    found = dict.fromkeys(names, "its process does not answer")

    def look(name: str) -> None:
        why = _standing(broker, name)
        found[name] = why

    # A query to a frozen process never returns.
    threads = [threading.Thread(target=look, args=(name,), daemon=True) for name in names]
    for thread in threads:
        thread.start()
    deadline = time.monotonic() + _PATIENCE_S
    for thread in threads:
        thread.join(max(deadline - time.monotonic(), 0))
    return {name: why for name, why in found.items() if why}


def _standing(broker: h.HelicsBroker, name: str) -> str:
    def ask(target: str, query: str) -> Any:
        return h.helicsQueryBrokerExecute(h.helicsCreateQuery(target, query), broker)

    states = {each["attributes"]["name"]: each["state"] for each in ask("root", "current_state")["federates"]}
    if name not in states:
        return f'no federate named "{name}" has joined'
    if states[name] == "disconnected":
        return ""
    if ask(name, "isinit") is False:
        return "it has joined, but not entered executing mode"
    times = ask(name, "current_time")
    granted_s, requested_s = times.get("granted_time", -1), times.get("requested_time", 0)
    # Before its first request, the time that it shows as requested is the greatest.
    busy = requested_s <= granted_s or (granted_s == 0 and requested_s >= h.HELICS_TIME_MAXTIME)
    return f"it has asked for no time since {granted_s:g} s" if busy else ""
