"""A scenario of grid-forming units as an ngspice netlist in phasors, for any wiring. It uses nothing of koopgrid.

There are two copies of the circuit, one for each phasor's real part and one for its imaginary part, and a branch is a
pair of controlled currents that couples them. A unit is a voltage behind an impedance on each of its windings, with a
real star point. Volts are per unit of 4160 / sqrt(3), and power is per unit of 1000 kVA. No key has a default here.

The plant first settles on the grid, while the units look for the voltage set-points that give their `q_kvar`.
"""

import cmath
import itertools
import math

import numpy as np
from netlist import SETTLING_S, W0, Netlist

BASE_KV, LEG_KV = 4.16 / math.sqrt(3), 0.208 / math.sqrt(3)
BASE_OHM = BASE_KV**2
AUTOTRANSFORMER_PU = 0.01 + 0.02j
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
    return tuple("({}-{})".format(*(f"v({node}_{part})" if node else 0 for node in (start, end))) for part in "ri")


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


def nodes_of(bus):
    name, *nodes = bus.split(".")
    return [None if node == "0" else f"{name}.{node}" for node in nodes or "123"]


def add_coupled(net, name, ends, y, share="1"):
    """Branches whose currents are the matrix `y` times their voltages."""
    for k, pair in enumerate(ends):
        parts = [times(each, across(*other)) for each, other in zip(y[k], ends, strict=True)]
        flow(net, f"{name}{k}", *pair, total(parts), share)


def add_transformer(net, name, ends, kvs, kva, star_pu):
    """On one core. Each winding has its own arm of a star of leakage impedances."""
    y, volts = kva / 1000 / np.array(star_pu), np.array(kvs) / BASE_KV
    add_coupled(net, name, ends, (np.diag(y) - np.outer(y, y) / y.sum()) / np.outer(volts, volts))


def add_feeder(net, feeder, opened):
    """It knows a source and lines by their sequence impedances, impedance loads, and centre-tapped transformers."""
    for _, element, *words in (line.split() for line in feeder.splitlines() if line.startswith("New ")):
        (kind, name), keys = element.split("."), dict(word.split("=") for word in words)
        if kind == "Transformer":
            buses, kvs, kvas, rs = (keys[each].strip("[]").split(",") for each in ("buses", "kvs", "kvas", "%rs"))
            pairs = np.array([float(keys[each]) for each in ("xlt", "xht", "xhl")])
            star_pu = (np.array(rs, float) + 1j * (pairs.sum() / 2 - pairs)) / 100
            add_transformer(net, name, list(map(nodes_of, buses)), np.array(kvs, float), float(kvas[0]), star_pu)
        elif kind == "Load":
            nodes = nodes_of(keys["bus1"])
            ends = [(node, None) for node in nodes] if len(nodes) == 3 else [nodes]
            y = complex(float(keys["kw"]), -float(keys["kvar"])) / 1000 * (BASE_KV / float(keys["kv"])) ** 2
            add_coupled(net, name, ends, y * np.eye(len(ends)))
        else:
            ends = list(zip(nodes_of(keys["bus1"]), nodes_of(keys.get("bus2", "grid")), strict=True))
            z1, z0 = (complex(float(keys[f"r{n}"]), float(keys[f"x{n}"])) / BASE_OHM for n in "10")
            closed = net.until(f"{name}_closed", opened[element]) if element in opened else "1"
            add_coupled(net, name, ends, np.linalg.inv(z1 * np.eye(len(ends)) + (z0 - z1) / 3), closed)
    for k, node in enumerate(nodes_of("grid")):
        net.add(f"V{node}_r {node}_r 0", (LAG**k).real)
        net.add(f"V{node}_i {node}_i 0", (LAG**k).imag)


def windings_of(net, der):
    """Each one's two ends, and its nominal voltage. A grounded unit across two nodes is on a split-phase service."""
    nodes, grounded = nodes_of(der["bus"]), der["grounding"] == "grounded"
    nominals = [LAG ** (int(node[-1]) - 1) for node in nodes]
    if der["phases"] == len(nodes):
        star = None if grounded else f"{der['name']}_star"
        return [(node, star, nominal) for node, nominal in zip(nodes, nominals, strict=True)]
    if not grounded:
        return [(*nodes, nominals[0] - nominals[1])]
    halves = [(nodes[0], None), (None, nodes[1])]
    add_transformer(net, f"{der['name']}_auto", halves, [LEG_KV] * 2, der["kva"] / 2, [AUTOTRANSFORMER_PU / 2] * 2)
    return [(*nodes, 2 * LEG_KV / BASE_KV)]


def add_unit(net, der):
    """Droops in terminal voltage mode, and the current limit. Gives the slip, voltage, P and Q."""
    name, windings = der["name"], windings_of(net, der)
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
