"""Measurement and supervision on the IEEE 13-node feeder."""

import numpy as np
import pytest
from support.common import simulate
from support.pmu_bench import SPY, Spy

from koopgrid.scenario.errors import RunFailed

MAIN, LATERAL = "Line.650632", "Line.632633"


def switch(kind, at_s, element=MAIN, **keys):
    return {"kind": kind, "at_s": at_s, "element": element, **keys}


def run(duration_s, *events, settings=()):
    return simulate("ieee13", {"duration_s": duration_s, "event": list(events), **dict(settings)})


def times(result, kind):
    return result.table("events").query("kind == @kind").set_index("target").time_s


def assert_restored(ders):
    assert ders.f_hz.to_numpy() == pytest.approx(60, abs=0.05)
    assert ders[ders.der.str.startswith("bess")].v_pu.mean() == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(("latency_s", "seen_after_s"), [(0, 0.03), (0.06, 0.06), (0.060001, 0.09), (0.15, 0.15)])
def test_a_frame_reaches_the_controller_at_its_first_look_after_the_latency(latency_s, seen_after_s):
    Spy.made = []
    link = {"pmu.latency_s": latency_s, "pmu.jitter_s": 0}
    spying = {"controller.kind": SPY, "controller.start_s": 0, "controller.step_limit_kva": 0.001}
    run(0.7, switch("open", 0.05), settings=link | spying)
    waits_s = [seen_s - stamp_s for stamp_s, seen_s in Spy.made[0].seen.items() if stamp_s > 0.1]
    assert len(waits_s) > 10 and waits_s == pytest.approx([seen_after_s] * len(waits_s))


def test_a_command_moves_the_set_point_after_its_latency():
    result = run(0.8, switch("open", 0.1), settings={"pmu.command_latency_s": 0.095})
    set_kw = result.table("ders").query("der == 'bess680'").set_index("time_s").p_set_kw
    first = result.table("commands").query("der == 'bess680'").iloc[0]
    moved = set_kw[set_kw != set_kw[0]]
    assert moved.index[0] == pytest.approx(first.time_s + 0.1)
    assert moved.iloc[0] - set_kw[0] == pytest.approx(first.dp_kw, abs=1e-2)


def test_clean_frames_agree_with_the_true_values_off_nominal():
    result = run(1.5, switch("open", 0.1), settings={"pmu": {}, "controller.kind": "none"})
    true = result.table("ders").query("time_s == 1.44").set_index("der")
    seen = result.table("pmu").query("time_s == 1.44").set_index("pmu").loc[true.index]
    kva = seen.v_pu * seen.i_pu * np.exp(1j * (seen.v_rad - seen.i_rad)) * [der.kva for der in result.job.scenario.der]
    assert true.f_hz.max() < 59.8
    assert seen[["v_pu", "f_hz"]].to_numpy() == pytest.approx(true[["v_pu", "f_hz"]].to_numpy(), abs=1e-3)
    # The PMU sees the positive sequence alone.
    assert kva.to_numpy() == pytest.approx((true.p_kw + 1j * true.q_kvar).to_numpy(), rel=0.02)


@pytest.mark.parametrize("latency_s", [0.05, 0.15])
def test_a_planned_islanding_is_smooth_and_the_island_recloses_onto_an_off_nominal_grid(latency_s):
    events = switch("open", 0.5, planned=True), {"kind": "grid", "at_s": 4.0, "f_hz": 60.15}, switch("close", 5.0)
    result = run(9, *events, settings={"pmu.latency_s": latency_s})
    opened_s, closed_s, ders = times(result, "open")[MAIN], times(result, "close")[MAIN], result.table("ders")
    assert 1 < opened_s < 4 and 5.2 < closed_s < 8.5
    # Unplanned, the same opening takes the frequency down by 0.6 Hz. What is left here is the new controller probing.
    assert ders.query("time_s < 5 and der == 'bess680'").f_hz.to_numpy() == pytest.approx(60, abs=0.3)
    assert_restored(ders.query("4.5 < time_s < 5"))
    assert ders.i_pu.max() < 1.2 and (ders.query("time_s > @closed_s").island == 0).all()
    assert result.table("commands").time_s.max() < closed_s + latency_s + 0.1


def test_two_islands_are_each_restored_and_then_rejoin_the_grid():
    events = switch("open", 0.4), switch("open", 1.0, LATERAL), switch("close", 3.0, LATERAL), switch("close", 3.0)
    result = run(8, *events)
    ders = result.table("ders")
    apart = ders.query("2.5 < time_s < 3").groupby("island")
    assert sorted(apart.groups) == result.table("controller").query("time_s == 2.7").island.tolist() == [1, 2]
    for _, island in apart:
        assert_restored(island)
    assert set(times(result, "close").index) == {MAIN, LATERAL}
    assert (ders.query("time_s == 8").island == 0).all()


def test_an_island_formed_during_an_outage_is_found_and_restored_after_it():
    outages = (
        {"kind": "outage", "at_s": 0.3, "duration_s": 0.7},
        {"kind": "outage", "at_s": 1.2, "duration_s": 0.6, "link": "commands"},
    )
    result = run(4, switch("open", 0.4), *outages)
    ders = result.table("ders")
    assert 1.05 <= result.table("commands").time_s.min() < 1.15
    assert ders.query("1.2 < time_s < 1.8 and der == 'bess680'").p_set_kw.nunique() == 1
    assert_restored(ders.query("time_s > 3.5"))


def test_a_users_failure_names_the_time_the_file_and_the_line(tmp_path):
    source = "class Mine:\n def __init__(self, setup): pass\n def observe(self, frame): 1 / 0\n act = observe\n"
    (tmp_path / "mine.py").write_text(source, encoding="utf-8")
    with pytest.raises(RunFailed, match=r"at 0\.\d+ s: .*ZeroDivisionError.*mine\.py, line 3"):
        run(0.5, switch("open", 0.1), settings={"controller.kind": f"{tmp_path / 'mine.py'}:Mine"})
