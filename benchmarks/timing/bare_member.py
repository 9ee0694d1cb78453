"""One process of the bare federation. It uses plain `helics`, imports nothing of koopgrid, and computes nothing.

It reads its part from the JSON file that is its argument, and takes its cues as lines on standard input.
"""

import contextlib
import json
import os
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import helics as h


def take_place(cpus: list[int]) -> None:
    """As koopgrid's own. Importing that would load the scenario's schema into every process, and raise the floor."""
    for task in Path("/proc/self/task").iterdir() if cpus else ():
        with contextlib.suppress(ProcessLookupError):  # The thread has ended.
            os.sched_setaffinity(int(task.name), cpus)
            os.sched_setscheduler(int(task.name), os.SCHED_BATCH, os.sched_param(0))


def together(call: Callable[[h.HelicsFederate], object], handles: list[h.HelicsFederate]) -> None:
    threads = [threading.Thread(target=call, args=(each,)) for each in handles[1:]]
    for thread in threads:
        thread.start()
    call(handles[0])
    for thread in threads:
        thread.join()


def broker(part: dict[str, Any]) -> None:
    handle = h.helicsCreateBroker(part["core"], "", part["options"])
    take_place(part["cpus"])
    print("listening", flush=True)
    sys.stdin.readline()
    # Polled, because helicsBrokerWaitForDisconnect sleeps for 200 ms at a time.
    while h.helicsBrokerIsConnected(handle):
        time.sleep(0.005)


def federate(part: dict[str, Any]) -> None:
    sys.stdin.readline()  # A core that finds no broker yet sleeps before it tries again.
    config = part["config"]
    handle = h.helicsCreateCombinationFederateFromConfig(json.dumps(config))
    handles: list[h.HelicsFederate] = [handle]
    if listener := part["listener"]:
        listener["coreName"] = h.helicsCoreGetIdentifier(h.helicsFederateGetCore(handle))
        handles.append(h.helicsCreateValueFederateFromConfig(json.dumps(listener)))
    outputs = {
        each["key"]: h.helicsFederateGetPublication(handle, each["key"]) for each in config.get("publications", ())
    }
    subscriptions = (listener or config).get("subscriptions", ())
    inputs = [h.helicsFederateGetInputByTarget(handles[-1], each["key"]) for each in subscriptions]
    endpoints = [h.helicsFederateGetEndpoint(handle, each["name"]) for each in config.get("endpoints", ())]
    together(h.helicsFederateEnterExecutingMode, handles)
    take_place(part["cpus"])
    first_done, taken_bytes = 0.0, 0
    for time_s, values, messages in part["steps"]:
        for each in handles:
            h.helicsFederateRequestTime(each, time_s)
        for value in inputs:
            if h.helicsInputIsUpdated(value):
                taken_bytes += len(h.helicsInputGetBytes(value))
        for endpoint in endpoints if part["receives"] else ():
            while h.helicsEndpointHasMessage(endpoint):
                taken_bytes += len(h.helicsMessageGetBytes(h.helicsEndpointGetMessage(endpoint)))
        for name, size in values:
            h.helicsPublicationPublishBytes(outputs[name], bytes(size))
        for destination, size, arrival_s in messages:
            h.helicsEndpointSendBytesToAt(endpoints[0], bytes(size), destination, arrival_s)
        first_done = first_done or time.perf_counter()
    stepping_s = time.perf_counter() - first_done
    for each in handles:
        h.helicsFederateRequestTime(each, part["end_s"])
    print(json.dumps({"stepping_s": stepping_s, "taken_bytes": taken_bytes}), flush=True)
    sys.stdin.readline()
    together(h.helicsFederateDisconnect, handles)


if __name__ == "__main__":
    given = json.loads(Path(sys.argv[1]).read_text(encoding="utf-8"))
    (federate if "steps" in given else broker)(given)
