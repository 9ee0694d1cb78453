"""Every kind of fault, against OpenDSS's fault study and against Ohm's law."""

import numpy as np
import pytest
from support.common import ROOT
from support.fault_study import FaultStudy, amps_in, run_faults
from support.plants import MODEL, event, forming, logged, run, unit, write

from koopgrid.scenario.errors import BadInput
from koopgrid.study.preparation.prepare import prepare

IEEE13 = f'Redirect "{ROOT / "feeders" / "models" / "ieee13.dss"}"\n'
SERVICES = """\
New Circuit.services bus1=grid basekv=12.47 mvasc3=100 mvasc1=90
New Transformer.split phases=1 windings=3 buses=[grid.1 home.1.0 home.0.2] kvs=[7.2 0.12 0.12] kvas=[25 25 25]
~ %rs=[0.6 1.2 1.2] xhl=2 xht=2 xlt=1.4
New Transformer.delta buses=[grid mill] conns=[delta delta] kvs=[12.47 0.48] kvas=[300 300] xhl=5
New Transformer.four buses=[grid lv.1.2.3.4] conns=[delta wye] kvs=[12.47 0.4] kvas=[200 200] xhl=4
New Reactor.earth phases=1 bus1=lv.4 r=2 x=0
Set voltagebases=[12.47 0.48 0.4 0.208]
CalcVoltageBases
"""
BOLTED = {"bus": "b", "r_ohm": 0.1}
BOLTED_A = 4160 / 3**0.5 / abs(0.1102 + 0.15j)


def study_of(folder, text):
    (folder / "studied.dss").write_text(text, encoding="utf-8")
    return FaultStudy(folder / "studied.dss", folder)


def test_every_kind_agrees_with_the_fault_study_on_ieee13(tmp_path):
    """The study takes every load as an impedance. 684 has two phases, and 611 one."""
    study = study_of(tmp_path, IEEE13 + "BatchEdit Load..* model=2\n")
    faults = [(bus, *kind) for bus in ("634", "675", "684", "611") for kind in study.kinds(bus)]
    found = dict(zip(faults, run_faults(tmp_path, tmp_path / "studied.dss", faults), strict=True))
    for fault, amps in found.items():
        assert amps == pytest.approx(study.amps(*fault), rel=1e-3), fault
    for column, kind in (("3-Phase", (3, True)), ("1-Phase", (1, True)), ("L-L", (2, False))):
        own = [amps for (bus, phases, ground), amps in found.items() if (bus, len(phases), ground) == ("675", *kind)]
        assert np.max(own) == pytest.approx(study.exported.loc["675", column], rel=0.01)


def test_services_deltas_and_neutrals_agree_with_the_fault_study(tmp_path):
    study = study_of(tmp_path, SERVICES)
    faults = [(bus, *kind) for bus in ("home", "mill", "lv") for kind in study.kinds(bus)]
    faults += [("lv", "bn", False), ("lv", "bn", True)]
    for fault, amps in zip(faults, run_faults(tmp_path, tmp_path / "studied.dss", faults, 0.01), strict=True):
        assert amps == pytest.approx(study.amps(*fault, 0.01), rel=1e-3, abs=0.1), fault


@pytest.mark.parametrize("fidelity", ["phasor", "emt"])
def test_a_fault_between_phases_takes_its_power_from_an_island(tmp_path, fidelity, monkeypatch):
    monkeypatch.setattr("koopgrid.federates.job.MOST_CHECKED_UNITS", 0)
    events = [event(0.01, "open", element="Line.tie")]
    events += [event(0.02, "fault", bus="a", phases="bc", ground=False, r_ohm=200, lasting=True)]
    done = run(tmp_path, [forming(p_kw=600, r_pu=0.02)], events, 0.5, simulation={"fidelity": fidelity})
    island, given = done.table("islands").iloc[-1], unit(done).iloc[-6:]
    assert (island.fault_kw, island.fault_at) == (pytest.approx(4.16**2 / 0.2, rel=0.02), "a")
    assert given.p_kw.mean() == pytest.approx(600 + island.fault_kw, rel=0.01)
    assert logged(done, "fault-cleared").empty


def test_a_fault_indicator_sees_a_fault_between_phases(tmp_path):
    fault = event(0.05, "fault", phases="ab", ground=False, **BOLTED)
    done = run(tmp_path, [], [fault], 0.2, record=[{"point": "line.ab.fault"}])
    assert done.table("values").iloc[[0, -1], -1].tolist() == [0, 1]


def test_a_fault_with_no_duration_lasts_a_tenth_of_a_second(tmp_path):
    (line,) = logged(run(tmp_path, [], [event(0.05, "fault", **BOLTED)], 0.2), "fault-cleared").itertuples()
    assert line.time_s == 0.15


@pytest.mark.parametrize(("deionise_s", "out_s"), [(None, []), (0.055, [0.155]), (0.15, [0.45])])
def test_an_arc_goes_out_only_in_a_dead_time_that_is_long_enough(tmp_path, deionise_s, out_s):
    fault = event(0.05, "fault", lasting=True, **BOLTED) | ({"deionise_s": deionise_s} if deionise_s else {})
    shots = zip((0.1, 0.2, 0.3, 0.5), ("open", "close") * 2, strict=True)
    events = [fault, *(event(at_s, kind, element="Line.ab") for at_s, kind in shots)]
    done = run(tmp_path, [], events, 0.6, model=MODEL.partition("New Load")[0])
    assert logged(done, "fault-cleared").time_s.tolist() == out_s
    assert done.table("islands").fault_kw.iloc[-1] == pytest.approx(0 if out_s else 0.3e-3 * BOLTED_A**2, rel=1e-3)
    first, second, *_ = map(amps_in, logged(done, "fault-current").detail)
    assert (*first, *second) == pytest.approx([BOLTED_A] * 3 + [0] * 3, rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"phases": "a", "ground": False}, r"event\[0\].ground: .* name two or three phases"),
        ({"lasting": True, "duration_s": 1}, r"event\[0\].duration_s: a lasting fault"),
        ({"deionise_s": 0.2}, r"event\[0\].deionise_s: .* set lasting = true"),
    ],
)
def test_keys_that_contradict_each_other_are_refused(tmp_path, keys, words):
    with pytest.raises(BadInput, match=words):
        prepare(write(tmp_path, [], [event(0.1, "fault", bus="a", **keys)]))
