"""runs/transmission as one OpenDSS circuit: the 115 kV network and both feeders, with no boundary between them."""

import cmath
import math
import re
import tomllib

import numpy as np
import opendssdirect

from support.common import ROOT

LINES_KM = {"west east": 70, "west north": 30, "north city": 25, "city south": 20, "south east": 35}
LOADS_MVA = {"city": 45 + 8j, "east": 20 + 6j}
MACHINES = {"oil": "east", "gas": "city"}
FORMING_X_PU = 0.15
POSITIVE = np.exp(2j * math.pi / 3 * np.arange(3)) / 3


class MergedFlow:
    def __init__(self, andes):
        """`andes` is a row of transmission.csv. Only the reference voltage and the other machines' output are used."""
        self.dss = dss = opendssdirect.NewContext()
        self._units = {}
        dss(f"New Circuit.merged bus1=west basekv=115 pu={andes['west.v_pu']} r1=1e-5 x1=1e-4 r0=1e-5 x0=1e-4")
        for ends, km in LINES_KM.items():
            a, b = ends.split()
            dss(f"New Line.{a}_{b} bus1={a} bus2={b} r1=0.12 x1=0.48 r0=0.36 x0=1.44 c1=0 c0=0 length={km}")
        loads = [(bus, bus, mva) for bus, mva in LOADS_MVA.items()]
        loads += [
            (name, bus, -complex(andes[f"{name}.p_mw"], andes[f"{name}.q_mvar"])) for name, bus in MACHINES.items()
        ]
        for name, bus, mva in loads:
            dss(f"New Load.{name} bus1={bus} kv=115 kw={1e3 * mva.real} kvar={1e3 * mva.imag} vminpu=0.7 vmaxpu=1.3")

    def add_feeder(self, name, row, ders):
        """`row` is of feeder.csv, and `ders` are the same instant's rows of ders.csv."""
        dss = self.dss
        for line in (ROOT / "feeders" / "models" / "ieee13.dss").read_text(encoding="utf-8").splitlines():
            if re.match(r"~|BatchEdit|New (?!Circuit|RegControl)", line):
                line = re.sub(r"(New \w+\.|code=|bus\d=)", rf"\1{name}_", line)
                dss(re.sub(r"buses=\[(\S+) (\S+)\]", rf"buses=[{name}_\1 {name}_\2]", line))
        dss(f"New Transformer.{name} buses=[{name} {name}_650] conns=[delta wye] kvs=[115 4.16] kvas=[5000 5000]")
        dss("~ xhl=8 %loadloss=1")
        for phase in "abc":
            dss(f"Transformer.{name}_reg_{phase}.taps=[1 {1 + 0.00625 * row[f'RegControl.reg_{phase}:tap']}]")
        if not row.get("Line.650632:closed", 1):
            dss(f"Disable Line.{name}_650632")
            return
        for der in tomllib.loads((ROOT / "runs" / "transmission" / f"{name}.toml").read_text(encoding="utf-8"))["der"]:
            unit, bus, output = f"{name}_{der['name']}", f"{name}_{der['bus']}", ders.set_index("der").loc[der["name"]]
            forming = der["kind"] == "grid-forming"
            self._units[unit] = bus, complex(output.p_kw, output.q_kvar), forming
            dss(f"New Isource.{unit} bus1={bus} amps=0")
            if forming:  # A voltage behind a reactance also carries a share of the feeder's unbalanced current.
                x = FORMING_X_PU * 4.16**2 / (der["kva"] / 1e3)
                dss(f"New Reactor.{unit} bus1={bus} r=0 x={x}")

    def solve(self):
        """Each unit is a balanced current, corrected until the unit gives its recorded P and Q."""
        self.dss("Set Tolerance=1e-9 MaxIterations=200")
        for _ in range(200):
            self.dss("Solve")
            assert self.dss.Solution.Converged()
            worst_kva = 0
            for unit, (bus, kva, forming) in self._units.items():
                wanted_kva = kva + (self.power_kva(f"Reactor.{unit}") if forming else 0)
                worst_kva = max(worst_kva, abs(wanted_kva + self.power_kva(f"Isource.{unit}")))
                amps, angle = cmath.polar((1e3 * wanted_kva / (3 * self._volts(bus))).conjugate())
                self.dss(f"Edit Isource.{unit} amps={amps} angle={math.degrees(angle)}")
            if worst_kva < 1e-3:
                return
        raise AssertionError("the units' currents did not settle")

    def voltage_pu(self, bus):
        """Its positive sequence, with the angle taken from the reference bus."""
        return self._volts(bus) / cmath.rect(115e3 / math.sqrt(3), cmath.phase(self._volts("west")))

    def power_kva(self, element):
        self.dss.Circuit.SetActiveElement(element)
        return np.array(self.dss.CktElement.Powers()).view(complex)[:3].sum()

    def _volts(self, bus):
        self.dss.Circuit.SetActiveBus(bus)
        phases = np.array(self.dss.Bus.Voltages()).view(complex)[np.argsort(self.dss.Bus.Nodes())]
        return phases @ POSITIVE
