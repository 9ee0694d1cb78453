"""Fault currents from OpenDSS's own fault study, in an engine that koopgrid has not touched, and from a run."""

import re

import numpy as np
import opendssdirect
import pandas as pd

from support.plants import event, logged, run

R_OHM = 1e-4


class FaultStudy:
    def __init__(self, model, folder):
        self._dss = dss = opendssdirect.NewContext()
        dss.Basic.AllowChangeDir(False)
        dss.Text.Commands([f'Redirect "{model}"', "Solve", "Set controlmode=off", "Solve mode=faultstudy"])
        dss.Text.Command(f'Export faultstudy "{folder / "study.csv"}"')
        self.exported = pd.read_csv(folder / "study.csv", skipinitialspace=True, dtype={"Bus": str})
        self.exported = self.exported.set_index(self.exported.pop("Bus").str.strip().str.lower())
        self.buses = dss.Circuit.AllBusNames()

    def kinds(self, bus):
        """The phases, and whether to ground, of each fault that the bus can have."""
        self._dss.Circuit.SetActiveBus(bus)
        have = {"abc"[node - 1] for node in self._dss.Bus.Nodes() if node < 4}
        fit = [phases for phases in ("a", "b", "c", "ab", "bc", "ca", "abc") if set(phases) <= have]
        return [(phases, ground) for phases in fit for ground in (True, False) if ground or len(phases) > 1]

    def amps(self, bus, phases, ground, r_ohm=R_OHM):
        """From the open-circuit voltages and the short-circuit impedances, for each phase in alphabetical order."""
        self._dss.Circuit.SetActiveBus(bus)
        # The matrix has the nodes in the order in which the model first names them.
        names = (name.partition(".") for name in self._dss.Circuit.AllNodeNames())
        nodes = [int(node) for name, _, node in names if name == bus]
        own = [nodes.index("abcn".index(letter) + 1) for letter in sorted(phases)]
        v = np.asarray(self._dss.Bus.Voc(), float).view(complex)[own]
        z = np.asarray(self._dss.Bus.ZscMatrix(), float).view(complex).reshape(len(nodes), -1)[np.ix_(own, own)]
        z = z + np.eye(len(own)) * (r_ohm / 2 if len(own) == 2 and not ground else r_ohm)
        # With no ground, the currents are those that sum to zero.
        loops = np.eye(len(own)) if ground else np.diff(np.eye(len(own)))
        return np.abs(loops @ np.linalg.solve(loops.T @ z @ loops, loops.T @ v))[: len(phases.removesuffix("n"))]


def amps_in(detail):
    return np.array(re.findall(r"([\d.]+) A in", detail), float)


def run_faults(folder, model, faults, r_ohm=R_OHM):
    """Each is a bus, its phases and whether to ground. They come one after another, with no units."""
    events = [
        event(0.01 + 0.002 * n, "fault", bus=bus, phases=phases, ground=ground, r_ohm=r_ohm, duration_s=0.001)
        for n, (bus, phases, ground) in enumerate(faults)
    ]
    recording = run(folder, [], events, duration_s=events[-1]["at_s"] + 0.002, feeder={"model": str(model)})
    return [amps_in(detail) for detail in logged(recording, "fault-cleared").detail]
