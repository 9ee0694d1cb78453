"""A guest in plain HELICS. It sends each line of commands.txt, and writes what it hears and finds beside itself."""

import json
import os
import sys
from pathlib import Path

import helics as h

PERIOD_S = 0.05


def keep(file, data):
    """The first of its kind, and never half of it."""
    if not Path(file).exists():
        Path("part").write_bytes(data)
        Path("part").replace(file)


def ask(target, question):
    return h.helicsQueryExecute(h.helicsCreateQuery(target, question), federate)


name = os.environ["KOOPGRID_NAME"]
assert sys.argv[1:] == [os.environ["HELICS_CORE_TYPE"], os.environ["HELICS_CORE_INIT_STRING"]]
config = {
    "name": name,
    "coreType": sys.argv[1],
    "coreInitString": sys.argv[2],
    "uninterruptible": True,
    "endpoints": [
        {"name": f"{name}/frames", "global": True, "targeted": True, "destinationTargets": ["converters/commands"]}
    ],
    "subscriptions": [{"key": "converters/units", "type": "bytes"}],
}
federate = h.helicsCreateCombinationFederateFromConfig(json.dumps(config))
endpoint, units = h.helicsFederateGetEndpointByIndex(federate, 0), h.helicsFederateGetInputByIndex(federate, 0)
h.helicsFederateEnterExecutingMode(federate)
found = {
    other: {what: ask(other, f"{what}_details") for what in ("publication", "endpoint")}
    for other in ask("root", "federates")
    if other != name
}
keep("federation.json", json.dumps(found).encode())
for step in range(1, round(float(os.environ["KOOPGRID_DURATION_S"]) / PERIOD_S) + 1):
    h.helicsFederateRequestTime(federate, step * PERIOD_S + 2e-7)
    if step == 1:
        for line in Path("commands.txt").read_bytes().splitlines():
            h.helicsEndpointSendBytes(endpoint, line)
    while h.helicsEndpointHasMessage(endpoint):
        data = h.helicsMessageGetBytes(h.helicsEndpointGetMessage(endpoint))
        keep("frame-waiting.json" if json.loads(data)["requests"] else "frame.json", data)
    if h.helicsInputIsUpdated(units):
        keep("units.json", h.helicsInputGetBytes(units))
h.helicsFederateDisconnect(federate)
