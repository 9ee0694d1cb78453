"""A DMS's commands act on the real plant. The federates run in this process, unpaced and with no server."""

import dataclasses
import itertools
from types import SimpleNamespace

import pytest
from support.common import Recording, simulate

from koopgrid.federates.gateway import dms, pacing
from koopgrid.federates.runtime.local import run_local
from koopgrid.protocols.points import point_list
from koopgrid.protocols.readings import Quality
from koopgrid.protocols.registry import PROTOCOLS
from koopgrid.protocols.station import Outcome
from koopgrid.study.preparation.prepare import prepare

TIE = "Line.650632"
NO_PORTS = {f"dms.{name}_port": None for name in PROTOCOLS}


@pytest.fixture
def served(monkeypatch):
    step = dms.DmsSide.step

    def run(name, settings, script=()):
        """`script` holds (time, point, value). The result's `seen` is every point at each exchange."""
        result, waiting = Recording(), sorted(script, key=lambda line: line[0])
        result.seen, result.frames = {}, []

        def scripted_step(self, now_us, *more):
            result.station = station = self.station
            if not now_us:
                station.on_frames(lambda frames: result.frames.append((station.now_s, frames)))
            while waiting and waiting[0][0] * 1e6 <= now_us:
                _, point, value = waiting.pop(0)
                assert station.command(station.point(*point.rsplit(".", 1)), value, "test") is Outcome.ACCEPTED
            step(self, now_us, *more)
            result.seen[now_us / 1e6] = {point.name: station.read(point).value for point in station.points}

        monkeypatch.setattr(dms.DmsSide, "step", scripted_step)
        monkeypatch.setattr(dms.Service, "post", lambda self, work: work())
        monkeypatch.setattr(dms.time, "sleep", lambda seconds: None)
        job = prepare(name, {**NO_PORTS, **settings})[0]
        run_local(dataclasses.replace(job, served=True), result)
        return result

    return run


@pytest.mark.parametrize("latency_s", [0.0, 0.0301])
def test_serving_changes_no_number_and_the_station_gets_each_frame_as_it_arrives(served, latency_s):
    settings = {"pmu.loss": 0.1, "pmu.latency_s": latency_s, "pmu.jitter_s": 0.01}
    run, plain = served("ieee13-reconnect", settings), simulate("ieee13-reconnect", settings)
    assert "waiting" in set(plain.table("events").kind)
    for name in ("ders.csv", "feeder.csv", "pmu.csv", "commands.csv"):
        assert "".join(run.files[name]) == "".join(plain.files[name]), name

    sent = plain.table("pmu").query(f"arrival_s <= {plain.job.scenario.duration_s}").set_index(["time_s", "pmu"])
    got = {
        (frames.time_s, site.name): (now_s, pmu)
        for now_s, frames in run.frames
        for site, pmu in zip(plain.job.plan.pmus, frames.pmus, strict=True)
        if pmu
    }
    assert set(got) == set(sent.index)
    for key, arrival_s, *values in sent.drop(columns=["i_phase_pu", "soc_pct"]).itertuples():
        assert -1e-9 <= got[key][0] - arrival_s < 0.01
        assert got[key][1] == pytest.approx(values, abs=1e-9)


def test_every_input_gets_a_value_and_each_meter_reads_its_own_column(served):
    run = served("ieee13-dms", {"duration_s": 0.5})
    assert [point.name for point in run.station.points if run.station.read(point).quality is not Quality.GOOD] == []
    columns = {name: name for name in ("v_pu", "f_hz", "p_kw", "q_kvar", "i_pu", "soc_pct", "online", "limited")}
    columns |= {"p_target_kw": "p_set_kw", "q_target_kvar": "q_set_kvar"}
    row = run.table("ders").set_index(["time_s", "der"]).loc[0.5, "bess632"]
    metered = {quantity: run.seen[0.5][f"bess632.{quantity}"] for quantity in columns}
    assert metered == pytest.approx({quantity: row[column] for quantity, column in columns.items()}, abs=1e-3)


def test_every_kind_of_output_acts_on_the_plant(served):
    """So that a new output, which nothing carries out, is not accepted in silence."""

    def inputs_after(*commands):
        run = served("ieee13-dms", {"duration_s": 0.1}, [(0.02 * n, *line) for n, line in enumerate(commands, start=1)])
        return {point.name: run.seen[0.1][point.name] for point in run.station.points if point.readable}

    job = prepare("ieee13-dms")[0]
    outputs = {(point.family, point.quantity): point for point in point_list(job.scenario, job.plan) if point.is_output}
    del outputs["branch", "reset_fault"]  # It needs a fault, and has a test of its own.
    untouched = inputs_after()
    for point in outputs.values():
        first = [(f"{point.device}.hold_p", 1)] if point.quantity == "release" else []
        far_end = max(point.low, point.high, key=lambda end: abs(end - point.initial))
        without = inputs_after(*first) if first else untouched
        assert inputs_after(*first, (point.name, far_end)) != without, point.name


def test_a_meter_reads_the_moment_after_a_command_lands(served):
    """A droop converter's frequency jumps with its set-point, so that is where a meter and `ders.csv` could differ."""
    run = served("ieee13-dms", {"duration_s": 1, "simulation.record_s": 0.01}, [(0.2, f"{TIE}.close", 0)])
    table_hz = run.table("ders").query("der == 'bess680'").set_index("time_s").f_hz
    jumps_hz = 0.05 * 60 / 2000 * run.table("commands").query("der == 'bess680'").set_index("time_s").dp_kw
    assert jumps_hz.abs().max() > 0.01
    metered_hz = {time_s: points["bess680.f_hz"] for time_s, points in run.seen.items()}
    assert metered_hz == pytest.approx(table_hz.to_dict(), abs=1e-6)


def test_set_points_limits_and_disconnection_act_until_they_are_lifted(served):
    taken = [("bess632.p_set_kw", -200), ("bess632.q_set_kvar", 50), ("pv671.p_limit_kw", 50), ("pv634.connect", 0)]
    taken += [("bess680.p_set_kw", 1000), ("bess633.p_limit_kw", 400)]
    lifted = [("bess632.release", 1), ("pv671.p_limit_kw", 250), ("pv634.connect", 1), ("bess680.hold_p", 0)]
    script = [*((0.1, *line) for line in taken), *((2, *line) for line in lifted)]
    run = served("ieee13-dms", {"duration_s": 3}, script)
    units = ("bess632", "pv671", "pv634", "bess680", "bess633")
    truth = run.table("ders").pivot(index="time_s", columns="der", values="p_kw")
    for time_s, wanted_kw in ((2, [-200, 50, 0, 1000, 400]), (3, [350, 200, 200, 700, 400])):
        assert truth.loc[time_s, list(units)].tolist() == pytest.approx(wanted_kw, abs=15)
        assert [run.seen[time_s][f"{name}.p_kw"] for name in units] == pytest.approx(wanted_kw, abs=15)
    flags = ("bess632.held", "pv634.online", "pv671.limited")
    assert [[run.seen[time_s][name] for name in flags] for time_s in (0, 2, 3)] == [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
    assert run.seen[2]["bess632.q_target_kvar"] == 50
    assert run.seen[3]["bess675.soc_pct"] == pytest.approx(50 - 100 * 350 * 3 / 3600 / 2000, abs=1e-3)
    assert run.table("dms")[["time_s", "point", "value"]].to_numpy().tolist() == [list(line) for line in script]


def test_the_controller_leaves_a_held_unit_alone_and_obeys_its_switch(served):
    script = [(0.1, "secondary.enable", 0), (0.2, f"{TIE}.close", 0), (1, "secondary.enable", 1)]
    script += [(2, "bess680.p_set_kw", 300), (3.5, "bess680.release", 1)]
    run = served("ieee13-dms", {"duration_s": 5}, script)
    states = [[run.seen[time_s][f"secondary.{name}"] for name in ("enabled", "acting")] for time_s in (0.1, 1, 2)]
    assert states == [[1, 0], [0, 0], [1, 1]]
    assert run.seen[1]["bess633.islanded"] and run.seen[1]["bess633.f_hz"] < 59.6
    for time_s in (2, 3.5, 5):
        assert run.seen[time_s]["bess633.f_hz"] == pytest.approx(60, abs=0.05)
    assert run.seen[3.5]["bess680.p_kw"] == pytest.approx(300, abs=40)
    commands = run.table("commands")
    assert commands.time_s.min() > 1
    times_s = commands.query("der == 'bess680'").time_s
    assert not times_s.between(2.04, 3.5).any() and times_s.max() > 3.5


def test_a_planned_opening_and_a_closing_wait_for_their_conditions(served):
    script = [(0.1, f"{TIE}.planned_open", 1), (0.2, f"{TIE}.planned_open", 0), (0.5, f"{TIE}.planned_open", 1)]
    run = served("ieee13-dms", {"duration_s": 8}, [*script, (4.5, f"{TIE}.close", 1)])
    states = [[run.seen[t][f"{TIE}.{name}"] for name in ("closed", "waiting")] for t in (0.2, 0.4, 0.6, 4.5, 4.6, 8)]
    assert states == [[1, 1], [1, 0], [1, 1], [0, 0], [0, 1], [1, 0]]
    details = run.table("events").query("kind in ('open', 'close')").detail
    assert [detail[:7] for detail in details] == ["as plan", "in step"]


def course(run, name):
    """A point's values, each once for as long as it lasts."""
    return [value for value, _ in itertools.groupby(points[name] for points in run.seen.values())]


def test_outputs_show_what_events_and_the_controller_put_in_force(served):
    events = [
        {"kind": "setpoint", "at_s": 0.1, "der": "bess632", "p_kw": 100, "q_kvar": -40},
        {"kind": "irradiance", "at_s": 0.1, "w_m2": 500},
        {"kind": "open", "at_s": 0.1, "element": "Load.652"},
        {"kind": "open", "at_s": 0.1, "element": "Capacitor.611"},
        {"kind": "trip", "at_s": 0.2, "der": "pv634"},
        {"kind": "open", "at_s": 0.2, "element": TIE, "planned": True},
        {"kind": "open", "at_s": 0.3, "element": TIE},
        {"kind": "close", "at_s": 0.9, "element": TIE},
    ]
    run = served("ieee13-dms", {"duration_s": 1, "event": events})
    wanted = {"Load.652.connect": [1, 0], "Capacitor.611.close": [1, 0], "pv634.connect": [1, 0]}
    wanted |= {f"{TIE}.planned_open": [0, 1, 0], f"{TIE}.close": [1, 0, 1], f"{TIE}.closed": [1, 0]}
    wanted |= {"pv671.p_set_kw": [200, 100], "bess632.hold_p": [0], "RegControl.reg_a.auto_set": [1]}
    assert {name: course(run, name) for name in wanted} == wanted
    assert [run.seen[0.15][f"bess632.{name}"] for name in ("p_set_kw", "q_set_kvar")] == [100, -40]
    truth = run.table("ders").query("der == 'bess680'").set_index("time_s").p_set_kw
    assert abs(truth[0.8] - truth[0]) > 50
    assert run.seen[0.8]["bess680.p_set_kw"] == pytest.approx(truth[0.8], abs=1e-3)


def test_an_output_never_flickers_back_after_a_command(served):
    """A fault's exchanges lie between the regular ones, just when the commands are under way."""
    orders = {"bess632.p_set_kw": -123.4, "bess632.q_set_kvar": 56.7, "pv671.p_limit_kw": 33.3, "pv634.connect": 0}
    orders |= {"bess633.hold_q": 1, "secondary.enable": 0, "Line.632645.close": 0, "Load.652.connect": 0}
    orders |= {"RegControl.reg_a.tap_set": -3, "RegControl.reg_a.auto_set": 0, "Capacitor.675.close": 0}
    orders |= {f"{TIE}.planned_open": 1}
    fault = {"kind": "fault", "at_s": 0.101, "bus": "671", "r_ohm": 100, "duration_s": 0.01}
    settings = {"duration_s": 0.2, "event": [fault], "feeder.breakers": [TIE, "Line.632645", "Load.652"]}
    run = served("ieee13-dms", settings, [(0.1, *order) for order in orders.items()])
    assert {name: course(run, name)[1:] for name in orders} == {name: [value] for name, value in orders.items()}
    inputs = {"RegControl.reg_a.tap": -3, "RegControl.reg_a.auto": 0, "RegControl.reg_b.auto": 1}
    inputs |= {"Capacitor.675.closed": 0, "Capacitor.675.auto": 0, "Load.652.connected": 0, "Line.632645.closed": 0}
    assert {name: run.seen[0.2][name] for name in inputs} == inputs


def test_mapped_settings_show_the_loads_as_they_stand(served, tmp_path):
    names = ["loads.level", "Load.671.p_set_kw", "Load.671.q_set_kvar", "Load.652.p_set_kw", "sun.w_m2"]
    rows = "".join(f"{name},dnp3,1,{n}\n" for n, name in enumerate(names))
    (tmp_path / "map.csv").write_text("point,protocol,station,index\n" + rows)
    settings = {"duration_s": 0.2, "dms.point_map": str(tmp_path / "map.csv")}
    settings["event"] = [{"kind": "irradiance", "at_s": 0.1, "w_m2": 300}]
    run = served("ieee13-dms", settings, [(0.05, "Load.671.p_set_kw", 500), (0.1, "loads.level", 0.5)])
    assert [course(run, name) for name in names] == [[1, 0.5], [1155, 500], [660], [128, 64], [1000, 300]]


def test_a_dms_operates_an_open_tie_and_a_capacitor_and_resets_an_indicator(served):
    tie = ["New Line.tie bus1=680 bus2=675 linecode=601 length=500 units=ft", "Open Line.tie 2"]
    settings = {"duration_s": 0.3, "feeder.after": tie, "feeder.breakers": [TIE, "Line.tie", "Capacitor.675"]}
    settings["event"] = [{"kind": "fault", "at_s": 0.02, "bus": "632", "duration_s": 0.02}]
    script = [(0.1, "Line.tie.close", 1), (0.1, "Capacitor.675.close", 0), (0.2, f"{TIE}.reset_fault", 1)]
    run = served("ieee13-dms", settings, script)
    wanted = {"Line.tie.closed": [0, 1], "Capacitor.675.closed": [1, 0], f"{TIE}.fault": [0, 1, 0]}
    wanted |= {f"{TIE}.reset_fault": [0, 1, 0], "Line.tie.fault": [0]}
    assert {name: course(run, name) for name in wanted} == wanted
    assert run.seen[0.1]["Line.tie.i_a_amps"] < 1e-3 and run.seen[0.3]["Line.tie.i_a_amps"] > 10


@pytest.fixture
def clock(monkeypatch):
    """A wall clock that only sleeping moves."""
    clock = SimpleNamespace(now_s=0.0)
    clock.perf_counter = lambda: clock.now_s
    clock.sleep = lambda seconds: setattr(clock, "now_s", clock.now_s + seconds)
    monkeypatch.setattr(pacing, "time", clock)
    return clock


def test_the_pacer_counts_overruns_and_catches_up(clock):
    pacer = pacing.Pacer(speed=2)
    for n in range(1, 101):
        clock.now_s += 0.019 if n == 50 else 0.001  # Steps are due every 5 ms.
        pacer.wait_until(10_000 * n)
    assert clock.now_s == pytest.approx(0.5)
    assert (pacer.steps, pacer.overruns) == (100, 4)
    assert pacer.lags_ms(0.5, 0.99, 1) == [0, 10, 14]
