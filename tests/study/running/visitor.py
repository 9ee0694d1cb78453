"""A guest in plain HELICS that listens, prints what it heard, and goes wrong as its first argument says."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import helics as h
import psutil

fault, core_type, core_init = sys.argv[1:]
name = os.environ["KOOPGRID_NAME"]


def in_place():
    """Tells the test that this guest has joined, or is about to go wrong."""
    if folder := os.environ.get("GUESTS_IN_PLACE"):
        Path(folder, name).touch()


if fault == "absent":
    helper = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(3600)"])
    print(os.getpid(), helper.pid)
    in_place()
    time.sleep(3600)
if fault == "quits":
    sys.exit(0)
config = {"name": name, "coreType": core_type, "coreInitString": core_init, "uninterruptible": fault != "dozes"}
config["endpoints"] = [{"name": f"{name}/{'typo' if fault == 'deaf' else 'frames'}", "global": True, "targeted": True}]
config["subscriptions"] = [{"key": "converters/units", "type": "bytes"}]
if fault in ("filters", "lingers", "delays"):
    delay = {"name": "delay", "value": 0.06}
    config["filters"] = [{"name": "wan", "source_targets": ["pmu/frames"], "operation": "delay", "properties": delay}]
if fault == "delays":
    del config["subscriptions"], config["endpoints"]
    federate = h.helicsCreateCombinationFederateFromConfig(json.dumps(config))
    h.helicsFederateEnterExecutingMode(federate)
    h.helicsFederateRequestTime(federate, float(os.environ["KOOPGRID_DURATION_S"]))
    h.helicsFederateDisconnect(federate)
    sys.exit(0)
federate = h.helicsCreateCombinationFederateFromConfig(json.dumps(config))
endpoint, units = h.helicsFederateGetEndpointByIndex(federate, 0), h.helicsFederateGetInputByIndex(federate, 0)
if fault == "none":
    in_place()
if fault == "bolts":
    raise ValueError("my own bug")
h.helicsFederateEnterExecutingMode(federate)
if fault == "waits":
    h.helicsFederateRequestTime(federate, h.HELICS_TIME_MAXTIME)
    sys.exit(0)
for step in range(1, round(float(os.environ["KOOPGRID_DURATION_S"]) / 0.1) + 1):
    h.helicsFederateRequestTime(federate, step * 0.1 + 5e-7)
    while h.helicsEndpointHasMessage(endpoint):
        print(h.helicsMessageGetBytes(h.helicsEndpointGetMessage(endpoint)).decode())
    if h.helicsInputIsUpdated(units):
        print(h.helicsInputGetBytes(units).decode())
    if fault == "dawdles":
        time.sleep(0.1)
    if step == 3:
        if fault == "dozes":  # The next thing that it hears interrupts this request.
            h.helicsFederateRequestTime(federate, h.HELICS_TIME_MAXTIME)
        in_place()
        if fault == "raises":
            raise ValueError("my own bug")
        if fault == "gives-up":
            h.helicsFederateDisconnect(federate)
            print("no licence")
            sys.exit(3)
        if fault == "filters":
            break
        if fault == "lingers":
            h.helicsFederateDisconnect(federate)
            time.sleep(3600)
        if fault == "vanishes":
            os._exit(0)
        if fault == "freezes":
            psutil.Process().suspend()
        if fault in ("stalls", "dozes"):
            time.sleep(3600)
h.helicsFederateDisconnect(federate)
