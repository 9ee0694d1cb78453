"""What follows a profile during a run, and what `check` and the report say of it."""

import html

import numpy as np
import pytest
from pytest import approx
from support.common import cli, contents
from support.plants import MODEL, OPEN, event, following, forming, run, unit, write

from koopgrid.scenario.errors import BadInput
from koopgrid.study.preparation.prepare import prepare

PV = {"name": "pv", "kind": "pv", "bus": "b", "kva": 250, "p_kw": 200}


def profile(folder, text, kind="load", **keys):
    name = f"{len(list(folder.glob('*.csv')))}.csv"
    (folder / name).write_text(text, encoding="utf-8")
    return {"kind": kind, "file": name, **keys}


def drawn(folder, profiles, **keys):
    """The kW and kvar of loads a (400 and 100) and b (200 and 0) at 0, 0.5 and 1 s."""
    result = run(folder, [forming()], [OPEN], 1.0, profile=profiles, record=[{"point": "Load.*"}], **keys)
    values = result.table("values").set_index("time_s").loc[[0, 0.5, 1]]
    counted = result.table("islands").groupby("time_s").demand_kw.sum()[[0, 0.5, 1]]
    assert counted.tolist() == approx((values["Load.a.p_kw"] + values["Load.b.p_kw"]).tolist(), abs=0.02)
    return values[["Load.a.p_kw", "Load.a.q_kvar", "Load.b.p_kw"]].to_numpy().T


def test_a_multiplier_for_one_load_multiplies_with_that_for_all(tmp_path):
    profiles = [profile(tmp_path, "t,pu\n0,1\n1,0.5\n"), profile(tmp_path, "t,pu\n0,2\n1,1\n", loads=["Load.A"])]
    assert drawn(tmp_path, profiles) == approx(np.array([[800, 450, 200], [200, 112.5, 50], [200, 150, 100]]), abs=0.02)


def test_a_metered_load_draws_its_meter_s_power_whatever_the_others_do(tmp_path):
    profiles = [profile(tmp_path, "t,pu\n0,1\n1,0.5\n"), profile(tmp_path, "t,kW\n0,0\n1,300\n", loads="a")]
    found = drawn(tmp_path, profiles, feeder={"load_level": 0.5})
    assert found == approx(np.array([[0, 150, 300], [0, 37.5, 75], [100, 75, 50]]), abs=0.02)


def test_a_group_shares_its_power_by_the_loads_own(tmp_path):
    found = drawn(tmp_path, [profile(tmp_path, "t,MW\n0,0.3\n1,0.9\n", loads=["?"])])
    assert found[[0, 2]] == approx(np.array([[200, 400, 600], [100, 200, 300]]), abs=0.02)


@pytest.mark.parametrize(
    "text",
    [
        "Time,A (kW),Load.b (kW),c (kW)\n17:00:00,100,50,1\n17:00:01,300,70,1\n",
        "Meter,Time,Usage,Units\nb,17:00:01,70,kW\nb,17:00:00,50,kW\nc,17:00:00,1,kW\na,17:00:00,0.1,MW\na,17:00:01,0.3,MW\n",
    ],
)
def test_each_load_follows_the_column_or_the_tag_of_its_name(tmp_path, text):
    found = drawn(tmp_path, [profile(tmp_path, text, per_load=True)])
    assert found[[0, 2]] == approx(np.array([[100, 200, 300], [50, 60, 70]]), abs=0.02)
    assert any('no load is left for "c' in note for note in prepare(tmp_path)[1])


def test_a_tag_picks_one_channel_of_every_meter(tmp_path):
    rows = (f"{meter},{channel},0,{kw}" for meter in "ab" for channel, kw in (("Delivered", 90), ("Received", 5)))
    text = "Meter,Channel,t,kW\n" + "\n".join(rows)
    assert drawn(tmp_path, [profile(tmp_path, text, per_load=True, tag="delivered")])[[0, 2], 0] == approx([90, 90])


def test_a_unit_starts_at_its_set_point_s_first_value_and_follows_it(tmp_path):
    profiles = [
        profile(tmp_path, "t,MW\n0,0.3\n1,0.3\n1.2,-0.1\n", "p-setpoint", der="GFM"),
        profile(tmp_path, "t,%\n0,25\n1,25\n1.2,50\n", "q-setpoint", der="gfl"),
        profile(tmp_path, "t,kW\n0,120\n1,120\n1.2,500\n", "p-setpoint", der="pv"),
    ]
    result = run(tmp_path, [forming(), following(), PV], [], 3.0, profile=profiles)
    for name, column, first, last in (("gfm", "p_kw", 300, -100), ("gfl", "q_kvar", 50, 100), ("pv", "p_kw", 120, 200)):
        seen = unit(result, name)[column]
        assert (seen.loc[:1].min(), seen.loc[:1].max(), seen.iloc[-1]) == approx((first, first, last), abs=0.05)


def test_the_grid_follows_a_recorded_voltage_and_frequency(tmp_path):
    text = "t,V (kV),f (Hz)\n0,4.0768,60\n0.5,4.0768,60\n1,4.2432,59.7\n"
    profiles = [profile(tmp_path, text, "grid-voltage", base=4.16), profile(tmp_path, text, "grid-frequency")]
    seen = unit(run(tmp_path, [forming()], [], 3.0, profile=profiles, feeder={"load_level": 1e-6}))
    assert (seen.v_pu.loc[:0.5].min(), seen.v_pu.loc[:0.5].max()) == approx((0.98, 0.98), abs=1e-5)
    # By its droops of 5 %. The source's reactance is 0.1 ohm, of the unit's 17.3.
    q_pu = -0.04 / (0.05 + 0.1 / 17.3 / 1.02)
    assert seen.iloc[-1][["f_hz", "p_kw", "q_kvar"]].tolist() == approx([59.7, 100, 1000 * q_pu], rel=0.01)


def test_an_event_that_a_profile_would_undo_is_noted(tmp_path):
    sun = profile(tmp_path, "t,sun\n0,1000\n", "irradiance")
    note = prepare(write(tmp_path, [PV], [event(1, "irradiance", w_m2=0)], profile=[sun]))[1][-1]
    assert note.startswith("event[0]: a profile sets this irradiance again")


def test_check_foresees_an_overload_from_one_load_s_profile(tmp_path):
    write(tmp_path, [forming()], [OPEN], profile=[profile(tmp_path, "t,kW\n0,200\n1,900\n2,900\n", loads=["b"])])
    assert any("the island needs 1300 kW" in note for note in prepare(tmp_path)[1])


@pytest.mark.parametrize(
    ("tables", "events", "words"),
    [
        ([{"loads": ["aa"]}], [], 'profile[0].loads: the model has no load "aa"; did you mean "a"'),
        ([{"loads": ["a"]}, {"loads": ["*"]}], [], "profile[1]: profile[0] gives the power of load.a already"),
        ([{}, {}], [], "gives the power of all the loads already"),
        ([{"per_load": True}], [], "no column or tag with the name of a load"),
        ([{"der": "gfm"}], [], 'profile[0].der: it means nothing for a profile of kind "load"'),
        ([{"kind": "p-setpoint"}], [], "profile[0].der: missing"),
        ([{"kind": "p-setpoint", "der": "gfn"}], [], 'did you mean "gfm"'),
        ([{"kind": "p-setpoint", "der": "gfm", "unit": "MW"}], [], "outside -10000 to 10000 kW"),
        ([{"kind": "p-setpoint", "der": "gfm"}], [event(1, "setpoint", der="gfm", p_kw=1)], "follows profile[0]"),
        ([{"kind": "grid-voltage"}], [], "is in kW"),
    ],
)
def test_a_profile_that_cannot_be_followed_is_refused(tmp_path, tables, events, words):
    file = profile(tmp_path, "t,kW\n0,200\n")
    with pytest.raises(BadInput) as caught:
        prepare(write(tmp_path, [forming()], events, profile=[file | table for table in tables]))
    assert len(caught.value.problems) == 1
    assert words in str(caught.value)


def test_check_and_the_report_show_it_as_understood_and_helics_gives_the_same_numbers(tmp_path):
    rows = ("17:00:00,0.3", "17:00:01,Bad", "17:00:02,0.5", "17:00:03,0.6")
    text = "Time,<b>Head</b> MW\n" + "".join(f"2025-07-14 {row}\n" for row in rows)
    profiles = [profile(tmp_path, text, loads=["a"]), profile(tmp_path, "t,kW\n0,50\n9,90\n", "p-setpoint", der="gfm")]
    file = write(tmp_path, [forming()], [OPEN], 2.5, profile=profiles)
    file.write_text(file.read_text().replace("loads = [", "start = 2025-07-14T17:00:01\nloads = ["))
    lines = (
        '0.csv, "<b>Head</b> MW"',
        "3 values, every 1 s, from 2025-07-14 17:00:00 to 2025-07-14 17:00:03, with t = 0 at 2025-07-14 17:00:01",
        "0.3 to 0.6 MW, on the model's 400 kW; in the run, 1 to 1.5 pu",
        "1 bad or missing value filled in",
        "profile[0]: the run outlasts it, so its last value is held from 2 s on",
    )
    said = cli("check", file).output
    assert cli("run", file, "--out", tmp_path / "a").exit_code == 0
    assert cli("run", file, "--out", tmp_path / "b", "--in-process").exit_code == 0
    page = (tmp_path / "a" / "report.html").read_text(encoding="utf-8")
    assert "<b>Head" not in page
    for line in lines:
        assert line in said
        assert line in html.unescape(page)
    a, b = ({path.name: data for path, data in contents(tmp_path / name).items()} for name in "ab")
    assert all(a[name] == b[name] for name in ("ders.csv", "feeder.csv", "islands.csv"))


SHAPED = f"""{MODEL}
New LoadShape.day npts=4 interval=6 mult=[0.2 0.6 1 0.4] qmult=[1 1 0.5 0]
New LoadShape.fast npts=4 sinterval=1 mult=[100 300 200 50] useactual=yes
New LoadShape.sun npts=4 sinterval=1 mult=[0 0.8 0.4 0.2]
Edit Load.a daily=day
Edit Load.b daily=fast
New Load.pump bus1=b kv=4.16 kw=70 kvar=0 daily=sun status=fixed
New Generator.mill bus1=b kv=4.16 kw=100 pf=0.9 daily=sun
New PVSystem.roof bus1=a kv=4.16 kva=200 pmpp=150 irradiance=0.9 daily=sun %cutin=0 %cutout=0
New Generator.hydro bus1=a kv=4.16 kw=10 pf=1 daily=fast
Set LoadMult=0.9 GenMult=0.8
Solve
Set ControlMode=Off
"""


def opendss_kw(hour, seconds):
    """What the engine's own daily mode takes from the grid."""
    from koopgrid.feeders.engine.context import new_engine

    engine = new_engine()
    for line in SHAPED.splitlines():
        engine.Text.Command(line)
    engine.Text.Command(f"Set mode=daily number=1 stepsize=1s tolerance=1e-8 time=({hour}, {seconds - 1})")
    engine.Solution.Solve()
    return [-power for power in engine.Circuit.TotalPower()]


@pytest.mark.parametrize("ders", [[], [{"adopt": "PVSystem.roof", "current_lag_s": 1e-3}]], ids=["own", "adopted"])
def test_the_model_s_shapes_give_the_engine_s_own_daily_solution(tmp_path, ders):
    keys = {"model": SHAPED, "feeder": {"shapes": True, "hour": 18}, "simulation": {"exchange_s": 0.002}}
    seen = run(tmp_path, ders, [], 5.0, record=[{"point": "grid.*"}], **keys).table("values").set_index("time_s")
    for second in range(6):
        assert seen.loc[second, ["grid.p_kw", "grid.q_kvar"]].tolist() == approx(opendss_kw(18, second), abs=0.3)


def test_an_hour_that_is_held_is_the_engine_s_own_too(tmp_path):
    seen = run(tmp_path, [], [], 0.1, model=SHAPED, feeder={"hour": 18}).table("feeder")
    assert seen.grid_kw.iloc[-1] == approx(opendss_kw(18, 0)[0], abs=0.01)


def test_shapes_run_in_straight_lines_and_give_way_to_a_meter(tmp_path):
    model = SHAPED.partition("New Load.pump")[0]
    found = drawn(
        tmp_path, [profile(tmp_path, "t,kW\n0,80\n", loads=["b"])], model=model, feeder={"shapes": True, "hour": 3}
    )
    assert found[:, 0] == approx([400 * 0.3, 100 * 0.5, 80], abs=0.02)
    with pytest.raises(BadInput, match=r"feeder\.shapes: nothing in the model follows"):
        prepare(write(tmp_path, [], feeder={"shapes": True}))
