"""A scenario of grid-forming units as an ngspice netlist in phasors, for any wiring. It uses nothing of koopgrid.

There are two copies of the circuit, one for each phasor's real part and one for its imaginary part, and a branch is a
pair of controlled currents that couples them. A unit is a voltage behind an impedance on each of its windings, with a
real star point. Volts are per unit of 4160 / sqrt(3), and power is per unit of 1000 kVA. No key has a default here.

The plant first settles on the grid, while the units look for the voltage set-points that give their `q_kvar`.
"""

import cmath
import itertools
import math

from netlist import SETTLING_S, W0, Netlist

BASE_OHM = 4160**2 / 3 / 1e6
STEP_S = 1e-4
LAG = cmath.rect(1, -2 * math.pi / 3)


def times(factor, phasor):
    (real, imag), a, b = phasor, factor.real, factor.imag
    return f"(({a:.12g})*{real}-({b:.12g})*{imag})", f"(({b:.12g})*{real}+({a:.12g})*{imag})"


def total(phasors):
    return tuple("(" + "+".join(parts) + ")" for parts in zip(*phasors, strict=True))


def size(phasor):
    return "sqrt(1e-18+{0}*{0}+{1}*{1})".format(*phasor)


def across(start, end):
    return tuple(f"v({start}_{part})" if end is None else f"v({start}_{part},{end}_{part})" for part in "ri")


def flow(net, name, start, end, current, share="1"):
    """From `start` to `end`. None is the ground."""
    for part, value in zip("ri", current, strict=True):
        net.add(f"B{name}_{part}", *(f"{node}_{part}" if node else 0 for node in (start, end)), f"I={share}*{value}")


def write(scenario, feeder):
    net = Netlist("phasor_netlist.py")
    net.until("settling", 0.0)
    add_feeder(net, feeder, {event["element"]: event["at_s"] for event in scenario["event"] if "element" in event})
    for n, event in enumerate(scenario["event"]):
        if event["kind"] == "fault":
            on = f"(1-{net.until(f'before{n}', event['at_s'])})"
            on += f"*{net.until(f'during{n}', event['at_s'] + event['duration_s'])}"
            for phase in event["phases"]:
                node = f"{event['bus']}.{'abc'.index(phase) + 1}"
                flow(net, f"fault{n}{phase}", node, None, times(BASE_OHM / event["r_ohm"], across(node, None)), on)
    outputs = " ".join(output for der in scenario["der"] for output in add_unit(net, der))
    net.add(".options method=gear reltol=1e-6 vntol=1e-8 abstol=1e-8 rshunt=1e9")
    net.add(".control\nsave", outputs)
    net.add("tran", STEP_S, SETTLING_S + scenario["duration_s"] + 0.01, SETTLING_S - 0.01, STEP_S, "uic")
    net.add("wrdata out.txt", outputs)
    net.add("quit\n.endc\n.end\n")
    return "\n".join(net.lines)


def add_feeder(net, feeder, opened):
    """It knows a source and lines by their sequence impedances, and wye impedance loads."""
    for _, element, *words in (line.split() for line in feeder.splitlines() if line.startswith("New ")):
        (kind, name), keys = element.split("."), dict(word.split("=") for word in words)
        ends = [(f"{keys['bus1']}.{k}", f"{keys.get('bus2', 'grid')}.{k}") for k in (1, 2, 3)]
        if kind == "Load":
            y = complex(float(keys["kw"]), -float(keys["kvar"])) / 3000
            for k, (node, _) in enumerate(ends):
                flow(net, f"{name}{k}", node, None, times(y, across(node, None)))
            continue
        y1, y0 = (BASE_OHM / complex(float(keys[f"r{n}"]), float(keys[f"x{n}"])) for n in "10")
        closed = net.until(f"{name}_closed", opened[element]) if element in opened else "1"
        for k, pair in enumerate(ends):
            parts = [times((y0 - y1) / 3 + y1 * (other == pair), across(*other)) for other in ends]
            flow(net, f"{name}{k}", *pair, total(parts), closed)
            if kind == "Circuit":
                net.add(f"V{name}{k}_r {pair[1]}_r 0", (LAG**k).real)
                net.add(f"V{name}{k}_i {pair[1]}_i 0", (LAG**k).imag)


def windings_of(der):
    """Each one's two ends, and its nominal voltage."""
    bus, *nodes = der["bus"].split(".")
    star = None if der["grounding"] == "grounded" else f"{der['name']}_star"
    found = [(f"{bus}.{node}", star, LAG ** (int(node) - 1)) for node in nodes]
    if der["phases"] == 1 and len(found) == 2:
        return [(found[0][0], found[1][0], found[0][2] - found[1][2])]
    return found


def add_unit(net, der):
    """Droops in terminal voltage mode, and the current limit. Gives the slip, voltage, P and Q."""
    name, windings = der["name"], windings_of(der)
    count, limit, own = len(windings), der["current_limit_pu"], f"v({name}_{{}})".format

    def signals(label, phasor):
        return tuple(net.signal(f"{name}_{label}{part}", value) for part, value in zip("ri", phasor, strict=True))

    e = signals("e", [f"{own('e')}*{wave}({own('angle')})" for wave in ("cos", "sin")])
    # Each winding's values are on the unit's own base, and turned to its first phase.
    volts = [signals(f"v{k}", times(1 / nominal, across(*ends))) for k, (*ends, nominal) in enumerate(windings)]
    y = 1 / complex(der["r_pu"], der["x_pu"])
    free = [signals(f"free{k}", total([times(y, e), times(-y, v)])) for k, v in enumerate(volts)]
    highest = list(itertools.accumulate(map(size, free), "max({},{})".format))[-1]
    amps = []
    for k, (start, end, nominal) in enumerate(windings):
        judged = size(free[k]) if der["grounding"] == "grounded" else highest
        amps.append(signals(f"i{k}", [f"{part}*{limit}/max({judged},{limit})" for part in free[k]]))
        flow(net, f"{name}{k}", end, start, times(der["kva"] / 1000 / count / nominal.conjugate(), amps[k]))

    pairs = list(zip(volts, amps, strict=True))
    p = net.signal(f"{name}_p", "+".join(f"({v[0]}*{i[0]}+{v[1]}*{i[1]})/{count}" for v, i in pairs))
    q = net.signal(f"{name}_q", "+".join(f"({v[1]}*{i[0]}-{v[0]}*{i[1]})/{count}" for v, i in pairs))
    v = net.signal(f"{name}_v", f"{size(total(volts))}/{count}")
    p_set, q_set, lag_s = der["p_kw"] / der["kva"], der["q_kvar"] / der["kva"], der["filter_s"]
    p_error = f"({p_set}-{net.lag(f'{name}_pf', p, lag_s, p_set)})"
    q_error = f"({q_set}-{net.lag(f'{name}_qf', q, lag_s, q_set)})"
    v_filtered = net.lag(f"{name}_vf", v, lag_s, 1.0)
    v_set = net.state(f"{name}_v_set", f"v(settling)*({v_filtered}-{own('v_set')})/1e-3", 1.0)
    slip = net.signal(f"{name}_slip", f"{der['frequency_droop_pct'] / 100}*{p_error}")
    net.state(f"{name}_angle", f"{W0}*{slip}")
    running = f"{der['voltage_ki']}*({v_set}+{der['voltage_droop_pct'] / 100}*{q_error}-{v_filtered})"
    net.state(f"{name}_e", f"v(settling)*6*{q_error}+(1-v(settling))*{running}", 1.0)
    return slip, v, p, q
