"""A small plant that is well damped, and ways to run it at both fidelities and for its modes."""

from dataclasses import replace

import numpy as np

from koopgrid.federates.runtime.local import run_local
from koopgrid.study.preparation.prepare import prepare
from support.common import Recording, simulate
from support.plants import following, forming

EMT = {"simulation.fidelity": "emt"}
FEEDER = """\
New Circuit.small bus1=grid basekv=4.16 r1=0.05 x1=0.3 r0=0.05 x0=0.3
New Line.tie bus1=grid bus2=a r1=1e-4 x1=0 r0=1e-4 x0=0 c1=0 c0=0
New Line.ab bus1=a bus2=b r1=0.2 x1=0.3 r0=0.5 x0=0.9 c1=0 c0=0
New Line.bc bus1=b bus2=c r1=0.2 x1=0.3 r0=0.5 x0=0.9 c1=0 c0=0
New Load.a bus1=a kv=4.16 kw=400 kvar=100 vminpu=0.7 vmaxpu=1.2
New Load.c bus1=c kv=4.16 kw=200 kvar=40 vminpu=0.7 vmaxpu=1.2
"""


def units(inner=False, **keys):
    """Two grid-forming units with these keys, and a following one."""
    loops = {"inner": {}} if inner else {}
    source = {"r_pu": 0.02, "frequency_droop_pct": 2, "p_kw": 150, **loops, **keys}
    return [forming(**source), forming("gfm2", "c", 500, **source), following(p_kw=100, **loops)]


def differences(scenario, after_s=0.1, settings=None):
    """The largest between the fidelities, of each unit's frequency and voltage, from so long after each event."""
    runs = simulate(scenario, settings), simulate(scenario, {**(settings or {}), **EMT})
    phasor, emt = (run.table("ders") for run in runs)
    events = runs[0].table("events")
    since_s = phasor.time_s.to_numpy()[:, None] - events.time_s[events.kind != "control"].to_numpy()
    compared = ~((since_s > -1e-9) & (since_s < after_s - 1e-9)).any(axis=1)
    assert compared[-1]
    return tuple(np.abs(phasor[column] - emt[column])[compared].max() for column in ("f_hz", "v_pu"))


def modes(scenario, settings=None, how="run"):
    recording = Recording()
    run_local(replace(prepare(scenario, settings)[0], for_modes=how), recording)
    return recording.table("stability")
