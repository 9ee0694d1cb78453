"""A controller class and a guest that hold a run up for good, and leave the file "held" to say so."""

import json
import os
import sys
import time
from pathlib import Path


def hold():
    Path(os.environ["HELD"]).touch()
    time.sleep(3600)


class Sleeper:
    def __init__(self, setup):
        pass

    def observe(self, frame):
        pass

    def act(self, now_s, target):
        hold()


if __name__ == "__main__":
    import helics as h

    # It hears and commands the converters, and trades points with the gateway.
    name = os.environ["KOOPGRID_NAME"]
    endpoint = {"name": f"{name}/frames", "global": True, "targeted": True}
    config = {
        "name": name,
        "coreType": os.environ["HELICS_CORE_TYPE"],
        "coreInitString": os.environ["HELICS_CORE_INIT_STRING"],
        "endpoints": [endpoint | {"destinationTargets": ["converters/commands"]}],
        "subscriptions": [{"key": "converters/units"}, {"key": "hz"}],
        "publications": [{"key": f"{name}/kw", "global": True, "type": "double"}],
    }
    federate = h.helicsCreateCombinationFederateFromConfig(json.dumps(config))
    federate.enter_executing_mode()
    now_s = 0.0
    while sys.argv[1] == "quick" or now_s < 0.1:
        now_s = federate.request_time(now_s + 0.03)
    hold()
