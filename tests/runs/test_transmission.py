"""Two microgrids on a transmission system in ANDES, under the stock runner, against one merged power flow."""

import cmath

import pandas as pd
import pytest
from support.common import cli, summary
from support.federation import on_a_free_port, run_runner
from support.merged_flow import MergedFlow
from support.with_andes import generate_code, needs_andes

pytestmark = needs_andes
MICROGRIDS = ("north", "south")
BEFORE_S, TRIP_S, AFTER_S, PERIOD_S = 0.9, 1.0, 12.0, 0.02
VOLTAGE_PU, POWER_SHARE = 1e-4, 1e-3
ISLANDED_KVA = 0.1


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("transmission")
    copied = tmp_path_factory.mktemp("copy")
    assert "transmission " in cli("list").stdout and cli("copy", "transmission", "--out", copied).exit_code == 0
    generate_code()
    run_runner(on_a_free_port(copied, folder))
    assert [summary(folder / "results" / name)["status"] for name in MICROGRIDS] == ["complete"] * 2
    return folder / "results"


def at(file, time_s):
    table = pd.read_csv(file)
    return table[(table.time_s - time_s).abs() < 1e-6]


def errors(results, time_s, wrong_tap=0, wrong_kw=0):
    """How far each side's record of each boundary is from the merged flow, as a share of the tolerance."""
    andes = at(results / "transmission.csv", time_s).iloc[0]
    merged = MergedFlow(andes)
    for name in MICROGRIDS:
        row, ders = at(results / name / "feeder.csv", time_s).iloc[0].copy(), at(results / name / "ders.csv", time_s)
        row["RegControl.reg_a:tap"] += wrong_tap
        merged.add_feeder(name, row, ders.assign(p_kw=ders.p_kw + wrong_kw / len(ders)))
    merged.solve()
    # The microgrids' angles are those of a period ago. Off nominal frequency, the reference has turned since.
    turn = cmath.rect(1, at(results / "transmission.csv", time_s - PERIOD_S)["west.angle_rad"].item())
    found = {}
    for name in MICROGRIDS:
        v_pu, s_kva = merged.voltage_pu(name), merged.power_kva(f"Transformer.{name}")
        limit_kva = ISLANDED_KVA if (name, time_s) == ("north", AFTER_S) else POWER_SHARE * abs(s_kva)
        ours = at(results / name / "values.csv", time_s).iloc[0]
        v_andes = cmath.rect(andes[f"{name}.v_pu"], andes[f"{name}.angle_rad"] - andes["west.angle_rad"])
        found[name, "ANDES", "voltage"] = abs(v_andes - v_pu) / VOLTAGE_PU
        s_andes = 1e3 * complex(andes[f"{name}.p_mw"], andes[f"{name}.q_mvar"])
        found[name, "ANDES", "power"] = abs(s_andes - s_kva) / limit_kva
        v_ours = complex(ours["grid.v1_pu:re"], ours["grid.v1_pu:im"]) / turn
        found[name, "koopgrid", "voltage"] = abs(v_ours - v_pu) / VOLTAGE_PU
        s_ours = complex(ours["grid.s_kva:re"], ours["grid.s_kva:im"])
        found[name, "koopgrid", "power"] = abs(s_ours - s_kva) / limit_kva
    return found


def failed(errors):
    return {key for key, share in errors.items() if not share < 1}


def test_both_boundaries_agree_with_one_merged_power_flow(results):
    for time_s in (BEFORE_S, AFTER_S):
        found = errors(results, time_s)
        assert not failed(found), (time_s, found)


def test_the_merged_flow_notices_one_tap_or_a_little_power(results):
    assert {quantity for *_, quantity in failed(errors(results, BEFORE_S, wrong_tap=1))} == {"power"}
    assert len(failed(errors(results, BEFORE_S, wrong_kw=200))) == 8


def test_nothing_moves_before_the_trip(results):
    before = pd.read_csv(results / "transmission.csv", index_col="time_s").loc[:TRIP_S]
    drift = (before - before.iloc[0]).abs().max()
    assert drift.filter(regex="v_pu|angle_rad|f_hz").max() < 1e-4
    assert drift.filter(regex="p_mw|q_mvar").max() < 1e-3


def test_north_islands_and_is_restored_while_south_supports_the_grid(results):
    north, south = (summary(results / name)["metrics"] for name in MICROGRIDS)
    assert (north["outcome"], south["outcome"]) == ("restored", "never-islanded")
    before, after = (at(results / "transmission.csv", time_s).iloc[0] for time_s in (BEFORE_S, AFTER_S))
    assert after["south.f_hz"] < 59.8
    assert at(results / "south" / "ders.csv", AFTER_S).f_hz.to_numpy() == pytest.approx(after["south.f_hz"], abs=1e-3)
    droop_mw = 3.0 * (60 - after["south.f_hz"]) / 60 / 0.05  # Its batteries are 3 MVA, with a droop of 5 %.
    assert before["south.p_mw"] - after["south.p_mw"] == pytest.approx(droop_mw, rel=0.1)
