"""Where the island is well damped, the transient model ends where the phasor model does, whatever happens to it."""

import pytest
from support.common import simulate
from support.plants import OPEN, event, following, forming, write
from support.transients import EMT, FEEDER, differences, units

HZ, PU = 0.005, 0.002
INNER = pytest.mark.parametrize("inner", [False, True], ids=["ideal", "inner loops"])
EVENTS = {
    "load on and off": [OPEN, event(0.3, "load", bus="b", kw=150, kvar=50, duration_s=0.2)],
    "one-phase load": [OPEN, event(0.3, "load", bus="b.2", kw=80, kvar=20)],
    "load taken away": [OPEN, event(0.3, "load", bus="a", kw=-100, kvar=-20)],
    "model's load opened": [OPEN, event(0.3, "open", element="Load.c")],
    "between two ticks": [event(0.100013, "open", element="Line.tie"), event(0.300007, "load", bus="b", kw=100)],
    "set-point": [OPEN, event(0.3, "setpoint", der="gfl", p_kw=180, q_kvar=40)],
    "follower trips and returns": [OPEN, event(0.3, "trip", der="gfl"), event(0.5, "return", der="gfl")],
    "former trips": [OPEN, event(0.3, "trip", der="gfm2")],
    "two islands": [OPEN, event(0.3, "open", element="Line.bc")],
    "grid voltage": [event(0.1, "grid", v_pu=0.98)],
    "grid frequency": [event(0.1, "grid", f_hz=59.9)],
}
VIOLENT = {
    "former returns": [OPEN, event(0.2, "trip", der="gfm2"), event(0.4, "return", der="gfm2")],
    "reclosed out of step": [OPEN, event(0.2, "close", element="Line.tie", sync_check=False)],
    "bolted fault": [OPEN, event(0.2, "fault", bus="b", r_ohm=0.001)],
    "one-phase fault": [OPEN, event(0.2, "fault", bus="b", phases="a")],
    "fault on the grid": [event(0.2, "fault", bus="b", phases="bc", r_ohm=0.5, duration_s=0.05)],
    "black start": [OPEN, *(event(0.2, "trip", der=name) for name in ("gfm", "gfm2")), event(0.3, "return", der="gfm")],
}


def assert_agree(found):
    assert found[0] < HZ
    assert found[1] < PU


@INNER
@pytest.mark.parametrize("name", EVENTS)
def test_they_agree_from_a_tenth_of_a_second_after_each_event(tmp_path, name, inner):
    assert_agree(differences(write(tmp_path, units(inner), EVENTS[name], 0.7, FEEDER)))


@INNER
@pytest.mark.parametrize("name", VIOLENT)
def test_they_agree_again_after_a_violent_event(tmp_path, name, inner):
    assert_agree(differences(write(tmp_path, units(inner), VIOLENT[name], 1.5, FEEDER), after_s=1.0))


@pytest.mark.parametrize(
    "ders",
    [
        units(grounding="ungrounded"),
        units(True, grounding="ungrounded"),
        units(voltage_mode="direct"),
        [*units(), {"name": "diesel", "kind": "diesel", "bus": "b", "kva": 300, "p_kw": 100, "r_pu": 0.02}],
        [*units(), forming("one", "b.1", 100, phases=1, r_pu=0.02), following("pv", "c.2", 50, phases=1, p_kw=30)],
        [*units(), following("pv", "c.2", 50, phases=1, p_kw=30, inner={})],
    ],
    ids=["three-wire", "three-wire with inner loops", "direct", "diesel", "one-phase", "one-phase with a filter"],
)
def test_they_agree_for_each_kind_of_unit(tmp_path, ders):
    assert_agree(differences(write(tmp_path, ders, [OPEN], 0.5, FEEDER)))


def test_they_agree_with_no_units(tmp_path):
    scenario = write(
        tmp_path, [], [event(0.1, "load", bus="b", kw=300)], 0.3, FEEDER, pmu={"extra": [{"name": "b", "bus": "b"}]}
    )
    phasor, emt = (simulate(scenario, settings).table("pmu").v_pu for settings in (None, EMT))
    assert phasor.iloc[-1] < phasor.iloc[0] - PU
    assert emt.iloc[-1] == pytest.approx(phasor.iloc[-1], abs=1e-4)


def test_they_agree_under_a_load_profile(tmp_path):
    (tmp_path / "load.csv").write_text("time_s,level\n0,1\n0.2,1\n0.4,1.2\n")
    profile = [{"kind": "load", "file": "load.csv"}]
    assert_agree(differences(write(tmp_path, units(), [OPEN], 0.5, FEEDER, profile=profile)))


@pytest.mark.parametrize(("controller", "inner"), [("none", False), ("none", True), ("pi", False)])
def test_they_agree_on_ieee13(controller, inner):
    names = ("bess680", "bess633", "bess632", "bess675", "pv671", "pv634") if inner else ()
    settings = {"controller.kind": controller, "duration_s": 2.4, **{f"der.{name}.inner": {} for name in names}}
    assert_agree(differences("ieee13", settings=settings))
