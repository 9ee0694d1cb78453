"""`koopgrid size`, on real runs."""

import json
import math
import shlex

import pandas as pd
import pytest
from support.common import cli, summary
from support.plants import MODEL, OPEN, event, following, forming, write

from koopgrid import study
from koopgrid.scenario.reading.overrides import parse_setting
from koopgrid.study.batches import giving_up
from koopgrid.study.batches.cases import run_case
from koopgrid.study.batches.sizing.units import WITHOUT, Size, Units
from koopgrid.study.batches.workers import Batch
from koopgrid.study.preparation.prepare import prepare

NAME = "=<b>Big one"
PI = {"kind": "pi"}
UNBOUNDED = {"kva": (None, None), "kwh": (None, None)}


def here(batch, cases):
    return ((case.number, run_case(case.job_text, metered=case.metered)) for case in cases)


@pytest.fixture
def no_workers(monkeypatch):
    """The same runs in this process, which spares a worker's start."""
    monkeypatch.setattr(Batch, "stream", here)


def size(scenario, out, *words):
    return cli("size", scenario, "--workers", 1, *words, "--out", out)


def viable(scenario, settings):
    return run_case(prepare(scenario, settings)[0].encode())["verdict"]["viable"]


@pytest.fixture(scope="module")
def flat(tmp_path_factory):
    """600 kW and 400 kvar, all from one battery, for the 3 s after 0.1 s."""
    folder, model = tmp_path_factory.mktemp("flat"), MODEL.replace("kvar=100", "kvar=400")
    battery = forming(NAME, kva=2000, kwh=0.01, soc_pct=80)
    scenario = write(folder, [battery], [OPEN], 3.1, model, controller=PI)
    return scenario, folder / "out", size(scenario, folder / "out", NAME.upper(), "--seed", 7)


def test_it_agrees_with_a_hand_calculation_in_few_runs(flat):
    _, out, result = flat
    answer = summary(out)["answer"]
    assert (result.exit_code, summary(out)["runs"] <= 12) == (0, True)
    # The search's 2 % above, and 1 % on each side for the lines and the first transient.
    for found, by_hand in ((answer["kva"], math.hypot(600, 400) / 1.05), (answer["kwh"], 600 * 3 / 3600 / 0.8)):
        assert 0.99 * by_hand <= found <= 1.03 * by_hand
    assert answer["units"] == {NAME: {"kva": answer["kva"], "kwh": answer["kwh"]}}
    first = {axis: [run["findings"][0]["kind"] for run in runs] for axis, runs in answer["below"].items()}
    assert first == {"kva": ["unit-overload"] * 2, "kwh": ["energy"] * 2}


def test_the_study_is_viable_at_the_answer_and_not_five_percent_below_in_either(flat):
    scenario, out, _ = flat
    settings = summary(out)["answer"]["settings"]
    assert viable(scenario, settings)
    for key in ("der[0].kva", "der[0].kwh"):
        assert not viable(scenario, settings | {key: 0.95 * settings[key]})


def test_the_printed_options_give_the_study_in_the_answers_folder(flat):
    scenario, out, result = flat
    options = shlex.split(result.output.partition("For that study, add: ")[2].partition("\n")[0])
    answer = study.open_results(out / "answer")
    assert prepare(scenario, dict(map(parse_setting, options[1::2])))[0].scenario == answer.scenario
    assert (answer.verdict["viable"], answer.scenario.seed) == (True, 7)


def test_a_units_name_stays_text(flat):
    page = (flat[1] / "report.html").read_text(encoding="utf-8")
    assert ("<b>Big" in page, "\\u003cb>Big" in page, "&lt;b&gt;Big" in page) == (False, False, True)


def test_after_ctrl_c_it_goes_on_without_redoing_a_run(flat, tmp_path, monkeypatch):
    scenario, out, _ = flat
    finished = iter((out / "cases.jsonl").read_text(encoding="utf-8").splitlines())

    def replayed(batch, cases, most):
        for case in cases:
            if (tmp_path / "cases.jsonl").read_bytes().count(b"\n") == most:
                raise KeyboardInterrupt
            yield case.number, json.loads(next(finished))[1]

    monkeypatch.setattr(Batch, "stream", lambda *given: replayed(*given, most=3))
    assert size(scenario, tmp_path, NAME, "--seed", 7).exit_code == 1
    assert (summary(tmp_path)["status"], len(pd.read_csv(tmp_path / "size.csv"))) == ("interrupted", 3)
    monkeypatch.setattr(Batch, "stream", lambda *given: replayed(*given, most=None))
    assert (size(scenario, tmp_path, NAME, "--seed", 7).exit_code, summary(tmp_path)["reused"]) == (0, 3)
    assert (tmp_path / "size.csv").read_bytes() == (out / "size.csv").read_bytes()


def test_a_line_that_no_size_relieves_is_named_soon(tmp_path, no_workers):
    model = MODEL + "Edit Line.ab normamps=10 emergamps=15\n"
    result = size(write(tmp_path, [forming(p_kw=600)], [OPEN], 1.0, model, controller=PI), tmp_path / "out", "gfm")
    assert (result.exit_code, summary(tmp_path / "out")["answer"]) == (3, None)
    assert "Line overload (at every size): Line.ab" in result.output
    assert summary(tmp_path / "out")["runs"] <= 6


def test_a_unit_that_is_not_needed_is_said_to_be_so(tmp_path, no_workers):
    ders = [forming(p_kw=600), following(online=False, kwh=10)]
    scenario = write(tmp_path, ders, [OPEN, event(0.2, "start", der="GFL")], 1.0, controller=PI)
    result = size(scenario, tmp_path / "out", "gfl")
    assert (result.exit_code, "No size is needed" in result.output) == (0, True)
    ders = study.open_results(tmp_path / "out" / "answer").ders
    assert not ders[ders.der == "gfl"].online.any()


def test_a_study_with_no_island_is_refused(tmp_path, no_workers):
    result = size(write(tmp_path, [forming()], [], 0.2), tmp_path / "out", "gfm")
    assert (result.exit_code, "no unit leaves the grid" in result.output) == (2, True)


def test_units_keep_their_proportions_and_as_much_of_their_schedule_as_they_can_give(tmp_path):
    ders = [
        forming("a.1", kva=1000, kwh=300, p_kw=300, q_kvar=-400),
        following("b", kva=500, kwh=100, p_kw=50),
        {"name": "sun", "kind": "pv", "bus": "b", "kva": 500, "p_kw": 100},
    ]
    units = Units(prepare(write(tmp_path, ders))[0], ["SUN", "b", "A.1", "b"], None, UNBOUNDED)
    sized = [
        (der.kva, getattr(der, "kwh", None), der.p_kw, der.q_kvar) for der in units.job(Size(500, 40)).scenario.der
    ]
    assert sized == [(250, 30, 150, -200), (125, 10, 50, 0), (125, None, 25, 0)]
    assert not any(der.online for der in units.job(WITHOUT).scenario.der)


@pytest.mark.parametrize(
    ("words", "told"),
    [
        (["gfn"], 'did you mean "gfm"'),
        (["pump"], "is a motor"),
        (["gfm", "--only", "energy"], "there is no kwh"),
        (["gfm", "--max-kwh", 5], "there is no kwh"),
        (["gfl", "--only", "energy", "--min-kva", 5], "the power stays"),
        (["gfm", "--min-kva", 9, "--max-kva", 5], "above --max-kva"),
        (["gfm", "--max-kva", "nan"], "out of range"),
        (["gfm", "--tolerance", "nan"], "not a number"),
    ],
)
def test_bad_input_is_refused_before_any_run(tmp_path, words, told):
    ders = [forming(), following(kwh=5), {"name": "pump", "kind": "motor", "bus": "b", "kva": 20}]
    result = size(write(tmp_path, ders, [OPEN]), tmp_path / "out", *words)
    assert (result.exit_code, told in result.output, (tmp_path / "out").exists()) == (2, True, False)


def test_an_expectation_keeps_a_reserve(tmp_path, no_workers):
    reserve = {"kind": "point", "point": "*.soc_pct", "min": 20}
    scenario = write(tmp_path, [forming(p_kw=600, kwh=9)], [OPEN], 1.0, controller=PI, expect=[reserve])
    assert size(scenario, tmp_path / "out", "gfm", "--only", "energy").exit_code == 0
    found, by_hand = summary(tmp_path / "out"), 600 * 1 / 3600 / (0.5 - 0.2)
    assert 0.99 * by_hand <= found["answer"]["kwh"] <= 1.03 * by_hand
    assert (found["answer"]["kva"], found["runs"] <= 5) == (1000, True)


@pytest.mark.parametrize(("overload_s", "status"), [(1.5, "complete"), (2.5, "stopped")])
def test_a_run_is_given_up_only_for_a_finding_that_must_stay(tmp_path, monkeypatch, overload_s, status):
    monkeypatch.setattr(giving_up, "_CALLS_BETWEEN", 10)
    more = event(0.5, "load", bus="a", kw=1, kvar=800, duration_s=overload_s)
    job_text = prepare(write(tmp_path, [forming(p_kw=600)], [OPEN, more], 5.0, controller=PI))[0].encode()
    watched, whole = run_case(job_text, metered=True), run_case(job_text)
    assert (watched["status"], whole["verdict"]["viable"]) == (status, status == "complete")
    if status == "complete":
        assert watched["verdict"] == whole["verdict"]
    else:
        assert [each["kind"] for each in watched["verdict"]["findings"]] == ["unit-overload"]
