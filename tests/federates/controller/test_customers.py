"""`controller.voltage = "customers"`, on the real plant."""

import pytest
from support.common import simulate
from support.verdicts import measured

from koopgrid import study

OPENING = {"at_s": 0.4, "kind": "open", "element": "Line.650632"}
FEEDER = """New Circuit.c bus1=src basekv=11 pu=1.0
New Line.tie bus1=src bus2=a
New Line.long bus1=a bus2=far r1={ohms} x1={ohms} r0={ohms} x0={ohms} c1=0 c0=0
New Load.near bus1=a kv=11 kw=1000 pf=0.95 vminpu=0.7
New Load.far bus1=far kv=11 kw=1000 pf=0.95 vminpu=0.7
Set voltagebases=[11]
Calcvoltagebases
"""
NEAR = {"name": "near", "kind": "grid-forming", "bus": "a", "kva": 3000, "p_kw": 1900}
FAR = {"name": "far", "kind": "grid-forming", "bus": "far", "kva": 1000, "p_kw": 0}


@pytest.fixture
def run(tmp_path):
    def run(ohms, units, **settings):
        (tmp_path / "model.dss").write_text(FEEDER.format(ohms=ohms), encoding="utf-8")
        keys = {"feeder.model": str(tmp_path / "model.dss"), "der": units, "duration_s": 8}
        keys |= {"event": [OPENING | {"element": "Line.tie"}], "controller.voltage": "customers"}
        return simulate("ieee13", keys | {key.replace("__", "."): value for key, value in settings.items()})

    return run


def ends(recording):
    """The lowest and highest customer over the last half second, from the feeder's own table."""
    rows = recording.table("islands").query("island > 0").tail(50)
    return rows.customer_v_min_pu.mean(), rows.customer_v_max_pu.mean()


def watched(recording):
    return {recording.job.plan.pmus[watch.pmu].bus for watch in recording.job.plan.watches}


@pytest.mark.parametrize("kind", ["koopman", "pi"])
def test_customers_that_the_units_mean_leaves_low_are_brought_into_range(run, kind):
    assert ends(run(7, [NEAR], controller__kind=kind, controller__voltage="average"))[0] < 0.93
    recording = run(7, [NEAR], controller__kind=kind)
    low, high = ends(recording)
    assert 0.95 < low < high < 1.05
    assert watched(recording) == {"a", "far"}
    (island,) = measured(recording)["islands"]
    assert (island["customer_v_min_pu"], island["customer_v_max_pu"]) == pytest.approx((low, high), abs=1e-3)


def test_a_spread_too_wide_for_the_range_is_centred(run):
    low, high = ends(run(12, [NEAR]))
    assert high - low > 0.12
    assert (low + high) / 2 == pytest.approx(1, abs=0.003)


@pytest.mark.parametrize("kind", ["koopman", "pi"])
@pytest.mark.parametrize(("ohms", "gives_way"), [(4, False), (16, True)])
def test_reactive_sharing_gives_way_only_where_the_customers_need_it(run, kind, ohms, gives_way):
    recording = run(ohms, [NEAR, FAR], controller__kind=kind, duration_s=16)
    low, high = ends(recording)
    assert 0.95 < low < high < 1.05
    assert (measured(recording)["q_sharing_pu"] > 0.05) == gives_way


def test_the_scenarios_own_pmus_replace_those_that_would_be_placed(run):
    recording = run(7, [NEAR], pmu__extra=[{"name": "end", "bus": "far"}])
    assert watched(recording) == {"far"}
    assert ends(recording)[0] == pytest.approx(1, abs=0.005)


def test_on_an_unbalanced_feeder_the_worst_phases_are_centred():
    low, high = ends(simulate("ieee13", {"controller.voltage": "customers", "pmu.loss": 0.2}))
    assert (low + high) / 2 == pytest.approx(1, abs=0.003)


def test_over_helics_the_numbers_are_those_of_one_process(tmp_path):
    settings = {"controller.voltage": "customers", "der.pv671.controllable": True, "duration_s": 2.5}
    results, local = (
        study.run(study.change(study.load("ieee13"), settings), tmp_path / "out"),
        simulate("ieee13", settings),
    )
    assert results.commands.dv_pu.abs().max() > 0
    for name in ("ders.csv", "pmu.csv", "commands.csv"):
        assert (results.path / name).read_text(encoding="utf-8") == "".join(local.files[name])
