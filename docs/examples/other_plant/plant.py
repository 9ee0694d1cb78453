"""A 12.47 kV microgrid in ANDES, as one HELICS federate. Its three batteries are ANDES's grid-forming model, REGF1.

It islands, and later a load comes on. Each battery publishes its measurements, and takes set-points for its droops.

Run it with: helics run --path docs/examples/other_plant/runner.json
"""

import argparse
import csv
import json
import sys
from pathlib import Path

import helics as h

try:
    import andes
except ModuleNotFoundError:
    sys.exit('plant.py needs ANDES. Install it with: pip install "andes>=2,<3"')

DURATION_S, PERIOD_S, ISLAND_S, LOAD_S = 8.0, 0.01, 1.0, 4.0
KV, NOMINAL_HZ = 12.47, 60.0
OHMS_PER_KM = 0.3 + 0.4j
LINES_KM = {("grid", "gate"): 3, ("gate", "mill"): 1, ("gate", "town"): 2, ("town", "farm"): 1.5}
LOADS_MVA = {"gate": 0.6 + 0.3j, "town": 0.8 + 0.4j, "farm": 0.4 + 0.2j, "mill": 0.5 + 0.5j}
BATTERIES = {"large": ("mill", 2.0), "medium": ("town", 1.0), "small": ("farm", 0.5)}  # Bus and MVA.
MEASURED = {"v_pu": "pu", "f_hz": "Hz", "p_mw": "MW", "q_mvar": "Mvar"}
# REGF1 reads Pref and Qref only at the start. After that, its droops' set-points are these two states.
SET_POINTS = {"p_set": ("PIplim_xi", "MW"), "q_set": ("PIqlim_xi", "Mvar")}


def build() -> andes.System:
    """On a base of 1 MVA, so that a per-unit power is in MW."""
    plant = andes.System(config={"mva": 1}, default_config=True, no_output=True)
    for bus in ("grid", *LOADS_MVA):
        plant.add("Bus", idx=bus, Vn=KV)
    plant.add("Slack", bus="grid", Vn=KV, v0=1.015)
    for (a, b), km in LINES_KM.items():
        z = OHMS_PER_KM * km / KV**2
        plant.add("Line", idx=f"{a}-{b}", bus1=a, bus2=b, Sn=1, Vn1=KV, Vn2=KV, r=z.real, x=z.imag)
    for bus, mva in LOADS_MVA.items():
        plant.add("PQ", idx=bus, bus=bus, Vn=KV, p0=mva.real, q0=mva.imag, u=int(bus != "mill"))
    for name, (bus, mva) in BATTERIES.items():
        plant.add("Bus", idx=name, Vn=0.48)
        plant.add("Line", bus1=bus, bus2=name, Sn=mva, Vn1=KV, Vn2=0.48, r=0.008, x=0.06)
        plant.add("PV", idx=name, bus=name, Sn=mva, Vn=0.48, p0=0.3 * mva, v0=1)
        # These are REGF1's defaults. ANDES takes them on the system's base, so they are scaled to the unit's.
        droops = {"wdrp": 0.033 / mva, "Qdrp": 0.045 / mva}
        gains = {"KPv": 3 * mva, "KIv": 10 * mva, "KPi": 0.5 / mva, "KIi": 20 / mva}
        plant.add("REGF1", idx=name, gen=name, bus=name, Sn=mva, **droops, **gains)
        plant.add("BusFreq", idx=name, bus=name)
    plant.add("Toggle", model="Line", dev="grid-gate", t=ISLAND_S)
    plant.add("Toggle", model="PQ", dev="mill", t=LOAD_S)
    plant.TDS.config.update(tstep=0.005, tol=1e-6, no_tqdm=1, save_every=0)
    plant.setup()
    return plant


def connect(broker: str) -> h.HelicsValueFederate:
    publications, subscriptions = [{"key": "islanded", "type": "boolean"}], []
    for name in BATTERIES:
        for key, unit in MEASURED.items():
            publications.append({"key": f"{name}.{key}", "type": "double", "unit": unit})
        for key, (_, unit) in SET_POINTS.items():
            subscriptions.append({"key": f"koopgrid/{name}.{key}", "type": "double", "unit": unit})
    config = {
        "name": "plant",
        "coreInitString": f"--broker_address={broker}",
        "uninterruptible": True,
        "terminate_on_error": True,
        "publications": publications,
        "subscriptions": subscriptions,  # None is required, so that it also runs under droop alone.
    }
    return h.helicsCreateValueFederateFromConfig(json.dumps(config))


def measure(plant: andes.System) -> dict[str, float | bool]:
    row: dict[str, float | bool] = {"islanded": not plant.get_status("Line", "grid-gate")}
    for name in BATTERIES:
        row[f"{name}.v_pu"] = float(plant.Bus.get("v", name))
        row[f"{name}.f_hz"] = float(plant.BusFreq.get("f", name)) * NOMINAL_HZ
        row[f"{name}.p_mw"] = float(plant.REGF1.get("Pe", name))
        row[f"{name}.q_mvar"] = float(plant.REGF1.get("Qe", name))
    return row


def obey(federate: h.HelicsValueFederate, plant: andes.System, set_points: dict[tuple[str, str], float]) -> None:
    for (name, key), last in set_points.items():
        subscription = federate.subscriptions[f"koopgrid/{name}.{key}"]
        if subscription.is_updated():
            set_points[name, key] = subscription.double
            # The model's limiters move this state too, so it is shifted, and not overwritten.
            state = SET_POINTS[key][0]
            plant.REGF1.set(state, name, plant.REGF1.get(state, name) + set_points[name, key] - last)


def simulate(federate: h.HelicsValueFederate, plant: andes.System, out: Path) -> None:
    if not plant.PFlow.run():
        raise RuntimeError("the power flow has no solution")
    plant.TDS.init()
    if not plant.TDS.test_ok:
        raise RuntimeError("the batteries do not start in a steady state")
    set_points = {(name, key): plant.REGF1.get(SET_POINTS[key][0], name) for name in BATTERIES for key in SET_POINTS}
    h.helicsFederateEnterExecutingMode(federate)
    out.parent.mkdir(parents=True, exist_ok=True)
    with out.open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file)
        table.writerow(["time_s", *measure(plant)])
        for step in range(round(DURATION_S / PERIOD_S) + 1):
            time_s = round(step * PERIOD_S, 9)
            if step:
                h.helicsFederateRequestTime(federate, time_s)
                obey(federate, plant, set_points)
                plant.TDS.config.tf = time_s
                if not plant.TDS.run(no_summary=True):
                    raise RuntimeError(f"ANDES did not reach {time_s} s: {plant.TDS.err_msg}")
            row = measure(plant)
            for key, value in row.items():
                federate.publications[f"plant/{key}"].publish(value)
            table.writerow([time_s, *row.values()])


def main() -> None:
    parser = argparse.ArgumentParser(description="A microgrid in ANDES, as a HELICS federate.")
    parser.add_argument("--out", type=Path, default=Path("results/plant.csv"))
    parser.add_argument("--broker", metavar="HOST[:PORT]", default="127.0.0.1")
    arguments = parser.parse_args()
    plant = build()
    federate = connect(arguments.broker)
    try:
        simulate(federate, plant, arguments.out)
    except Exception as error:
        h.helicsFederateGlobalError(federate, 1, f"plant: {error}")  # So that nobody waits for us.
        sys.exit(f"plant: {error}")
    finally:
        h.helicsFederateDisconnect(federate)


if __name__ == "__main__":
    main()
