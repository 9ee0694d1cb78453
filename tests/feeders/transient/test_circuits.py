"""From an OpenDSS model to inductances and capacitances: what is kept, what is reduced, and what is refused."""

import numpy as np
import pytest
from support.common import simulate
from support.plants import OPEN, event, forming, unit, write
from support.transients import EMT, FEEDER, differences, modes, units

from koopgrid.feeders.transient import extent
from koopgrid.feeders.transient.branches import split
from koopgrid.scenario.errors import BadInput
from koopgrid.study.preparation.prepare import prepare

LOAD = "New Load.x bus1=b kv=4.16 kw=500 kvar=200 "
ELEMENTS = {
    **{f"load model {model}": LOAD + f"model={model} vminpu=0.7" for model in (1, 2, 3, 4, 5, 6, 7)},
    "ZIP load": LOAD + "model=8 zipv=[0.2 0.3 0.5 0.6 -0.2 0.6 0] vminpu=0.7",
    "load below its span": LOAD + "vminpu=0.99",
    "load above its span": LOAD + "vminpu=0.6 vmaxpu=0.8",
    "leading load": LOAD + "kvar=-300 vminpu=0.7",
    "open delta load": LOAD + "bus1=b.1.2.3 phases=2 conn=delta vminpu=0.7",
    "delta-wye bank": "New Transformer.t buses=[b low] conns=[delta wye] kvs=[4.16 0.48] kva=500 xhl=5 %imag=1 "
    "%noloadloss=0.3\nNew Load.x bus1=low.1 phases=1 kv=0.277 kw=100",
    "split-phase service": "New Transformer.t phases=1 windings=3 buses=[b.1 low.1.0 low.0.2] kvs=[2.4 0.12 0.12] "
    "kvas=[50 50 50] xhl=2 xht=2 xlt=1.4\nNew Load.x bus1=low.1 phases=1 kv=0.12 kw=20",
    "cable and reactor": "New Line.x bus1=b bus2=d r1=0.1 x1=0.1 c1=9000 c0=7000\nNew Reactor.x bus1=d kv=4.16 kvar=90",
    "open conductor": "New Line.x bus1=a bus2=c r1=0.3 x1=0.4\nOpen Line.x 1 2",
    "generator": "New Generator.x bus1=b kv=4.16 kw=300 kvar=50",
    "PV system": "New PVSystem.x bus1=c.2 phases=1 kv=2.4 kva=100 pmpp=90",
}


def test_a_lines_branches_have_its_admittance_at_any_frequency():
    r, x = np.array([[3, 1, 1], [1, 4, 1.5], [1, 1.5, 3]]), np.array([[9, 4, 3], [4, 9, 5], [3, 5, 10]])
    parts = split(np.linalg.inv(r + 1j * x))
    for harmonic in (0, 0.3, 7):
        found = (parts.incidence / (parts.z.real + 1j * harmonic * parts.z.imag)) @ parts.incidence.T
        assert found == pytest.approx(np.linalg.inv(r + 1j * harmonic * x))


@pytest.mark.parametrize("name", ELEMENTS)
def test_the_steady_state_is_that_of_opendss(tmp_path, name):
    scenario = write(tmp_path, units(), [], 0.02, FEEDER + ELEMENTS[name] + "\n")
    phasor, emt = (simulate(scenario, settings).table("ders") for settings in (None, EMT))
    for column in ("v_pu", "angle_rad", "i_pu"):
        assert emt[column].to_numpy() == pytest.approx(phasor[column].to_numpy(), abs=2e-5)


def test_the_models_own_generation_follows_an_island(tmp_path):
    hz, pu = differences(write(tmp_path, units(), [OPEN], 0.5, FEEDER + ELEMENTS["generator"] + " kw=100\n"))
    assert (hz < 0.005, pu < 0.002) == (True, True)


def test_a_tap_that_moves_reaches_the_transient_model(tmp_path):
    model = FEEDER + (
        "New Transformer.r buses=[c d] kvs=[4.16 4.16] kva=5000 xhl=0.1\nNew Load.d bus1=d kv=4.16 kw=200 model=2\n"
        "New RegControl.r transformer=r winding=2 vreg=120 band=1 ptratio=20 delay=0.1 tapdelay=0.1\n"
    )
    ders = [*units(), forming("far", "d", 100, r_pu=0.02)]
    scenario = write(tmp_path, ders, [event(0.05, "grid", v_pu=0.985)], 0.7, model)
    assert "tap" in set(simulate(scenario, EMT).table("events").kind)
    assert differences(scenario)[1] < 0.002


def test_a_breakers_pmu_sees_the_current_of_the_unit_behind_it(tmp_path):
    model = FEEDER.replace("New Load.c", "! New Load.c")
    events = [event(0.05, "fault", bus="b", r_ohm=3, phases="a")]
    run = simulate(write(tmp_path, units(), events, 0.3, model, feeder={"breakers": ["Line.bc"]}), EMT)
    amps = run.table("pmu").pivot(index="time_s", columns="pmu", values="i_pu")
    assert (amps["Line.bc island"] * 1700).to_numpy() == pytest.approx((amps["gfm2"] * 500).to_numpy(), rel=1e-4)


@pytest.fixture
def reduce_all(monkeypatch):
    return lambda: monkeypatch.setattr(extent, "WHOLE_NODES", 30)


def test_a_reduced_feeder_says_to_what_and_keeps_its_swings_and_modes(reduce_all):
    events = [event(0.05, "open", element="Line.650632"), event(0.2, "load", bus="671", kw=500, kvar=170)]
    settings = {**EMT, "controller.kind": "none", "controller.start_s": 0, "duration_s": 0.4, "event": events}
    whole, whole_modes = simulate("ieee13", settings), modes("ieee13", settings)
    reduce_all()
    reduced, reduced_modes = simulate("ieee13", settings), modes("ieee13", settings)

    assert not any("reduced" in note for note in whole.job.notes)
    assert "38 nodes are reduced to the 25 of these buses: 611, 632, 633, 634, 650" in reduced.job.notes[-1]
    ours, theirs = unit(reduced, "bess680"), unit(whole, "bess680")
    assert np.abs(ours.f_hz - theirs.f_hz).max() < 0.005
    assert np.abs(ours.v_pu - theirs.v_pu).drop([0.05, 0.2]).max() < 0.002
    swings = [
        table[table.participants.str.match(r"bess6\d\d.(angle|p_filt)")].iloc[0]
        for table in (reduced_modes, whole_modes)
    ]
    assert swings[0].f_hz == pytest.approx(swings[1].f_hz, rel=0.02)
    assert swings[0].damping_pct == pytest.approx(swings[1].damping_pct, rel=0.02)


@pytest.mark.parametrize(
    ("element", "words"),
    [
        ("New IndMach012.pump bus1=b kv=4.16 kw=100 kva=120", "IndMach012.pump"),
        (
            "New Capacitor.filter bus1=b kv=4.16 kvar=100 xl=8",
            "series reactor, unless it is a Reactor: Capacitor.filter",
        ),
        ("New Load.n bus1=b.1.2.3.4 kv=4.16 kw=10 rneut=5", "neutral impedance, unless it is a Reactor: Load.n"),
    ],
)
def test_what_has_no_transient_model_is_refused_by_name_and_still_runs_in_phasors(tmp_path, element, words):
    scenario = write(tmp_path, units(), [OPEN], 0.2, FEEDER + element + "\n")
    with pytest.raises(BadInput, match=f'simulation.fidelity: "emt" has no model of .*{words}'):
        prepare(scenario, EMT)
    assert simulate(scenario).table("stability").real_per_s.item() < 0


def test_too_many_buses_to_keep_are_refused(monkeypatch):
    monkeypatch.setattr(extent, "WHOLE_NODES", 10)
    with pytest.raises(BadInput, match="have 25 nodes, and the limit"):
        prepare("ieee13", EMT)


def test_inner_loops_on_two_phases_are_refused(tmp_path):
    with pytest.raises(BadInput, match=r"der\[0\].inner: inner loops are modelled for one phase or three"):
        prepare(write(tmp_path, [forming(bus="a.1.2", phases=2, inner={})], model=FEEDER))


def test_lossless_sources_get_a_note_at_this_fidelity_only(tmp_path):
    scenario = write(tmp_path, [forming(), forming("lossy", r_pu=0.01)], model=FEEDER)
    assert [any("r_pu is 0 for gfm:" in note for note in prepare(scenario, s)[1]) for s in (None, EMT)] == [False, True]


def test_a_key_of_the_inner_loops_is_set_for_all_the_units_that_can_have_it(tmp_path):
    scenario = write(tmp_path, [*units(), {"name": "set", "kind": "diesel", "bus": "a", "kva": 100}], model=FEEDER)
    ders = prepare(scenario, {"der.*.inner.voltage_kp": 3})[0].scenario.der
    assert [der.inner_loops and der.inner.voltage_kp for der in ders] == [3, 3, None, None]
    ders = prepare(scenario, {"der.*.inner.l_pu": 0.1})[0].scenario.der
    assert [der.inner_loops and der.inner.l_pu for der in ders] == [0.1, 0.1, 0.1, None]
