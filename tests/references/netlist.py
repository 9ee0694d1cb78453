"""A scenario and its feeder as an ngspice netlist, in instantaneous three-phase values. It uses nothing of koopgrid.

The power circuit is resistors, inductors and capacitors, and each bridge is a controlled voltage. A control signal is a
node's voltage, per unit of the peak, and a state is that of a 1 F capacitor. No key has a default here.

The plant first settles on the grid, while the units look for the voltage set-points that give their `q_kvar`.
"""

import itertools
import math

import numpy as np

W0 = 120 * math.pi
PEAK_V = 4160 * math.sqrt(2 / 3)
SETTLING_S = 1.0
"""A whole number of cycles."""
STEP_S = 5e-6
SLOW_S = 0.02
"""The lag of the notch's tuning, and of the voltage in a following unit's capacitor term."""
SHIFTS = {"a": 0.0, "b": -2 * math.pi / 3, "c": 2 * math.pi / 3}


class Netlist:
    def __init__(self, writer="netlist.py"):
        self.lines = [f"* Written by tests/references/{writer} from scenario.toml and feeder.dss."]

    def add(self, *words):
        self.lines.append(" ".join(f"{word:.12g}" if isinstance(word, float) else str(word) for word in words))

    def signal(self, name, value):
        self.add(f"B{name} {name} 0 V={value}")
        return f"v({name})"

    def state(self, name, rate, start=0.0):
        self.add(f"C{name} {name} 0 1 ic={start}")
        self.add(f"B{name} 0 {name} I={rate}")
        return f"v({name})"

    def lag(self, name, value, lag_s, start=0.0):
        return self.state(name, f"({value}-v({name}))/{lag_s}", start)

    def until(self, name, at_s):
        """1 up to that time of the scenario, and then 0."""
        self.add(f"V{name} {name} 0 PWL(0 1 {SETTLING_S + at_s:.9f} 1 {SETTLING_S + at_s + 1e-7:.9f} 0)")
        return f"v({name})"

    def series(self, name, start, end, r_ohm, x_ohm):
        self.add(f"R{name} {start} {name}_m", r_ohm)
        self.add(f"L{name} {name}_m {end}", x_ohm / W0)


def edges_s(scenario):
    ends = [event["at_s"] + event["duration_s"] for event in scenario["event"] if "duration_s" in event]
    return np.round(sorted([event["at_s"] for event in scenario["event"]] + ends), 6)


def write(scenario, feeder):
    net = Netlist()
    net.until("settling", 0.0)
    add_feeder(net, feeder, {event["element"]: event["at_s"] for event in scenario["event"] if "element" in event})
    for event in scenario["event"]:
        if event["kind"] == "fault":
            ends = {phase: (f"{event['bus']}{phase}", "0") for phase in event["phases"]}
            siemens = f"(1-{net.until('sound', event['at_s'])})/{event['r_ohm']}"
            add_breaker(net, "fault", ends, siemens, event["at_s"] + event["duration_s"])
    outputs = " ".join(output for der in scenario["der"] for output in Converter(net, der).outputs)
    net.add(".options method=gear reltol=1e-5 abstol=1e-6 chgtol=1e-6 rshunt=1e8")
    net.add(".control\nsave", outputs)
    net.add("tran", STEP_S, SETTLING_S + scenario["duration_s"] + 0.01, SETTLING_S - 0.01, STEP_S, "uic")
    net.add("wrdata out.txt", outputs)
    net.add("quit\n.endc\n.end\n")
    return "\n".join(net.lines)


def add_feeder(net, feeder, opened):
    """It knows a source, lines by sequence impedances, resistive ties that open, and wye impedance loads."""
    for _, element, *words in (line.split() for line in feeder.splitlines() if line.startswith("New ")):
        (kind, name), keys = element.split("."), dict(word.split("=") for word in words)
        if element in opened:
            ends = {phase: (keys["bus1"] + phase, keys["bus2"] + phase) for phase in SHIFTS}
            add_breaker(net, name, ends, f"1/{keys['r1']}", opened[element])
        elif kind == "Line":
            add_coupled(net, name, keys["bus1"], keys["bus2"], keys)
        elif kind == "Load":
            z = 1000 * float(keys["kv"]) ** 2 / complex(float(keys["kw"]), -float(keys["kvar"]))
            for phase in SHIFTS:
                net.series(name + phase, keys["bus1"] + phase, 0, z.real, z.imag)
        else:
            for phase, shift in SHIFTS.items():
                net.signal(f"grid{phase}", f"{PEAK_V}*cos({W0}*time+({shift}))")
            add_coupled(net, name, "grid", keys["bus1"], keys)


def add_coupled(net, name, start, end, keys):
    z1, z0 = (complex(float(keys[f"r{n}"]), float(keys[f"x{n}"])) for n in "10")
    own, mutual = (z0 + 2 * z1) / 3, (z0 - z1) / 3
    for phase in SHIFTS:
        others = "+".join(f"i(V{name}{other})" for other in SHIFTS if other != phase)
        net.add(f"V{name}{phase} {start}{phase} {name}{phase}_1 0")
        net.add(f"B{name}{phase} {name}{phase}_1 {name}{phase}_2 V={mutual.real}*({others})")
        net.series(name + phase, f"{name}{phase}_2", end + phase, own.real, own.imag)
    for first, second in itertools.combinations(SHIFTS, 2):
        net.add(f"K{name}{first}{second} L{name}{first} L{name}{second}", mutual.imag / own.imag)


def add_breaker(net, name, ends, siemens, opens_s):
    """A conductance. Once it opens, its current goes on as a sine that fades within a quarter of a cycle.

    That sine starts from the last value, and from a quadrature: the other two phases' difference, or for one phase
    alone the current's slope.
    """
    closed, angle = net.until(f"{name}_closed", opens_s), f"{W0}*(time-{SETTLING_S + opens_s:.9f})"
    fade = net.signal(f"{name}_fade", f"(1-{closed})*cos(min(max({angle},0),pi/2))^2")
    hold_s, last, slope = 2e-6, {}, {}
    for phase, (start, end) in ends.items():
        at = name + phase
        change = f"({siemens}*v({start},{end})-v({at}_held))/{hold_s}"
        held = net.state(f"{at}_held", f"{closed}*{change}")
        slope[phase] = net.state(f"{at}_slope", f"{closed}*({change}/{W0}-v({at}_slope))/{hold_s}")
        last[phase] = f"({held}+{hold_s * W0}*{slope[phase]})"
    for phase, (start, end) in ends.items():
        lagging, leading = "abcab"["abc".index(phase) + 1 :][:2]
        ahead = f"({last[leading]}-{last[lagging]})/sqrt(3)" if len(ends) == 3 else slope[phase]
        sine = f"{last[phase]}*cos({angle})+{ahead}*sin({angle})"
        net.add(f"B{name}{phase} {start} {end} I={closed}*{siemens}*v({start},{end})+{fade}*({sine})")


class Converter:
    """A grid-forming one has four wires and a zero axis. A following one has three, and its star point floats."""

    def __init__(self, net, der):
        self.net, self.der, self.inner, self.name = net, der, der["inner"], der["name"]
        self.forms = der["kind"] == "grid-forming"
        self.axes = "dqz" if self.forms else "dq"
        self.p_set, self.q_set = der["p_kw"] / der["kva"], der["q_kvar"] / der["kva"]
        self.mp, self.mq = der["frequency_droop_pct"] / 100, der["voltage_droop_pct"] / 100
        self.peak_a = 2000 * der["kva"] / (3 * PEAK_V)
        name, slip = self.name, self.own("slip")

        angle = self.state("angle", f"{W0}*{slip}")
        for phase, shift in SHIFTS.items():
            self.signal(f"cos{phase}", f"cos({W0}*time+{angle}+({shift}))")
            self.signal(f"sin{phase}", f"sin({W0}*time+{angle}+({shift}))")
        self.lag("tuned", slip, SLOW_S)
        volts, amps = f"v({der['bus']}{{}})", f"i(V{name}_out{{}})"
        self.v, self.i = self.park("v", volts, PEAK_V), self.park("i", amps, self.peak_a)
        self.v_filter = self.park("vf", f"v({name}_filter{{}})", PEAK_V)
        self.i_filter = self.park("if", f"i(V{name}_in{{}})", self.peak_a)
        wanted = self.voltage_loop(self.droops()) if self.forms else self.follow()
        self.add_power_circuit(self.current_loop(wanted))

        (v_d, v_q), (i_d, i_q) = self.v[:2], self.i[:2]
        self.outputs = [
            slip,
            self.signal("size", f"sqrt(1e-12+{v_d}*{v_d}+{v_q}*{v_q})"),
            self.signal("p", f"{v_d}*{i_d}+{v_q}*{i_q}"),
            self.signal("q", f"{v_q}*{i_d}-{v_d}*{i_q}"),
            *(each.format(phase) for phase in SHIFTS for each in (volts, amps)),
        ]

    def own(self, name):
        return f"v({self.name}_{name})"

    def signal(self, name, value):
        return self.net.signal(f"{self.name}_{name}", value)

    def state(self, name, rate, start=0.0):
        return self.net.state(f"{self.name}_{name}", rate, start)

    def lag(self, name, value, lag_s, start=0.0):
        return self.net.lag(f"{self.name}_{name}", value, lag_s, start)

    def park(self, name, source, peak):
        def total(weight):
            return "+".join(f"{source.format(phase)}*{weight.format(phase)}" for phase in SHIFTS)

        sums = f"2*({total(self.own('cos{}'))})", f"-2*({total(self.own('sin{}'))})", f"({total('1')})"
        return [self.signal(name + axis, f"{each}/{3 * peak}") for axis, each in zip(self.axes, sums, strict=False)]

    def notch(self, name, x):
        """What turns backwards at twice the frequency is taken out, and a constant passes unchanged."""
        lag_s, w = self.inner["sequence_filter_s"], f"({2 * W0}*(1+{self.own('tuned')}))"
        n_d, n_q = self.own(f"{name}_notchd"), self.own(f"{name}_notchq")
        d, q = f"({x[0]}-{n_d})", f"({x[1]}-{n_q})"
        self.state(f"{name}_notchd", f"{d}/{lag_s}+{w}*{n_q}")
        self.state(f"{name}_notchq", f"{q}/{lag_s}-{w}*{n_d}")
        return self.signal(f"{name}1d", f"{d}+{q}/({w}*{lag_s})"), self.signal(f"{name}1q", f"{q}-{d}/({w}*{lag_s})")

    def measure_voltage(self, v_d, v_q):
        """The filtered magnitude, and its set-point, which follows it until the start."""
        filtered = self.lag("v_filtered", f"sqrt(1e-12+{v_d}*{v_d}+{v_q}*{v_q})", self.der["filter_s"], 1.0)
        return filtered, self.state("v_set", f"v(settling)*({filtered}-{self.own('v_set')})/1e-3", 1.0)

    def droops(self):
        """The reference for the capacitor's voltage, in terminal voltage mode."""
        der, (v_d, v_q), (i_d, i_q) = self.der, self.notch("v", self.v), self.notch("i", self.i)
        p = self.lag("p_filtered", f"{v_d}*{i_d}+{v_q}*{i_q}", der["filter_s"], self.p_set)
        q = self.lag("q_filtered", f"{v_q}*{i_d}-{v_d}*{i_q}", der["filter_s"], self.q_set)
        v, v_set = self.measure_voltage(v_d, v_q)
        self.signal("slip", f"{self.mp}*({self.p_set}-{p})")
        running = f"{der['voltage_ki']}*({v_set}+{self.mq}*({self.q_set}-{q})-{v})"
        rate = f"v(settling)*3*({self.q_set}-{q})+(1-v(settling))*{running}"
        return self.state("e", f"min({rate},1e5*({der['e_max_pu']}-{self.own('e')}))", 1.0)

    def voltage_loop(self, e):
        inner, errors, asked = self.inner, [], []
        kp, ki = inner["voltage_kp"], inner["voltage_ki"]
        for n, axis in enumerate(self.axes):
            drop = f"{inner['virtual_r_pu']}*{self.i[n]}+{inner['virtual_x_pu']}*{turned(self.i)[n]}"
            errors.append(self.signal(f"v_error{axis}", f"{e if axis == 'd' else 0}-{self.v_filter[n]}-({drop})"))
            fed = f"{inner['current_feedforward']}*{self.i[n]}+{inner['c_pu']}*{turned(self.v_filter)[n]}"
            asked.append(self.signal(f"asked{axis}", f"{kp}*{errors[n]}+{self.own(f'v_loop{axis}')}+{fed}"))
        # For balanced currents alone, this is each phase's amplitude.
        limit, size = self.der["current_limit_pu"], f"sqrt(1e-12+{asked[0]}*{asked[0]}+{asked[1]}*{asked[1]})"
        kept = self.signal("kept", f"{limit}/max({size},{limit})")
        for axis, error, current in zip(self.axes, errors, asked, strict=True):
            self.state(f"v_loop{axis}", f"{ki}*({error}-(1-{kept})*{current}/{kp})")
        return [f"{kept}*{current}" for current in asked]

    def follow(self):
        """The PLL and the inverse droops, with Q first at the limit. Gives the filter inductor's reference."""
        der, inner, (v_d, v_q) = self.der, self.inner, self.notch("v", self.v)
        integral = self.state("pll", f"{der['pll_ki']}*{v_q}")
        slip = self.lag(
            "slip_filtered", self.signal("slip", f"({der['pll_kp']}*{v_q}+{integral})/{W0}"), der["filter_s"]
        )
        v, v_set = self.measure_voltage(v_d, v_q)
        p, q = f"({self.p_set}-(1-v(settling))*{slip}/{self.mp})", f"({self.q_set}-({v}-{v_set})/{self.mq})"
        limit = der["current_limit_pu"]
        asked_q = self.signal("askedq", f"max(min(-{q}/max({v_d},0.1),{limit}),-{limit})")
        room = self.signal("room", f"sqrt(max({limit**2}-{asked_q}*{asked_q},1e-12))")
        asked_d = self.signal("askedd", f"max(min({p}/max({v_d},0.1),{room}),-{room})")
        i_d, i_q = self.lag("refd", asked_d, der["current_lag_s"]), self.lag("refq", asked_q, der["current_lag_s"])
        u_d, u_q = self.lag("slowd", v_d, SLOW_S, 1.0), self.lag("slowq", v_q, SLOW_S)
        r, x = inner["damping_r_pu"], self.signal("xc", f"1/({inner['c_pu']}*(1+{self.own('tuned')}))")
        return f"{i_d}+({r}*{u_d}-{x}*{u_q})/({r * r}+{x}*{x})", f"{i_q}+({r}*{u_q}+{x}*{u_d})/({r * r}+{x}*{x})"

    def current_loop(self, wanted):
        inner, bridge = self.inner, []
        for n, axis in enumerate(self.axes):
            error = self.signal(f"i_error{axis}", f"{wanted[n]}-{self.i_filter[n]}")
            integral = self.state(f"i_loop{axis}", f"{inner['current_ki']}*{error}")
            fed = f"{inner['voltage_feedforward']}*{self.v_filter[n]}+{inner['l_pu']}*{turned(self.i_filter)[n]}"
            bridge.append(self.signal(f"bridge{axis}", f"{inner['current_kp']}*{error}+{integral}+{fed}"))
        return bridge

    def add_power_circuit(self, bridge):
        net, der, inner, name, ohms = self.net, self.der, self.inner, self.name, PEAK_V / self.peak_a
        star, zero = ("0", bridge[2]) if self.forms else (f"{name}_star", "0")
        for phase in SHIFTS:
            leg, inlet, node, cap, outlet = (f"{name}_{each}{phase}" for each in ("leg", "in", "filter", "cap", "out"))
            wave = f"{bridge[0]}*{self.own(f'cos{phase}')}-{bridge[1]}*{self.own(f'sin{phase}')}+{zero}"
            net.add(f"B{leg} {leg} {star} V={PEAK_V}*({wave})")
            net.add(f"V{inlet} {leg} {inlet} 0")
            net.series(inlet, inlet, node, inner["r_pu"] * ohms, inner["l_pu"] * ohms)
            net.add(f"R{cap} {node} {cap}", inner["damping_r_pu"] * ohms)
            net.add(f"C{cap} {cap} {star}", inner["c_pu"] / (W0 * ohms))
            net.add(f"V{outlet} {node} {outlet if self.forms else der['bus'] + phase} 0")
            if self.forms:
                net.series(outlet, outlet, der["bus"] + phase, der["r_pu"] * ohms, der["x_pu"] * ohms)


def turned(x):
    """j times a signal on the d and q axes. The zero axis has no such term."""
    return f"(-{x[1]})", x[0], "0"
