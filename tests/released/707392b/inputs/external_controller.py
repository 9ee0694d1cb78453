"""A secondary controller in plain HELICS: integral control of the island's frequency and mean voltage.

Run it with: koopgrid run docs/examples/external_controller.toml
"""

import json
import os
import statistics
import sys

import helics as h

PERIOD_S = 0.03
TURN_S = 2e-7  # After the PMUs' turn in an instant, and before the converters'.
NOMINAL_HZ = 60.0
FREQUENCY_GAIN = 1.5  # Per unit of power each second, for each hertz of error.
VOLTAGE_GAIN = 80.0  # The same, for each per unit of voltage.


def command(pmus: dict, breaker: str, ratings_kva: dict[str, float]) -> dict | None:
    """The changes of set-point for one frame. There are none on the grid, or if a PMU's frame was lost."""
    tie = f"{breaker} island"
    if not {tie, *ratings_kva} <= pmus.keys() or pmus[tie]["i_pu"] > 0:
        return None
    error_hz = NOMINAL_HZ - statistics.fmean(pmus[unit]["f_hz"] for unit in ratings_kva)
    error_pu = 1 - statistics.fmean(pmus[unit]["v_pu"] for unit in ratings_kva)
    return {
        "dp_kw": {unit: FREQUENCY_GAIN * error_hz * PERIOD_S * kva for unit, kva in ratings_kva.items()},
        "dq_kvar": {unit: VOLTAGE_GAIN * error_pu * PERIOD_S * kva for unit, kva in ratings_kva.items()},
    }


def main() -> None:
    breaker, *units = sys.argv[1:]
    ratings_kva = {name: float(kva) for name, kva in (unit.split("=") for unit in units)}
    config = {
        "name": "controller",
        "coreType": os.environ["HELICS_CORE_TYPE"],
        "coreInitString": os.environ["HELICS_CORE_INIT_STRING"],
        "uninterruptible": True,
        "endpoints": [
            {
                "name": "controller/frames",
                "global": True,
                "targeted": True,
                "destinationTargets": ["converters/commands"],
            }
        ],
    }
    federate = h.helicsCreateMessageFederateFromConfig(json.dumps(config))
    endpoint = h.helicsFederateGetEndpoint(federate, "controller/frames")
    h.helicsFederateEnterExecutingMode(federate)
    for step in range(1, int(float(os.environ["KOOPGRID_DURATION_S"]) / PERIOD_S) + 1):
        h.helicsFederateRequestTime(federate, step * PERIOD_S + TURN_S)
        while h.helicsEndpointHasMessage(endpoint):
            frame = json.loads(h.helicsMessageGetBytes(h.helicsEndpointGetMessage(endpoint)))
            if changes := command(frame["pmus"], breaker, ratings_kva):
                h.helicsEndpointSendBytes(endpoint, json.dumps(changes).encode())
    h.helicsFederateDisconnect(federate)


if __name__ == "__main__":
    main()
