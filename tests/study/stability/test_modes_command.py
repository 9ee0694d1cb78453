"""`koopgrid modes`, against what the simulated units do."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.common import cli, contents, simulate, summary

from koopgrid.study.stability import locus

SWINGS = Path(__file__).parents[1] / "assessment" / "verdict_cases" / "swings-apart.toml"
DROOP = "der.*.frequency_droop_pct"
EMT = {"simulation.fidelity": "emt"}
WILD = {DROOP: 50, "der.*.voltage_droop_pct": 50, "der.*.filter_s": 0.2}
"""Unstable in phasors too."""


def modes(out, *words, settings=None, status=0):
    sets = [word for key, value in (settings or {}).items() for word in ("--set", f"{key}={value}")]
    result = cli("modes", SWINGS, "--out", out, *sets, *words)
    assert result.exit_code == status, result.output
    return result


def table(out, name="modes"):
    return pd.read_csv(out / f"{name}.csv")


def ring(settings):
    """The growth rate and frequency of the simulated swing, from its peaks."""
    ders = simulate(SWINGS, EMT | {"simulation.record_s": 0.001} | settings).table("ders")
    own = ders.query("der == 'gfm2' and time_s > 0.5")
    time_s, slope = own.time_s.to_numpy()[1:], np.diff(own.p_kw)
    peaks = 1 + np.flatnonzero((slope[1:-1] > slope[:-2]) & (slope[1:-1] >= slope[2:]))
    return np.polyfit(time_s[peaks], np.log(slope[peaks]), 1)[0], (len(peaks) - 1) / np.ptp(time_s[peaks])


def test_the_first_row_is_the_swing_that_the_units_show(tmp_path):
    result = modes(tmp_path, settings=EMT)
    found = table(tmp_path)
    assert list(found) == ["real_per_s", "f_hz", "damping_pct", "participants"]
    assert found.damping_pct.is_monotonic_increasing and (found.f_hz >= 0).all()
    assert (found.real_per_s[0], found.f_hz[0]) == pytest.approx(ring({}), rel=0.02)
    assert result.stdout.startswith("Unstable at 1.5 s") and "set-points are held" in result.stdout
    assert summary(tmp_path)["stable"] is False


def test_phasor_modes_do_not_pass_for_stability_when_the_lines_would_undo_it(tmp_path):
    result = modes(tmp_path)
    assert table(tmp_path).real_per_s.max() < 0
    assert "only in phasors: with line dynamics, there is a swing at 15.0" in result.stdout
    assert modes(tmp_path, settings={DROOP: 1}).stdout.startswith("Stable at 1.5 s: ")


def test_an_instant_has_its_own_events_and_none_of_the_later_ones(tmp_path):
    found = {}
    for at_s in (0, 0.009, 0.01):
        modes(tmp_path, "--at", at_s, settings={"controller.start_s": 1, "controller.kind": "koopman"})
        found[at_s] = table(tmp_path)
    pd.testing.assert_frame_equal(found[0].iloc[:, :3], found[0.009].iloc[:, :3], atol=2e-3)
    states = {at_s: len(each) + (each.f_hz > 0).sum() for at_s, each in found.items()}
    assert states[0.01] == states[0] - 1  # An island's angle is free.
    modes(tmp_path, "--at", 0, settings={"event[0].at_s": 0})
    pd.testing.assert_frame_equal(table(tmp_path).iloc[:, :3], found[0.01].iloc[:, :3], atol=2e-3)


def test_guests_and_expectations_do_not_get_in_the_way(tmp_path):
    guest = '[{name="controller", command=["no-such-program"]}]'
    settings = {"controller.kind": "external", "helics.federate": guest, "expect": '[{kind="viable"}]'}
    assert "external controller is not started" in modes(tmp_path, "--at", 0.1, settings=settings).stderr


@pytest.mark.parametrize("more", [{}, {"duration_s": 1.0}], ids=["tripped", "swinging"])
def test_an_island_that_runs_away_in_phasors_has_the_modes_of_one_that_is_left_at_rest(tmp_path, more):
    wild = WILD | more
    assert "the scenario's own set-points" in modes(tmp_path, settings=wild).stderr
    worst = table(tmp_path).iloc[0]
    assert "own set-points" not in modes(tmp_path, "--at", 0.2, settings=wild | {"event[0].at_s": 0.2}).stderr
    assert worst.real_per_s > 0 and list(worst[:2]) == pytest.approx(list(table(tmp_path).iloc[0, :2]), rel=1e-3)


def test_a_run_that_fails_still_gives_the_modes_and_its_cause(tmp_path):
    (tmp_path / "mine.py").write_text(
        "class Mine:\n"
        "    def __init__(self, setup): pass\n"
        "    def observe(self, frame): pass\n"
        "    def act(self, now_s, target): raise ValueError('my own slip')\n",
        encoding="utf-8",
    )
    result = modes(tmp_path / "out", "--controller", f"{tmp_path / 'mine.py'}:Mine", settings=EMT)
    assert "my own slip" in result.stderr and "with the controller off" in result.stderr
    assert result.stdout.startswith("Unstable at 1.5 s")


def test_the_locus_brackets_the_droop_at_which_the_simulated_swing_begins_to_grow(tmp_path):
    result = modes(tmp_path, "--vary", f"{DROOP}=3:5:5", settings=EMT)
    [[stable, unstable]] = summary(tmp_path)["crossings"]
    assert f"Stability is lost between {DROOP} = {stable:g} and {unstable:g}" in result.stdout
    assert ring({DROOP: stable})[0] < 0 < ring({DROOP: unstable})[0]
    found = table(tmp_path, "locus")
    assert list(found.iloc[:, 0].unique()) == [3, 3.5, 4, 4.5, 5] and found.columns[0] == DROOP
    pd.testing.assert_frame_equal(found[found[DROOP] == 5].iloc[:, 1:].reset_index(drop=True), table(tmp_path))


def test_a_value_with_no_modes_is_an_empty_row_and_alone_is_a_failure(tmp_path):
    result = modes(tmp_path, "--at", 0, "--vary", "der.gfm2.current_limit_pu=0.5:2:2")
    assert "Modes are missing at der.gfm2.current_limit_pu = 0.5: " in result.stdout
    assert table(tmp_path, "locus").iloc[0].isna().tolist() == [False, True, True, True, True]
    assert "cannot start" in modes(tmp_path, settings={"der.gfm2.current_limit_pu": 0.5}, status=1).stderr
    assert summary(tmp_path)["status"] == "failed"
    assert not (tmp_path / "locus.csv").exists() and (tmp_path / "earlier/001/locus.csv").exists()


def test_an_interrupted_locus_keeps_the_values_that_are_done(tmp_path, monkeypatch):
    found = locus.find_spectrum

    def interrupted(job, at_s):
        if job.scenario.der[0].frequency_droop_pct > 1:
            raise KeyboardInterrupt
        return found(job, at_s)

    monkeypatch.setattr(locus, "find_spectrum", interrupted)
    modes(tmp_path, "--at", 0, "--vary", f"{DROOP}=1:3:3", status=1)
    assert set(table(tmp_path, "locus")[DROOP]) == {1} and summary(tmp_path)["status"] == "interrupted"


@pytest.mark.parametrize("fidelity", ["phasor", "emt"])
def test_a_large_feeder_is_reduced_and_the_note_says_so_once(tmp_path, fidelity):
    spurs = [f"New Line.s{n} bus1=hub bus2=s{n} r1=1 x1=1 c1=0 c0=0" for n in range(100)]
    settings = {"feeder.after": json.dumps([*spurs, "CalcVoltageBases"]), "simulation.fidelity": fidelity}
    assert modes(tmp_path, "--at", 0.01, settings=settings).stderr.count("312 nodes are reduced") == 1


def test_a_name_stays_text_on_the_page_and_in_the_table(tmp_path):
    name = "=</script><b>x"
    modes(tmp_path, "--at", 0.01, "--vary", f"{DROOP}=4:5:2", settings=EMT | {"der[1].name": f"'{name}'"})
    assert table(tmp_path).participants[0].startswith(f"'{name}.angle")
    page = (tmp_path / "report.html").read_text(encoding="utf-8").partition("</main>")[0]
    plots = [json.loads(text) for text in re.findall(r'application/json">(.*?)</script>', page)]
    assert "<b>" not in page + str(plots) and "&lt;b&gt;x" in page
    assert table(tmp_path).real_per_s.tolist() in [plot["data"][0]["x"] for plot in plots]


REACTOR = 'feeder.after=["New Capacitor.tuned bus1=hub kv=4.16 kvar=10 xl=5"]'
CROWD = "der=[" + ",".join(f'{{name="u{n}",kind="grid-forming",bus="b1",kva=50,inner={{}}}}' for n in range(31)) + "]"


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["--at", 2], "--at: 2 s is outside the run"),
        (["--at", "nan"], "--at: nan s is outside the run"),
        (["--vary", f"{DROOP}=1,2"], "KEY=FROM:TO:COUNT"),
        (["--vary", f"{DROOP}=1:inf:3"], "KEY=FROM:TO:COUNT"),
        (["--vary", f"{DROOP}=1:2:101"], "from 2 to 100"),
        (["--vary", f"{DROOP}=5:0:3"], f"--vary {DROOP}, at 0: der[0].frequency_droop_pct"),
        (["--vary", "der.gfm1.x_p=1:2:2"], '"x_pu"'),
        (["--vary", "der.gfm1.voltage_mode=1:2:2"], "der[0].voltage_mode"),
        (["--vary", "seed=1:2:2", "--vary", "pmu.loss=0:1:2"], "over one key"),
        (["--set", REACTOR], "Capacitor.tuned; take that out of the feeder\n"),
        (["--set", REACTOR, "--set", "simulation.fidelity=emt"], "Capacitor.tuned; take that out of the feeder\n"),
        (["--set", CROWD, "--set", "simulation.fidelity=emt"], "31 units would take minutes"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(tmp_path, words, said):
    assert said in modes(tmp_path, *words, status=2).stderr
    assert not contents(tmp_path)


def test_a_folder_with_other_files_is_left_alone(tmp_path):
    (tmp_path / "modes.csv").write_text("mine", encoding="utf-8")
    assert "not koopgrid's results" in modes(tmp_path, status=2).stderr
    assert contents(tmp_path) == {Path("modes.csv"): b"mine"}
