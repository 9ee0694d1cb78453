"""The model's relays, reclosers and fuses, against their curves worked out by hand and against OpenDSS's own run."""

import math
import re

import pytest
from support.common import simulate
from support.plants import event, following, forming, logged, write

from koopgrid.feeders.engine.context import new_engine
from koopgrid.scenario.errors import BadInput
from koopgrid.study.assessment.metrics import MetricsSink
from koopgrid.study.assessment.viability import VerdictSink
from koopgrid.study.preparation.prepare import prepare

WIRES = """\
New Circuit.small bus1=grid basekv=12.47 r1=0.3 x1=1.5 r0=0.3 x0=1.5
New Line.head bus1=grid bus2=a r1=0.2 x1=0.5 r0=0.2 x0=0.5 c1=0 c0=0
New Line.tap bus1=a bus2=b r1=0.5 x1=0.4 r0=0.5 x0=0.4 c1=0 c0=0
New Line.spur bus1=b.2 bus2=c.2 phases=1 r1=0.2 x1=0.3 c1=0 c0=0
New TCC_Curve.square npts=2 c_array=[1 100] t_array=[10 0.001]
"""
LOADS = """\
New Load.a bus1=a kv=12.47 kw=400 kvar=100
New Load.b bus1=b kv=12.47 kw=150 kvar=0
New Load.c bus1=c.2 phases=1 kv=7.2 kw=30 kvar=0
"""
RECLOSER = "New Recloser.r Line.head phasetrip=400 tdphfast=0.5 tdphdelayed=2 recloseintervals=[0.1 0.2]\n"
FUSE = "New Fuse.f Line.tap ratedcurrent=100\n"
RELAY = "New Relay.r Line.head "
ISLAND = event(0.05, "open", element="Line.head")


def fault(at_s=0.1, **keys):
    lasts = {} if "duration_s" in keys else {"lasting": True}
    return event(at_s, "fault", **{"bus": "b", "phases": "b", "r_ohm": 2.2, **lasts, **keys})


def fault_a(r_ohm=2.2):
    """At bus b with no load. The phases are not coupled."""
    return 12470 / math.sqrt(3) / abs(1 + r_ohm + 2.4j)


def scenario(folder, devices, events=(), ders=(), duration_s=1.0, loads=LOADS, protection=None, **tables):
    protection = {"enabled": True, **(protection or {})}
    return write(folder, list(ders), events, duration_s, WIRES + loads + devices, protection=protection, **tables)


def run(*args, **keys):
    return simulate(scenario(*args, **keys))


def moves(recording):
    events = recording.table("events")
    return events[events.kind.isin(["open", "close"])]


def verdict(recording):
    metrics, judge = MetricsSink(recording.job), VerdictSink(recording.job)
    for file, texts in recording.files.items():
        for sink in (metrics, judge):
            sink.write(file, "".join(texts))
    return judge.verdict(metrics.metrics())


def faults_on(recording, key="findings"):
    return [each["text"] for each in verdict(recording)[key] if each["kind"] == "fault-on"]


@pytest.fixture(autouse=True)
def _no_check_of_modes(monkeypatch):
    monkeypatch.setattr("koopgrid.federates.job.MOST_CHECKED_UNITS", 0)


COARSE = {"simulation": {"exchange_s": 0.05, "record_s": 0.05}, "controller": {"kind": "none", "period_s": 0.05}}
AMPS = fault_a()


@pytest.mark.parametrize(
    ("device", "after_s", "words"),
    [
        # The T link has 1.4 s at 6 times its rating, and 0.1 s at 22 times.
        (FUSE, 1.4 * (AMPS / 600) ** (math.log(0.1 / 1.4) / math.log(22 / 6)), "Fuse.f: phase b blown at 1800 A"),
        ("New Fuse.f Line.tap ratedcurrent=10 delay=0.013", 0.02 + 0.013, "blown"),
        (RELAY + "phasecurve=square phasetrip=200 tdphase=2 breakertime=0.04", 20 * (200 / AMPS) ** 2 + 0.04, "phase"),
        (RELAY + "groundcurve=square groundtrip=100 tdground=3", 30 * (100 / AMPS) ** 2, "ground time"),
        (RELAY + "phasecurve=square phasetrip=900 phaseinst=1700 breakertime=0.03", 0.04, "phase instantaneous"),
        (RELAY + "phasetrip=900 groundtrip=5000 delay=0.21", 0.21, "phase time"),
        (RELAY + "type=46 delay=0 46baseamps=200 46isqt=2", 2 / (AMPS / 3 / 200) ** 2, "negative-sequence current"),
    ],
)
def test_a_device_opens_at_the_time_on_its_curve_however_coarse_the_exchanges(tmp_path, device, after_s, words):
    first = moves(run(tmp_path, device, [fault()], duration_s=0.5, loads="", **COARSE)).iloc[0]
    assert first.time_s == pytest.approx(0.1 + after_s, abs=2e-5)
    assert words in first.detail


def test_travel_adds_up_under_a_changing_current_and_is_lost_on_dropping_out(tmp_path):
    events = [fault(0.05, duration_s=0.1), fault(0.2), fault(0.3)]
    first = moves(run(tmp_path, RELAY + "phasecurve=square phasetrip=300", events, loads="", duration_s=0.5)).iloc[0]
    one_s, both_s = (10 * (300 / fault_a(r_ohm)) ** 2 for r_ohm in (2.2, 1.1))
    assert first.time_s == pytest.approx(0.3 + (1 - 0.1 / one_s) * both_s, abs=2e-5)


def opendss_moves(devices, duration_s, step_s):
    """When its own time-stepped run opens or closes phase b of either line, with the fault on from 0.1 s."""
    engine, found = new_engine(), []
    model = f"{WIRES}{LOADS}{devices}\nNew Fault.f bus1=b.2 phases=1 r=2.2 enabled=no\n"
    model += "Set voltagebases=[12.47]\nCalcVoltageBases\nSolve\n"
    for line in f"{model}Set mode=duty number=1 stepsize={step_s} controlmode=time".splitlines():
        engine.Text.Command(line)
    is_open = {"Line.head": False, "Line.tap": False}
    for step in range(1, round(duration_s / step_s)):
        if step == round(0.1 / step_s):
            engine.Text.Command("Enable Fault.f")
        engine.Solution.Solve()
        for name, before in is_open.items():
            engine.Circuit.SetActiveElement(name)
            is_open[name] = engine.CktElement.IsOpen(1, 2)
            if is_open[name] != before:
                found.append((step * step_s, "close" if before else "open", name))
    return found


@pytest.mark.parametrize(
    ("devices", "count"),
    [
        (RECLOSER + FUSE, 3),
        (RECLOSER, 5),
        (RECLOSER + "~ numfast=2 groundfast=a groundtrip=100 tdgrfast=0.3 delay=0.02", 5),
        (RELAY + "phasecurve=ext_inv phasetrip=300 tdphase=0.1 breakertime=0.03 recloseintervals=[0.2]", 3),
        (RELAY + "type=voltage kvbase=12.47 undervoltcurve=uv shots=1 breakertime=0.02", 1),
        (RELAY + "type=47 kvbase=12.47 delay=0.15", 1),
    ],
)
def test_a_sequence_is_that_of_opendss_itself(tmp_path, devices, count):
    devices = "New TCC_Curve.uv npts=2 c_array=[0.5 0.9] t_array=[0.1 0.3]\n" + devices
    step_s, ours = 0.0005, moves(run(tmp_path, devices, [fault()], duration_s=1.4))
    theirs = opendss_moves(devices, 1.4, step_s)
    assert len(theirs) == count
    assert list(zip(ours.kind, ours.target, strict=True)) == [move[1:] for move in theirs]
    # OpenDSS acts at its next step, so it can lose one with each shot.
    assert list(ours.time_s) == pytest.approx([move[0] for move in theirs], abs=3 * step_s)


def test_a_fast_shot_saves_the_fuse_and_the_shots_start_again_after_the_reset_time(tmp_path):
    events = [fault(at_s, duration_s=0.06) for at_s in (0.1, 0.7)]
    recording = run(tmp_path, RECLOSER + "~ reset=0.3\n" + FUSE, events)
    assert [re.sub(r" at \d+ A", "", each) for each in moves(recording).detail] == 2 * [
        "Recloser.r: phase fast, shot 1 of 3",
        "Recloser.r: reclosing 1",
    ]
    assert recording.table("islands").dark_kw.iloc[-1] == 0


@pytest.mark.parametrize("fidelity", ["phasor", "emt"])
def test_a_blown_fuse_darkens_its_own_phase_until_it_is_closed_again(tmp_path, fidelity):
    events = [fault(duration_s=0.25), event(0.45, "close", element="Line.tap")]
    ders = [following("roof", "c", 20, phases=1, p_kw=10, controllable=False)]
    recording = run(tmp_path, FUSE, events, ders, 0.5, simulation={"fidelity": fidelity})
    rows = recording.table("islands").set_index("time_s")
    assert (rows.dark_kw[0.3], rows.demand_kw[0.3], rows.fault_kw[0.3]) == (150 / 3 + 30, 500, 0)
    assert rows.customer_v_min_pu[0.3] > 0.99
    assert rows.unbalance_pct[0.3] == pytest.approx(50, abs=0.5)
    assert rows.dark_kw[0.5] == 0


@pytest.mark.parametrize(
    "windings", ["conns=[delta wye]", "conns=[delta wye] leadlag=lead", "conns=[wye wye]", "conns=[wye delta]"]
)
def test_behind_a_transformer_the_dark_loads_are_those_that_lose_their_voltage(tmp_path, windings):
    loads = f"New Transformer.t buses=[b low] kvs=[12.47 0.48] kvas=[500 500] xhl=2 {windings}\n"
    for node, kw in ((1, 1), (2, 2), (3, 4)):
        at = f"{node}.{node % 3 + 1} kv=0.48" if "delta]" in windings else f"{node} kv=0.277"
        loads += f"New Load.l{node} phases=1 bus1=low.{at} kw={kw} kvar=0 model=2\n"
    devices = "New Fuse.f Line.tap ratedcurrent=10"
    recording = run(tmp_path, devices, [fault(duration_s=0.05)], [], 0.2, loads, feeder={"record": ["low"]})
    volts = [recording.table("feeder")[f"low.{node}:v_pu"].iloc[-1] for node in (1, 2, 3)]
    dark_kw = 0 if "delta]" in windings else sum(kw for kw, v in zip((1, 2, 4), volts, strict=True) if v < 0.9)
    last = recording.table("islands").iloc[-1]
    assert (len(moves(recording)), last.dark_kw) == (1, dark_kw)
    assert last.customer_v_min_pu > 0.95


def test_an_order_to_open_ends_the_reclosing_and_one_to_close_resets_a_lockout(tmp_path):
    orders = [event(at_s, kind, element="line.HEAD") for at_s, kind in ((0.15, "open"), (0.3, "close"), (1.5, "close"))]
    found = moves(run(tmp_path, RECLOSER, [fault(), *orders], duration_s=1.55)).fillna("")
    shots = [detail.partition("shot ")[2] for detail in found[found.kind == "open"].detail]
    assert shots == ["1 of 3", "1 of 3", "2 of 3", "3 of 3, locked out", "1 of 3"]
    assert found.time_s.iloc[1] == 0.3


def test_a_device_watches_one_element_and_opens_another(tmp_path):
    devices = (
        "New Relay.r Line.spur 2 switchedobj=Line.tap switchedterm=1 phasetrip=500 groundtrip=0 delay=0.05 shots=1"
    )
    recording = run(tmp_path, devices, [fault(duration_s=0.1), fault(0.3, bus="c")], duration_s=0.4)
    assert moves(recording)[["time_s", "target"]].to_numpy().tolist() == [[pytest.approx(0.35, abs=2e-5), "Line.tap"]]
    assert recording.table("islands").dark_kw.iloc[-1] == 180
    assert not faults_on(recording, "on_grid")


def test_a_fuse_on_a_load_leaves_it_dark(tmp_path):
    recording = run(tmp_path, "New Fuse.f Load.c ratedcurrent=0.05", duration_s=0.1)
    assert list(moves(recording).time_s) == [0.02]
    assert recording.table("islands").dark_kw.iloc[-1] == 30


def test_a_fused_bank_that_starts_off_is_still_switched_by_its_control(tmp_path):
    bank = "New Capacitor.c bus1=b kv=12.47 kvar=100 states=[0]\nNew Fuse.f Capacitor.c ratedcurrent=10\n"
    bank += "New CapControl.c Line.tap capacitor=c type=current ctratio=1 on=20 off=15 delay=0.1 deadtime=0"
    recording = run(tmp_path, bank, [event(0.1, "load", bus="b", kw=400)], duration_s=0.5)
    assert list(logged(recording, "capacitor").detail) == ["from 0 to 1"]


def test_a_reverse_power_relay_opens_on_export_alone(tmp_path):
    events, ders = [event(0.2, "open", element="Load.a")], [following(bus="a", kva=500, p_kw=400)]
    found = moves(run(tmp_path, RELAY + "type=reversepower phaseinst=100", events, ders, 0.4))
    assert list(found.time_s) == pytest.approx([0.2, 0.3], abs=0.011)
    assert re.search(r"reverse power at 2[12]\d kW", found.detail.iloc[1])


def test_the_fuse_that_the_grid_blows_holds_in_an_island_of_inverters(tmp_path):
    recording = run(tmp_path, FUSE, [ISLAND, fault(0.2)], [forming(p_kw=300)])
    assert len(moves(recording)) == 1
    (text,) = faults_on(recording)
    amps = float(re.findall(r"Fuse.f, sees ([\d.]+) A and picks up at 200 A", text)[0])
    assert amps == pytest.approx(2 * 1000 / (math.sqrt(3) * 12.47), rel=0.02)  # the unit's limit


@pytest.mark.parametrize(
    # In a transient run, the limit takes a cycle to settle.
    ("tables", "within_s"),
    [({}, 0.001), (COARSE, 0.001), ({"simulation": {"fidelity": "emt"}}, 1 / 60)],
)
def test_a_smaller_fuse_blows_at_the_inverters_limit(tmp_path, tables, within_s):
    devices, amps = "New Fuse.f Line.tap fusecurve=square ratedcurrent=12", 2 * 1000 / (math.sqrt(3) * 12.47)
    recording = run(tmp_path, devices, [ISLAND, fault(0.2, r_ohm=0.1)], [forming(p_kw=300, r_pu=0.01)], 0.5, **tables)
    assert moves(recording).time_s.iloc[1] - 0.2 == pytest.approx(10 * (12 / amps) ** 2, abs=within_s)
    assert not faults_on(recording)


@pytest.mark.parametrize(
    ("unit", "keys", "words"),
    [
        ({"trip_category": "II"}, {}, 'only the trip of unit "gfm"'),
        ({}, {"duration_s": 0.4}, "until it ends by itself"),
    ],
)
def test_a_fault_that_ends_with_no_device_acting_is_a_finding(tmp_path, unit, keys, words):
    ders = [forming(p_kw=300, **unit)]
    (text,) = faults_on(run(tmp_path, FUSE, [ISLAND, fault(0.2, **keys)], ders, verdict={"hold_s": 0.3}))
    assert words in text
    assert "Fuse.f" in text


def test_a_recloser_closes_blind_onto_an_island_unless_it_has_a_sync_check(tmp_path):
    keys = {"events": [fault(bus="a", duration_s=0.04)], "ders": [forming(p_kw=100)], "duration_s": 1.5}
    devices = RECLOSER + "~ recloseintervals=[0.4]"
    blind = run(tmp_path, devices, **keys)
    opened, closed = moves(blind).iloc[:2].itertuples()
    units = blind.table("ders").set_index("time_s")
    assert closed.time_s - opened.time_s == pytest.approx(0.4)
    degrees = float(re.findall(r"blind onto a live island, (\S+) degrees", closed.detail)[0])
    assert degrees == pytest.approx(math.degrees(units.angle_rad[: closed.time_s - 1e-6].iloc[-1]), abs=6)
    assert abs(degrees) > 20

    keys["ders"] = [forming(p_kw=500)]
    checked = run(tmp_path, devices, **keys, protection={"sync_check": True}, controller={"kind": "koopman"})
    assert "started on gfm" in set(logged(checked, "control").detail)
    assert moves(checked).detail.iloc[1].startswith("Recloser.r: reclosing 1, in step")


def laterals(count, chained=False):
    return "".join(
        f"New Line.l{n} bus1={f'x{n - 1}' if chained and n else 'b'} bus2=x{n} length=0.01\n"
        f"New Fuse.l{n} Line.l{n} ratedcurrent=100\n"
        for n in range(count)
    )


def test_only_the_devices_between_the_grid_and_a_controlled_unit_are_ties(tmp_path):
    loop = "New Line.loop bus1=x1 bus2=x2\nNew Fuse.loop Line.loop ratedcurrent=100\n"
    ders = [forming(bus="x0"), following(bus="x3", controllable=False)]
    job, _ = prepare(scenario(tmp_path, RECLOSER + laterals(60) + loop, ders=ders))
    assert [tie.element for tie in job.plan.ties] == ["Line.head", "Line.l0"]
    assert len(job.plan.pmus) == 2 + 2 * 2
    with pytest.raises(BadInput, match=r"60 of the model's devices .* the limit is 50"):
        prepare(scenario(tmp_path, laterals(60, chained=True), ders=[forming(bus="x59")]))


@pytest.mark.parametrize(
    ("devices", "words"),
    [
        (FUSE + "Disable Fuse.f", "has no enabled Relay, Recloser or Fuse"),
        (RELAY + "type=distance", "Relay.r will not act, as its type, Distance, is not modelled"),
        (RELAY, "Relay.r will not act, as it has no curve or pickup"),
        (RELAY + "type=47", "it has no kvbase"),
        ("New Fuse.f Line.tap state=[closed open closed] ratedcurrent=50", "leaves Fuse.f open"),
        ("New Fuse.f Line.spur ratedcurrent=1", "Fuse.f (4.2 A against a pickup of 2.0 A, after 3."),
    ],
)
def test_a_note_names_what_will_not_act_as_expected(tmp_path, devices, words):
    (note,) = (note for note in prepare(scenario(tmp_path, devices))[1] if note.startswith("protection"))
    assert words in note


def test_nothing_acts_unless_protection_is_enabled(tmp_path):
    assert moves(run(tmp_path, RECLOSER + FUSE, [fault()], duration_s=0.3, protection={"enabled": False})).empty
