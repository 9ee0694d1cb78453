"""A study as a GridLAB-D model: the same feeder, units and events, in deltamode.

It covers what the IEEE 13 and 123-node feeders hold, and raises `ValueError` for anything else. The source's impedance
is left out, since theirs are stiff. Each bus is one object, as every object costs GridLAB-D time at every step.
"""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from koopgrid.federates.events.kinds import actions
from koopgrid.federates.job import Job
from koopgrid.feeders.engine.topology import bus_of
from koopgrid.feeders.language.script import Script
from koopgrid.feeders.network.live_circuit import Network
from koopgrid.feeders.network.ports import PREFIX
from koopgrid.scenario.keys import from_plain
from koopgrid.scenario.tables import events
from koopgrid.scenario.tables.ders import Der, GridFollowing, GridForming, Pv

LEAD_S = 1
"""GridLAB-D takes no sub-second event in its first second, so it starts this long before time zero."""
_ZERO = datetime(2020, 1, 1, 0, 0, 10)
_SWITCH_OHM = 1e-4
_TAP_STEP = 0.00625
_NOMINAL_DEG = {"AN": 0, "BN": -120, "CN": 120, "AB": 30, "BC": -90, "CA": 150}
_WITHOUT_POWER = ("vsource", "regcontrol", "capcontrol", "energymeter")

_HEAD = """\
#set iteration_limit=10000
#set deltamode_timestep={step_ns}
#set deltamode_maximumtime=1000000000000
#set deltamode_forced_always=true
clock {{ timezone UTC0; starttime '{start}'; stoptime '{stop}'; }}
module tape;
module powerflow {{ solver_method NR; NR_solver_algorithm FPI; line_capacitance true; default_resistance {switch_ohm};
  line_limits false; enable_subsecond_models true; all_powerflow_delta true; deltamode_timestep {step_ns} ns; }}
module generators {{ enable_subsecond_models true; deltamode_timestep {step_ns} ns; }}
object fault_check {{ check_mode ONCHANGE; strictly_radial false; grid_association true; flags DELTAMODE; }}
"""


def _object(family: str, **properties: object) -> str:
    def text(value: object) -> str:
        return f"{value.real:.12g}{value.imag:+.12g}j" if isinstance(value, complex) else str(value)

    return f"object {family} {{ " + " ".join(f"{key} {text(value)};" for key, value in properties.items()) + " }"


def _letters(nodes: list[int]) -> str:
    return "".join(sorted("ABC"[node - 1] for node in set(nodes) if node))


def _clock(time_s: float) -> str:
    return (_ZERO + timedelta(seconds=time_s)).isoformat(" ")


class Glm:
    """Regulators stay on the taps that they settle to before time zero, as with `feeder.controls = "frozen"`."""

    def __init__(self, job: Job) -> None:
        self._job = job
        network = Network(job.scenario, from_plain(Script, job.model), actions(job.scenario))
        network.start()
        self._engine = engine = network.engine
        self._omega = 2 * math.pi * job.plan.nominal_hz
        self._breakers = {e.element.lower() for e in job.scenario.event if isinstance(e, events.Open)}
        self._regulated = {each.Transformer().lower() for each in engine.RegControls}
        self._shunts: dict[str, dict[str, complex]] = defaultdict(lambda: defaultdict(complex))
        self._taps: dict[tuple[str, ...], dict[str, int]] = defaultdict(dict)
        self._players: dict[tuple[str, str], list[tuple[float, object]]] = {}
        self._objects: list[str] = []

        adders = {"line": self._line, "transformer": self._transformer, "load": self._load, "capacitor": self._bank}
        for element in engine.Circuit.AllElementNames():
            family, _, name = element.lower().partition(".")
            engine.Circuit.SetActiveElement(element)
            if family in _WITHOUT_POWER or name.startswith(PREFIX) or not engine.CktElement.Enabled():
                continue
            if family not in adders:
                raise ValueError(f"{element} has no counterpart in the generated GridLAB-D model")
            adders[family](name, [f"n_{bus_of(terminal)}" for terminal in engine.CktElement.BusNames()])
        self._objects += self._regulators()
        taken = set()
        for der in job.scenario.der:
            parent = f"n_{der.bus.lower()}"
            if parent in taken:  # GridLAB-D crashes with two inverters on one bus, so a switch parts them.
                link = {"phases": "ABCN", "from": parent, "to": f"at_{der.name}"}
                self._objects += [_object("node", name=link["to"], phases="ABCN", nominal_voltage=self._base_v(parent))]
                self._objects += [_object("switch", status="CLOSED", **link)]
                parent = link["to"]
            taken.add(parent)
            self._objects.append(self._unit(der, parent))
        for event in job.scenario.event:
            self._event(event)
        self._objects[:0] = self._buses()

    def write(self, folder: Path, duration_s: int) -> Path:
        """With no recorder: one would write at every step, ten times as often as koopgrid does."""
        folder.mkdir(parents=True, exist_ok=True)
        span = {"start": _clock(-LEAD_S), "stop": _clock(duration_s)}
        lines = [_HEAD.format(step_ns=1000 * self._job.step_us, switch_ohm=_SWITCH_OHM, **span), *self._objects]
        for n, ((parent, name), rows) in enumerate(self._players.items()):
            text = "".join(f"{_clock(at_s)},{value}\n" for at_s, value in rows)
            (folder / f"{n}.player").write_text(text, encoding="utf-8")
            timing = {"flags": "DELTAMODE", "all_events_delta": "true"}
            lines.append(_object("player", parent=parent, property=name, file=f"{n}.player", **timing))
        (folder / "case.glm").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return folder / "case.glm"

    def _base_v(self, node: str) -> float:
        self._engine.Circuit.SetActiveBus(node.removeprefix("n_"))
        return 1000 * self._engine.Bus.kVBase()

    def _buses(self) -> Iterator[str]:
        engine, ders = self._engine, self._job.scenario.der
        engine.Vsources.First()
        source, source_pu = bus_of(engine.CktElement.BusNames()[0]), engine.Vsources.PU()
        # GridLAB-D wants a bus of this type in each island.
        kinds = {source: "SWING", next(der.bus.lower() for der in ders if isinstance(der, GridForming)): "SWING_PQ"}
        for bus in engine.Circuit.AllBusNames():
            engine.Circuit.SetActiveBus(bus)
            base_v, values = 1000 * engine.Bus.kVBase(), dict(self._shunts.get(f"n_{bus}", {}))
            family = "load" if values else "node"
            for key in [key for key in values if key.startswith("admittance")]:
                values[key.replace("admittance", "constant_impedance")] = 1 / values.pop(key)
            if bus == source:
                for phase in "ABC":
                    values[f"voltage_{phase}"] = cmath.rect(source_pu * base_v, math.radians(_NOMINAL_DEG[phase + "N"]))
            phases = _letters(list(engine.Bus.Nodes())) + "N"
            yield _object(
                family, name=f"n_{bus}", phases=phases, bustype=kinds.get(bus, "PQ"), nominal_voltage=base_v, **values
            )

    def _line(self, name: str, buses: list[str]) -> None:
        element = self._engine.CktElement
        count = element.NumPhases()
        nodes = list(element.NodeOrder())[:count]
        y = np.asarray(element.YPrim(), float).view(complex).reshape(2 * count, 2 * count)
        z_ohm = np.linalg.inv(-y[:count, count:])
        c_nf = 2e9 * np.imag(y[:count, :count] + y[:count, count:]) / self._omega
        phases, (start, end) = _letters(nodes) + "N", buses
        if np.abs(z_ohm).max() > _SWITCH_OHM:
            middle = f"before_{name}" if f"line.{name}" in self._breakers else end
            if middle != end:
                self._objects.append(_object("node", name=middle, phases=phases, nominal_voltage=self._base_v(end)))
            pairs = {f"{a}{b}": (m, n) for m, a in enumerate(nodes) for n, b in enumerate(nodes)}
            matrices = {f"z{ab}": complex(z_ohm[at]) for ab, at in pairs.items()}
            matrices |= {f"c{ab}": f"{c_nf[at]:.6f}" for ab, at in pairs.items()}
            # The matrices are for a mile.
            link = {"phases": phases, "from": start, "to": middle, "length": "5280 ft", "configuration": f"z_{name}"}
            self._objects += [_object("line_configuration", name=f"z_{name}", **matrices)]
            self._objects += [_object("overhead_line", name=f"line_{name}", **link)]
            start = middle
        if start != end:
            link = {"phases": phases, "from": start, "to": end}
            self._objects.append(_object("switch", name=f"switch_{name}", status="CLOSED", **link))

    def _transformer(self, name: str, buses: list[str]) -> None:
        transformer, nodes = self._engine.Transformers, list(self._engine.CktElement.NodeOrder())
        transformer.Name(name)
        windings = []
        for number in range(1, transformer.NumWindings() + 1):
            transformer.Wdg(number)
            windings.append((1000 * transformer.kV() * transformer.Tap(), transformer.IsDelta(), transformer.R()))
        (high_v, delta, high_r_pct), (low_v, low_delta, low_r_pct) = windings
        if name in self._regulated:
            self._taps[tuple(buses)] |= dict.fromkeys(_letters(nodes), round(float(low_v / high_v - 1) / _TAP_STEP))
            return
        if delta != low_delta or _letters(nodes) != "ABC":
            raise ValueError(f"Transformer.{name} is neither three-phase wye-wye nor delta-delta")
        rating = {"power_rating": transformer.kVA(), "primary_voltage": high_v, "secondary_voltage": low_v}
        rating |= {"resistance": (high_r_pct + low_r_pct) / 100, "reactance": transformer.Xhl() / 100}
        wiring = "DELTA_DELTA" if delta else "WYE_WYE"
        link = {"phases": "ABCN", "from": buses[0], "to": buses[1], "configuration": f"rating_{name}"}
        self._objects += [_object("transformer_configuration", name=f"rating_{name}", connect_type=wiring, **rating)]
        self._objects += [_object("transformer", name=f"transformer_{name}", **link)]

    def _regulators(self) -> Iterator[str]:
        fixed = {"connect_type": "WYE_WYE", "Control": "MANUAL", "Type": "A"}
        fixed |= {"raise_taps": 16, "lower_taps": 16, "regulation": 16 * _TAP_STEP}
        for (start, end), taps in self._taps.items():
            positions = {f"tap_pos_{phase}": tap for phase, tap in taps.items()}
            yield _object("regulator_configuration", name=f"taps_{end}", **fixed, **positions)
            link = {"phases": "".join(sorted(taps)) + "N", "from": start, "to": end}
            yield _object("regulator", name=f"regulator_{end}", configuration=f"taps_{end}", **link)

    def _load(self, name: str, buses: list[str]) -> None:
        load = self._engine.Loads
        load.Name(name)
        level = self._engine.Solution.LoadMult()
        self._shunt(buses[0], level * complex(load.kW(), load.kvar()), load.kV(), load.IsDelta(), load.Model())

    def _bank(self, name: str, buses: list[str]) -> None:
        bank = self._engine.Capacitors
        bank.Name(name)
        if any(bank.States()):
            self._shunt(buses[0], complex(0, -bank.kvar()), bank.kV(), bank.IsDelta(), 2)

    def _shunt(self, bus: str, kva: complex, kv: float, delta: bool, model: int) -> None:
        """Adds the active element. OpenDSS's model 1 is constant power, 2 impedance and 5 current."""
        count, nodes = self._engine.CktElement.NumPhases(), list(self._engine.CktElement.NodeOrder())
        if delta:
            legs = ["AB", "BC", "CA"] if count == 3 else [_letters(nodes[:2]).replace("AC", "CA")]
        else:
            legs = [phase + "N" for phase in _letters(nodes[:count])]
        va, volts = 1000 * kva / count, 1000 * kv / (math.sqrt(3) if count > 1 and not delta else 1)
        for leg in legs:
            nominal = cmath.rect(volts, math.radians(_NOMINAL_DEG[leg]))
            forms = {1: ("constant_power", va), 2: ("admittance", va.conjugate() / volts**2)}
            forms[5] = ("constant_current", (va / nominal).conjugate())
            if model not in forms:
                raise ValueError(f"a load at {bus} has model {model}, which is not one of {sorted(forms)}")
            self._shunts[bus][f"{forms[model][0]}_{leg}"] += forms[model][1]

    def _unit(self, der: Der, parent: str) -> str:
        keys: dict[str, object] = {"name": der.name, "parent": parent, "flags": "DELTAMODE"}
        keys |= {"rated_power": 1000 * der.kva, "Pref": 1000 * der.p_kw, "Qref": 1000 * der.q_kvar}
        mp, mq = der.frequency_droop_pct / 100, der.voltage_droop_pct / 100
        if isinstance(der, GridForming):
            keys |= {"control_mode": "GRID_FORMING", "Rfilter": der.r_pu, "Xfilter": der.x_pu}
            keys |= {"P_f_droop": mp, "mq": mq, "VFlag": "true", "kpv": 0, "kiv": der.voltage_ki}
            keys |= dict.fromkeys(("Tp", "Tq", "Tv"), der.filter_s)
            keys |= {"Pmax": der.p_max_pu, "Pmin": der.p_min_pu, "Qmax": der.q_max_pu, "Qmin": -der.q_max_pu}
            keys |= {"kppmax": self._omega * der.p_limit_kp, "kipmax": self._omega * der.p_limit_ki}
            keys |= {"Imax": der.current_limit_pu, "E_max": der.e_max_pu, "E_min": 0}
        elif isinstance(der, GridFollowing | Pv):
            keys |= {"control_mode": "GFL_CURRENT_SOURCE", "grid_following_mode": "POSITIVE_SEQUENCE"}
            keys |= {"Rfilter": 0, "Xfilter": 0.15, "kpPLL": der.pll_kp, "kiPLL": der.pll_ki, "Tif": der.current_lag_s}
            keys |= {"frequency_watt": str(mp > 0).lower(), "Rp": mp or 1, "Tff": der.filter_s}
            keys |= {"volt_var": str(mq > 0).lower(), "Rq": mq or 1, "Tvf": der.filter_s}
            # Ramp limits too wide to act take the place of a second filter on each droop.
            for part in ("real", "reactive"):
                keys |= {f"checkRampRate_{part}": "true", f"rampUpRate_{part}": 1e6, f"rampDownRate_{part}": 1e6}
        else:
            raise ValueError(f"{der.name}: a {der.kind} unit has no counterpart in the generated GridLAB-D model")
        return _object("inverter_dyn", **keys)

    def _event(self, event: events.Event) -> None:
        def play(parent: str, name: str, before: object, after: object) -> None:
            self._players.setdefault((parent, name), [(-10, before)]).append((event.at_s, after))

        if isinstance(event, events.Open):
            play("switch_" + event.element.lower().removeprefix("line."), "status", "CLOSED", "OPEN")
        elif isinstance(event, events.Irradiance):
            for der in self._job.scenario.der:
                if isinstance(der, Pv) and event.der in (None, der.name):
                    play(der.name, "Pref", 1000 * der.p_kw, 1000 * der.p_kw * event.w_m2 / der.irradiance_w_m2)
        elif isinstance(event, events.Load) and event.model == "power" and not event.duration_s:
            bus = f"n_{event.bus.lower()}"
            for name in ("constant_power_AB", "constant_power_BC", "constant_power_CA"):
                before = self._shunts[bus][name]
                after = before + 1000 * complex(event.kw, event.kvar) / 3
                play(bus, name, f"{before:.12g}", f"{after:.12g}")
        else:
            raise ValueError(f"this {event.kind} event has no counterpart in the generated GridLAB-D model")
