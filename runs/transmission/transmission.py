"""A 115 kV system in ANDES, as one HELICS federate that feeds two microgrids.

Each microgrid is sent its bus's voltage and frequency, and answers with the power that it draws.
The gas turbine trips, and an under-frequency relay then islands the north microgrid.

Run it with: helics run --path runs/transmission/runner.json
"""

import argparse
import cmath
import csv
import json
import sys
from pathlib import Path

import helics as h

try:
    import andes
except ModuleNotFoundError:
    sys.exit('transmission.py needs ANDES. Install it with: pip install "andes>=2,<3"')

DURATION_S, PERIOD_S, TRIP_S = 12.0, 0.02, 1.0
KV, BASE_MVA, NOMINAL_HZ = 115.0, 100.0, 60.0
RELAY_HZ = 59.7
START_ROUNDS = 12
MICROGRIDS = ("north", "south")
BUSES = ("west", "east", "city", *MICROGRIDS)
OHMS_PER_KM = 0.12 + 0.48j
LINES_KM = {
    ("west", "east"): 70,
    ("west", "north"): 30,
    ("north", "city"): 25,
    ("city", "south"): 20,
    ("south", "east"): 35,
}
LOADS_MVA = {"city": 45 + 8j, "east": 20 + 6j}
# The bus, MVA, MW and per-unit voltage. The first is the power flow's slack.
MACHINES = {"coal": ("west", 60, 30, 1.03), "oil": ("east", 45, 26, 1.025), "gas": ("city", 15, 10, 1.01)}
ROTOR = {"M": 8, "xl": 0.15, "xd": 1.8, "xq": 1.7, "xd1": 0.3, "xq1": 0.55, "xd2": 0.25, "xq2": 0.25}


def build() -> andes.System:
    grid = andes.System(config={"mva": BASE_MVA}, default_config=True, no_output=True)
    for bus in BUSES:
        grid.add("Bus", idx=bus, Vn=KV)
    for (a, b), km in LINES_KM.items():
        z = OHMS_PER_KM * km * BASE_MVA / KV**2
        grid.add("Line", bus1=a, bus2=b, Sn=BASE_MVA, Vn1=KV, Vn2=KV, r=z.real, x=z.imag)
    for bus, mva in LOADS_MVA.items():
        grid.add("PQ", bus=bus, Vn=KV, p0=mva.real / BASE_MVA, q0=mva.imag / BASE_MVA)
    for bus in MICROGRIDS:
        grid.add("PQ", idx=bus, bus=bus, Vn=KV)
        grid.add("BusFreq", idx=bus, bus=bus, Tf=0.02, Tw=0.02)
    for name, (bus, mva, mw, v_pu) in MACHINES.items():
        grid.add("Slack" if name == "coal" else "PV", idx=name, bus=bus, Vn=KV, Sn=mva, p0=mw / BASE_MVA, v0=v_pu)
        grid.add("GENROU", idx=name, gen=name, bus=bus, Vn=KV, Sn=mva, **ROTOR)
        grid.add("TGOV1", syn=name, R=0.05, T1=0.3, T2=1, T3=2, VMIN=0, VMAX=1)
        grid.add("SEXS", syn=name, K=100, TATB=0.2, TB=5, TE=0.05, EMIN=0, EMAX=5)
    grid.add("Toggle", model="SynGen", dev="gas", t=TRIP_S)
    # ANDES would turn each load into an impedance, and a microgrid would not draw the power that it sent.
    grid.PQ.config.update(p2p=1, q2q=1, p2z=0, q2z=0)
    # The criterion on rotor angles would take the tripped machine for a loss of synchronism.
    grid.TDS.config.update(tstep=PERIOD_S, tol=1e-6, criteria=0, no_tqdm=1, save_every=0)
    grid.setup()
    return grid


def connect(broker: str) -> h.HelicsValueFederate:
    publications = [{"key": "north.close", "type": "boolean"}]
    for bus in MICROGRIDS:
        publications.append({"key": f"{bus}.v_pu", "type": "complex", "unit": "pu"})
        publications.append({"key": f"{bus}.f_hz", "type": "double", "unit": "Hz"})
    config = {
        "name": "transmission",
        "coreInitString": f"--broker_address={broker}",
        "uninterruptible": True,
        "terminate_on_error": True,
        "publications": publications,
        "subscriptions": [{"key": f"{bus}/load", "type": "complex", "required": True} for bus in MICROGRIDS],
    }
    return h.helicsCreateValueFederateFromConfig(json.dumps(config))


def read_loads(federate: h.HelicsValueFederate, grid: andes.System, p: str, q: str) -> None:
    """ANDES takes a load from `p0` and `q0` in a power flow, and from `Ppf` and `Qpf` after it."""
    for bus in MICROGRIDS:
        mva = federate.subscriptions[f"{bus}/load"].complex
        grid.PQ.set(p, bus, mva.real / BASE_MVA)
        grid.PQ.set(q, bus, mva.imag / BASE_MVA)


def send_voltages(federate: h.HelicsValueFederate, grid: andes.System) -> None:
    for bus in MICROGRIDS:
        v_pu = cmath.rect(grid.Bus.get("v", bus), grid.Bus.get("a", bus))
        federate.publications[f"transmission/{bus}.v_pu"].publish(v_pu)


def start(federate: h.HelicsValueFederate, grid: andes.System) -> None:
    """Trade power flows with the microgrids, so that t = 0 is a steady state."""
    h.helicsFederateEnterInitializingMode(federate)
    # The rounds are forced, since with ITERATE_IF_NEEDED HELICS can end them while a load is still changing.
    for _ in range(START_ROUNDS):
        if not grid.PFlow.run():
            raise RuntimeError("the power flow has no solution")
        send_voltages(federate, grid)
        h.helicsFederateEnterExecutingModeIterative(federate, h.HELICS_ITERATION_REQUEST_FORCE_ITERATION)
        moved = any(load.is_updated() for load in federate.subscriptions.values())
        read_loads(federate, grid, "p0", "q0")
    if moved:
        raise RuntimeError(f"the power flows do not agree after {START_ROUNDS} rounds")
    h.helicsFederateEnterExecutingMode(federate)
    grid.TDS.init()
    if not grid.TDS.test_ok:
        raise RuntimeError("the machines do not start in a steady state")


def frequency_hz(grid: andes.System, bus: str) -> float:
    return float(grid.BusFreq.get("f", bus)) * NOMINAL_HZ


def state(grid: andes.System) -> dict[str, float]:
    row = {}
    for bus in BUSES:
        row[f"{bus}.v_pu"], row[f"{bus}.angle_rad"] = grid.Bus.get("v", bus), grid.Bus.get("a", bus)
    for bus in MICROGRIDS:
        row[f"{bus}.f_hz"] = frequency_hz(grid, bus)
        row[f"{bus}.p_mw"], row[f"{bus}.q_mvar"] = (grid.PQ.get(key, bus) * BASE_MVA for key in ("Ppf", "Qpf"))
    for name in MACHINES:
        row[f"{name}.p_mw"], row[f"{name}.q_mvar"] = (grid.GENROU.get(key, name) * BASE_MVA for key in ("Pe", "Qe"))
    return row


def simulate(federate: h.HelicsValueFederate, grid: andes.System, out: Path) -> None:
    start(federate, grid)
    out.parent.mkdir(parents=True, exist_ok=True)
    with out.open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file)
        table.writerows([["time_s", *state(grid)], [0.0, *state(grid).values()]])
        closed = True
        for step in range(1, round(DURATION_S / PERIOD_S) + 1):
            send_voltages(federate, grid)
            for bus in MICROGRIDS:
                federate.publications[f"transmission/{bus}.f_hz"].publish(frequency_hz(grid, bus))
            closed = closed and frequency_hz(grid, "north") > RELAY_HZ
            federate.publications["transmission/north.close"].publish(closed)
            time_s = round(step * PERIOD_S, 9)
            h.helicsFederateRequestTime(federate, time_s)
            read_loads(federate, grid, "Ppf", "Qpf")
            grid.TDS.config.tf = time_s
            if not grid.TDS.run(no_summary=True):
                raise RuntimeError(f"ANDES did not reach {time_s} s: {grid.TDS.err_msg}")
            table.writerow([time_s, *state(grid).values()])
    h.helicsFederateRequestTime(federate, DURATION_S + PERIOD_S)  # The broker warns of values sent to one who has left.


def main() -> None:
    parser = argparse.ArgumentParser(description="A 115 kV system in ANDES, as a HELICS federate.")
    parser.add_argument("--out", type=Path, default=Path("results/transmission.csv"))
    parser.add_argument("--broker", metavar="HOST[:PORT]", default="127.0.0.1")
    arguments = parser.parse_args()
    grid = build()
    federate = connect(arguments.broker)
    try:
        simulate(federate, grid, arguments.out)
    except Exception as error:
        h.helicsFederateGlobalError(federate, 1, f"transmission: {error}")  # So that nobody waits for us.
        sys.exit(f"transmission: {error}")
    finally:
        h.helicsFederateDisconnect(federate)


if __name__ == "__main__":
    main()
