"""Load shedding and restoration, against the times of closed forms."""

import pytest
from pytest import approx
from support.plants import OPEN, event, forming, unit
from support.relayed import GROUPS, LAG_S, MODEL, MODEL_50_HZ, flat_out_diesel, lines, load_kw, run

from koopgrid.scenario.errors import BadInput

DIP = [event(0.1, "grid", f_hz=58.2), event(0.5, "grid", f_hz=60)]
C_ONLY = [{"priority": 2, "loads": ["c?"]}]
ONE_EXCHANGE = 0.0101


@pytest.fixture(autouse=True)
def _no_modes(monkeypatch):
    monkeypatch.setattr("koopgrid.federates.job.MOST_CHECKED_UNITS", 0)


def operations(recording, kind="load-shed"):
    return [(line.target, line.time_s) for line in lines(recording, kind)]


def test_a_diesels_frequency_ramp_sheds_the_least_important_when_the_swing_equation_says(tmp_path):
    recording = run(tmp_path, [flat_out_diesel(750, 3.0)], [OPEN], 3.0, group=GROUPS)
    hz_per_s = 60 * (50 / 750) / (2 * 3.0)
    assert operations(recording) == [("priority 3", approx(0.1 + 1 / hz_per_s + LAG_S + 0.2, abs=0.03))]
    assert "200 kW in Load.c1, Load.c2" in lines(recording, "load-shed")[0].detail
    assert load_kw(recording, 3.0) == approx(600, abs=0.1)


@pytest.mark.parametrize(
    ("model", "f_hz", "exchange_s", "shed"),
    [
        (MODEL, 59.05, 0.01, 0),
        (MODEL, 58.95, 0.01, 1),
        (MODEL, 55.0, 0.002, 2),
        (MODEL, 58.45, 0.05, 2),
        (MODEL_50_HZ, 49.2, 0.01, 0),
        (MODEL_50_HZ, 49.1, 0.01, 1),
    ],
)
def test_the_default_stages_act_on_the_grids_frequency(tmp_path, model, f_hz, exchange_s, shed):
    tables = {"simulation": {"exchange_s": exchange_s}, "controller": {"kind": "none", "period_s": 0.5}}
    recording = run(tmp_path, [], [event(0.5, "grid", f_hz=f_hz)], 1.0, model, tables, group=GROUPS)
    at_s = approx(0.5 + LAG_S + 0.2, abs=1.01 * max(exchange_s, 0.01))
    assert operations(recording) == [("priority 3", at_s), ("priority 2", at_s)][:shed]
    assert load_kw(recording, 1.0) == approx(800 - 200 * shed, abs=0.1)


@pytest.mark.parametrize("keys", [{}, {"group": GROUPS, "enabled": False}, {"group": GROUPS[-1:]}])
def test_nothing_is_shed_without_both_the_switch_and_priorities(tmp_path, keys):
    assert load_kw(run(tmp_path, [], DIP, 0.5, **keys), 0.5) == approx(800, abs=0.1)


def test_under_voltage_stages_are_graded_by_time_and_pass_over_a_short_sag_and_a_dead_bus(tmp_path):
    steps = {0.1: 0.8, 1.0: 1.0, 1.1: 0.0, 2.3: 1.0, 2.403: 0.8}
    recording = run(tmp_path, [], [event(at_s, "grid", v_pu=pu) for at_s, pu in steps.items()], 4.0, group=GROUPS)
    assert operations(recording) == [("priority 3", approx(3.403)), ("priority 2", approx(3.903))]
    assert "under-voltage: 0.79" in lines(recording, "load-shed")[0].detail


def test_the_angles_jump_at_a_fault_is_no_frequency(tmp_path):
    fault = event(0.2, "fault", bus="a", r_ohm=0.15, duration_s=0.05)  # It turns the voltage by over 30 degrees.
    stage = {"priority": 3, "under_hz": 59.99, "delay_s": 0}
    assert not operations(run(tmp_path, [], [fault], 0.5, group=GROUPS, stage=[stage]))


def test_each_island_sheds_by_its_own_frequency(tmp_path):
    units = [forming(p_kw=600), forming("small", "c", kva=170, p_kw=170)]
    groups = [{"priority": 2, "loads": ["b", "c2"]}]
    recording = run(tmp_path, units, [OPEN, event(0.1, "open", element="Line.bc")], 1.5, group=groups)
    [line] = lines(recording, "load-shed")
    assert "50 kW in Load.c2;" in line.detail and load_kw(recording, 1.5) == approx(750, abs=0.1)


def test_loads_motors_and_sections_come_back_one_priority_at_a_time(tmp_path):
    motor = {"name": "Pump", "kind": "motor", "bus": "a", "kva": 50, "inertia_s": 0.1}
    groups = [{"priority": 3, "sections": ["LINE.BC"]}, {"priority": 2, "loads": ["b"], "motors": ["pump"]}]
    recording = run(tmp_path, [motor], DIP, 2.0, group=groups, restore_s=0.5)
    first_s = 0.5 + LAG_S + 0.5
    expected = [("priority 2", approx(first_s, abs=ONE_EXCHANGE)), ("priority 3", approx(first_s + 0.5, abs=0.03))]
    assert operations(recording, "load-restored") == expected
    assert [load_kw(recording, at_s) for at_s in (1.0, 1.5, 2.0)] == approx([400, 600, 800], abs=0.1)
    assert unit(recording, "Pump").online[[0.3, 0.4, 1.0, 1.1]].tolist() == [1, 0, 0, 1]
    assert float(lines(recording, "load-shed")[1].detail.split("; ")[1].split()[0]) == approx(200 + 50 * 0.87, abs=0.5)


def test_a_load_that_is_shed_again_stays_off_until_the_grid_is_back(tmp_path):
    events = [OPEN, event(4.0, "close", element="Line.tie", sync_check=False)]
    recording = run(tmp_path, [forming(kva=650, p_kw=600)], events, 5.0, group=C_ONLY, restore_s=0.3)
    assert (len(operations(recording)), len(operations(recording, "lock-out"))) == (2, 1)
    assert operations(recording, "load-restored")[1][1] == approx(4.3, abs=0.11)
    assert [load_kw(recording, at_s) for at_s in (3.9, 5.0)] == approx([600, 800], abs=0.1)


@pytest.mark.parametrize(("restore", "expected_kw"), [("on-grid", [600, 800]), ("never", [600, 600])])
def test_restoration_can_wait_for_the_grid_or_be_left_out(tmp_path, restore, expected_kw):
    events = [OPEN, event(0.6, "open", element="Load.a"), event(1.5, "close", element="Load.a")]
    events.append(event(1.5, "close", element="Line.tie", sync_check=False))
    recording = run(tmp_path, [forming(kva=650, p_kw=600)], events, 2.0, group=C_ONLY, restore=restore, restore_s=0.2)
    assert [load_kw(recording, 1.4) + 400, load_kw(recording, 2.0)] == approx(expected_kw, abs=0.1)


@pytest.mark.parametrize("opened_s", [0.05, 0.45])
def test_what_an_event_opened_is_not_restored(tmp_path, opened_s):
    events = [*DIP, event(opened_s, "open", element="Load.c2")]
    assert load_kw(run(tmp_path, [], events, 1.2, group=GROUPS, restore_s=0.2), 1.2) == approx(750, abs=0.1)


def test_a_soft_start_is_no_under_voltage(tmp_path):
    events = [OPEN, event(0.2, "start", der="gfm")]
    stage = {"priority": 2, "under_pu": 0.85, "delay_s": 0.3}
    recording = run(tmp_path, [forming(online=False, soft_start_s=1)], events, 2.0, group=GROUPS, stage=[stage])
    assert load_kw(recording, 2.0) == approx(800, abs=0.1)


def test_every_mistake_is_named_at_once(tmp_path):
    groups = [
        {"priority": 1, "loads": ["c1", "c9"]},
        {"priority": 2, "motors": ["gfm"], "sections": ["Line.bc", "Line.tie", "Load.a"]},
        {"priority": 3},
    ]
    stages = [{"priority": 4, "under_hz": 61}, {"priority": 2}]
    with pytest.raises(BadInput) as error:
        run(tmp_path, [forming()], [], 1.0, group=groups, stage=stages, loss_of_mains=[{"breaker": "tie"}])
    for expected in (
        'group[0].loads[1]: the model has no load "c9"',
        'group[1].motors[0]: no unit "gfm" of kind "motor"',
        "group[1].sections[0]: the critical Load.c1 is beyond it",
        'group[1].sections[1]: the source "gfm" is beyond it',
        'group[1].sections[2]: "load.a" is of the wrong class',
        "group[2]: it names nothing",
        "stage[0].priority: no load has priority 4",
        "stage[0].under_hz: 61 Hz is not below",
        "stage[1]: give one of",
        'loss_of_mains[0].breaker: no element "tie" in the model; write its class too',
    ):
        assert f"protection.{expected}" in str(error.value)


@pytest.mark.parametrize(
    ("after", "restored"), [({"f_hz": 61}, True), ({"f_hz": 59.4}, False), ({"v_pu": 1.15}, False)]
)
def test_only_a_high_frequency_is_no_bar_to_restoration(tmp_path, after, restored):
    recording = run(tmp_path, [], [*DIP, event(0.5, "grid", **after)], 1.0, group=C_ONLY, restore_s=0.2)
    assert load_kw(recording, 1.0) == approx(600 + 200 * restored, abs=0.1)
    assert len(lines(recording, "restore-stalled")) == (not restored)
