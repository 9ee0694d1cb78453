"""The finding `unstable`, on an island that a phasor run restores and that swings apart in ngspice."""

import copy
from pathlib import Path

import pytest
from support.common import cli, simulate, summary
from support.verdicts import judged, kinds, only

from koopgrid.federates import tables
from koopgrid.study.assessment.growing_modes import remedy, who

SWINGS = Path(__file__).with_name("verdict_cases") / "swings-apart.toml"
DAMPED = {"der.*.frequency_droop_pct": 1}


@pytest.fixture(scope="module")
def damped():
    return simulate(SWINGS, DAMPED)


def with_row(recording, row):
    changed = copy.copy(recording)
    changed.files = recording.files | {"stability.csv": [tables.heading(tables.STABILITY) + row] if row else []}
    return changed


@pytest.mark.parametrize("fidelity", ["phasor", "emt"])
def test_a_growing_mode_is_a_finding_at_either_fidelity(fidelity):
    verdict = judged(simulate(SWINGS, {"simulation.fidelity": fidelity}))
    found = only(verdict, "unstable")
    assert verdict["viable"] is False and found["value"] > 0 and found["bus"] == "b2"
    assert "a swing at 15.0" in found["text"] and 'units "gfm2" and "gfm1"' in found["text"]
    assert "frequency_droop_pct" in found["remedy"]
    assert ("with line dynamics" in found["text"]) == ('"emt"' in found["remedy"]) == (fidelity == "phasor")


def test_the_remedy_cures_it(damped):
    assert judged(damped)["viable"] is True
    assert judged(simulate(SWINGS, {"der.*.x_pu": 0.15}))["viable"] is True


def test_a_run_says_so_and_a_rerun_leaves_nothing_stale(tmp_path):
    result = cli("run", SWINGS, "--in-process", "--out", tmp_path, "--set", 'expect=[{kind="viable"}]')
    assert result.exit_code == 3 and result.stdout.startswith("Not viable: unstable")
    assert "\nRestored, but not stable: " in result.stdout
    assert summary(tmp_path)["expectations"][0]["detail"].startswith("unstable: ")
    assert cli("run", SWINGS, "--in-process", "--out", tmp_path, "--set", "event=[]").exit_code == 0
    assert not (tmp_path / "stability.csv").exists() and (tmp_path / "earlier/001/stability.csv").exists()


@pytest.mark.parametrize("row", ["", "1.5,1,0.0040,0.0000,0.000,\n"])
def test_no_record_or_a_neutral_mode_changes_nothing(damped, row):
    verdict = judged(with_row(damped, row))
    assert verdict == judged(damped) and verdict["unjudged"] == []


def test_no_equilibrium_is_a_warning_only_where_nothing_else_is_wrong(damped):
    verdict = judged(with_row(damped, "1.5,1,,,,\n"))
    assert verdict["viable"] and only(verdict, "unstable", "warnings")["title"] == "stability not checked"
    sagging = judged(with_row(simulate(SWINGS, DAMPED | {"event[1].kw": 400}), "1.5,1,,,,\n"))
    assert "not-restored" in kinds(sagging) and "unstable" not in kinds(sagging) | kinds(sagging, "warnings")


def test_the_words_follow_the_states_with_the_largest_share(damped):
    ders = damped.job.scenario.der
    assert "r_pu" in remedy("gfm1.current 40%; line.l1 30%; gfm2.angle 10%", ders)
    assert "[der.inner]" in remedy("gfm1.angle 30%; gfm1.voltage_loop 20%; gfm2.current_loop 20%", ders)
    assert who("feeder 60%; gfm2.current 30%", ders) == 'unit "gfm2"'
    assert who("load.base 100%", ders) == "load.base 100%"
