"""A federate in plain HELICS that does as its plan says, and prints what it hears.

The plan has `publishes` (name to type and unit), `hears` (names), `sends` (time, name, value), `period_s` and
`until_s`, and any HELICS `options`. At `fault_s` it does its `fault`.
"""

import json
import os
import sys
import time
from pathlib import Path

import helics as h

config, plan = map(json.loads, sys.argv[1:])
config["publications"] = [
    {"key": key, "global": True, "type": kind, "unit": unit} for key, (kind, unit) in plan.get("publishes", {}).items()
]
config["filters"] = [{"name": name, "operation": "delay"} for name in plan.get("filters", ())]
config["subscriptions"] = [{"key": key} for key in plan.get("hears", ())]
federate = h.helicsCreateCombinationFederateFromConfig(
    json.dumps(config | {"uninterruptible": True} | plan.get("options", {}))
)
print("joined", flush=True)
period_s, fault = plan.get("period_s", 0.1), plan.get("fault")
try:
    federate.enter_executing_mode()
    for step in range(round(plan.get("until_s", 4) / period_s) + 1):
        now_s = round(step * period_s, 6)
        if step and federate.request_time(now_s) >= h.HELICS_TIME_MAXTIME:
            break
        for _, key, value in (line for line in plan.get("sends", ()) if line[0] == now_s):
            federate.publications[key].publish(complex(*value) if isinstance(value, list) else value)
        time.sleep(plan.get("dawdle_s", 0))
        if now_s == plan.get("fault_s"):
            print("at the fault", flush=True)
            if fault == "dies":
                os._exit(1)
            if fault in ("global", "local"):
                getattr(federate, f"{fault}_error")(7, "my own bug")
                break
            while fault == "waits" and not Path("go on").exists():
                time.sleep(0.02)
    print(f"reached {now_s:g}")
except h.HelicsException as error:
    print(f"error: {error}")
federate.disconnect()
