"""What the controllers ask of units that have limits, no droop, an engine, or nowhere to put their energy."""

from pathlib import Path

import numpy as np
import pytest
from support.common import ROOT, simulate
from support.verdicts import judged, kinds, measured

from koopgrid.devices.pmu import I_PU, V_PU
from koopgrid.federates.messages.frames import FrameCodec

CASES = Path(__file__).with_name("control_cases")
SUNNY = ROOT / "tests" / "study" / "assessment" / "verdict_cases" / "sun-and-full-battery.toml"
OPENING = {"at_s": 0.5, "kind": "open", "element": "Line.650632"}
both = pytest.mark.parametrize("kind", ["koopman", "pi"])


def column(recording, name):
    return recording.table("ders").pivot(index="time_s", columns="der", values=name)


def island(units, **settings):
    units = [{"kind": "grid-forming", "q_kvar": 200} | unit for unit in units]
    return simulate("ieee13", {"feeder.load_level": 0.5, "der": units, "event": [OPENING]} | settings)


@both
def test_set_points_do_not_wind_up_in_an_overload(kind):
    run = simulate(CASES / "overload-then-relief.toml", {"controller.kind": kind})
    assert column(run, "p_set_kw").to_numpy().max() <= 1500
    f_hz = column(run, "f_hz")
    assert f_hz.loc[6.9].max() < 59.9
    assert f_hz.loc[7:].to_numpy().max() < 61.2
    assert f_hz.loc[8 if kind == "koopman" else 9 :].to_numpy() == pytest.approx(60, abs=0.05)


def test_a_unit_with_no_voltage_droop_is_restored_through_its_reference():
    run = simulate(CASES / "no-voltage-droop.toml")
    assert column(run, "v_pu").loc[0.4, "only"] < 0.98
    assert column(run, "v_pu").loc[7:].to_numpy() == pytest.approx(1, abs=0.005)
    assert measured(run)["outcome"] == "restored"


@pytest.mark.parametrize("droop_pct", [0, 4])
def test_a_diesel_that_takes_commands_recloses(droop_pct):
    settings = {"der.genset.controllable": True, "der.genset.frequency_droop_pct": droop_pct, "duration_s": 25}
    # At the default 10 degrees the jolt of closing can itself pass the rating, whatever the controller does.
    run = simulate(CASES / "diesel-recloses.toml", settings | {"switching.sync_deg": 5})
    assert measured(run)["outcome"] == "reconnected"
    assert column(run, "i_pu").loc[5:].to_numpy().max() < 1


@pytest.mark.parametrize("commands_s", [0.05, 0.2])
def test_a_diesel_on_late_links_is_not_made_to_swing_further_than_it_does_alone(commands_s):
    settings = {"der.genset.controllable": True, "der.genset.frequency_droop_pct": 5, "duration_s": 10}
    settings |= {"event": [OPENING], "pmu.latency_s": 0.2, "pmu.command_latency_s": commands_s}
    alone, ours = (
        column(simulate(CASES / "diesel-recloses.toml", settings | {"controller.kind": kind}), "f_hz").genset - 60
        for kind in ("none", "koopman")
    )
    assert ours.abs().max() < alone.abs().max() + 0.01
    assert ours.loc[8:].abs().max() < 0.05


def test_a_diesel_takes_none_unless_told_to():
    run = simulate(CASES / "diesel-recloses.toml", {"duration_s": 8})
    assert set(column(run, "p_set_kw").genset) == {1000}


def test_pv_is_curtailed_while_the_battery_is_full_and_released_for_a_load():
    step = {"at_s": 5, "kind": "load", "bus": "671", "kw": 1000, "kvar": 0}
    run = simulate(SUNNY, {"der.roof.controllable": True, "event": [OPENING, step], "duration_s": 9})
    assert judged(run)["viable"]
    p_kw = column(run, "p_kw")
    assert 0 <= p_kw.loc[4:4.9, "bess"].mean() < 0.06 * 1500
    assert column(run, "f_hz").loc[4:4.9, "bess"].to_numpy() == pytest.approx(60, abs=0.05)
    assert p_kw.roof.iloc[-1] == pytest.approx(1500, rel=0.01)


def test_voltage_is_not_raised_to_burn_a_surplus_that_cannot_be_curtailed():
    run = simulate(SUNNY, {"duration_s": 4})
    assert column(run, "f_hz").bess.iloc[-1] > 62
    assert column(run, "v_pu").loc[1:, "bess"].max() < 1.05


@both
@pytest.mark.parametrize("opted_in", [True, False])
def test_batteries_that_share_by_charge_would_empty_together(kind, opted_in):
    unit = {"kva": 2000, "p_kw": 800, "kwh": 1000, "share_by_charge": opted_in}
    units = [unit | {"name": "full", "bus": "632", "soc_pct": 90}, unit | {"name": "low", "bus": "671", "soc_pct": 30}]
    run = island(units, duration_s=6, **{"controller.kind": kind})
    hours = (column(run, "soc_pct") / column(run, "p_kw")).loc[5:].mean()
    assert hours.full / hours.low == pytest.approx(1 if opted_in else 3, rel=0.05)


@both
def test_no_unit_is_left_above_its_rated_current_while_another_has_room(kind):
    units = [{"name": "small", "bus": "671", "kva": 700, "p_kw": 680}]
    units += [{"name": "large", "bus": "632", "kva": 3000, "p_kw": 300}]
    run = island(units, duration_s=6, **{"controller.kind": kind})
    assert "unit-overload" not in kinds(judged(run)) | kinds(judged(run), "warnings")
    assert column(run, "i_pu").loc[5:].to_numpy().max() <= 1
    assert measured(run)["outcome"] == "restored"


@pytest.mark.parametrize("period_s", [0.03, 0.1])
@pytest.mark.parametrize(("frames_s", "commands_s"), [(0.05, 0), (0.05, 0.3), (0.3, 0.3), (0.02, 0.58)])
def test_the_commands_delay_is_learned_and_the_island_does_not_ring(frames_s, commands_s, period_s):
    settings = {"pmu.latency_s": frames_s, "pmu.command_latency_s": commands_s, "controller.period_s": period_s}
    run = simulate("ieee13", settings | {"duration_s": 8})
    assert run.table("controller").command_delay_s.iloc[-1] == pytest.approx(commands_s, abs=0.05)
    assert np.abs(column(run, "f_hz").loc[6:, "bess680"] - 60).max() < 0.025
    assert measured(run)["outcome"] == "restored"


@pytest.mark.parametrize("name", ["paper-4bus", "paper-13bus"])
@pytest.mark.parametrize("commands_s", [0, 0.2])
def test_steep_droops_are_restored_and_do_not_pass_for_a_delay(name, commands_s):
    run = simulate(name, {"pmu.command_latency_s": commands_s, "duration_s": 6})
    assert run.table("controller").command_delay_s.iloc[-1] < commands_s + 0.05
    assert measured(run)["outcome"] == "restored"


@both
def test_holding_each_terminal_gives_way_to_the_units_ratings(kind):
    options = {"frequency_kp": 0.6, "frequency_ki": 60.0, "voltage_kp": 0.4, "voltage_ki": 15.0}
    run = simulate("paper-13bus", {"duration_s": 10, "controller.kind": kind, "controller.options": {"pi": options}})
    assert column(run, "i_pu").loc[8:].mean().max() < 1.02
    assert measured(run)["outcome"] == "restored"


@pytest.mark.parametrize(("row", "pmus"), [(V_PU, "customers"), (V_PU, "units"), (I_PU, "units")])
def test_a_frame_with_an_absurd_number_does_not_upset_the_customers_goal(monkeypatch, row, pmus):
    settings = {"controller.voltage": "customers", "duration_s": 2.2}
    usual, decode = simulate("ieee13", settings), FrameCodec.decode

    def garbled(codec, data):
        report = decode(codec, data)
        if 1.0 < report.time_s < 1.03:
            report.table[row, usual.job.plan.watches[0].pmu if pmus == "customers" else 0] = 1e300
        return report

    monkeypatch.setattr(FrameCodec, "decode", garbled)
    v_pu = column(simulate("ieee13", settings), "v_pu")
    assert v_pu.to_numpy() == pytest.approx(column(usual, "v_pu").to_numpy(), abs=0.005)
