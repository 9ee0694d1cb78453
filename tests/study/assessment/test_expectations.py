"""Expectations: checked before a run, judged after it, and told alike by every output."""

from xml.etree import ElementTree

import pytest
from support.common import ROOT, cli, summary
from support.launched import finished
from support.synthetic import make_job, write_ders

from koopgrid import study
from koopgrid.scenario.tables.expectations import Frequency, NoBlackout, Restored, Voltage
from koopgrid.study.assessment.verdict import exit_status
from koopgrid.study.running.result_folder import ResultFolder
from koopgrid.study.storage import rows

HOSTILE = '<b>"tight" & ]]> \x01 ±</b>'
BREAKER = {"kind": "breaker", "element": "line.650632"}


def scenario_with(folder, text):
    ieee13 = (ROOT / "runs" / "ieee13" / "scenario.toml").read_text(encoding="utf-8")
    (folder / "scenario.toml").write_text(ieee13 + text, encoding="utf-8")
    return folder / "scenario.toml"


def junit(folder):
    """Each case's name, and its "failure", "error" or None."""
    root = ElementTree.parse(folder / "junit.xml").getroot()
    cases = {
        case.get("name"): next((part.tag for part in case if part.tag != "system-out"), None)
        for case in root.iter("testcase")
    }
    tags = list(cases.values())
    counts = [len(tags), tags.count("failure"), tags.count("error")]
    assert [int(root[0].get(key)) for key in ("tests", "failures", "errors")] == counts
    return cases


def outcomes(tmp_path, cases, **settings):
    scenario = study.change(study.load("ieee13"), {"expect": [table for table, _ in cases], **settings})
    results = study.run(scenario, tmp_path, in_process=True)
    assert [item["outcome"] for item in results.expectations] == [wanted for _, wanted in cases], results.expectations
    return results


def synthetic_folder(path, *expect):
    job = make_job()
    object.__setattr__(job.scenario, "expect", expect)
    return ResultFolder(path, job), job


def test_a_missed_expectation_exits_3_and_is_named_in_every_output(tmp_path):
    file = scenario_with(
        tmp_path,
        '[[expect]]\nkind = "frequency"\nwithin_hz = 0.1\nfrom_s = 3\n'
        '[[expect]]\nkind = "frequency"\nwithin_hz = 0.1\nname = "<b>\\"tight\\" & ]]> \\u0001 ±</b>"\n',
    )
    status, output = finished("koopgrid", "run", file, "--out", tmp_path / "out")
    assert status == 3, output
    assert "Expectations: 1 of 2 met" in output and 'Missed: <b>"tight"' in output
    assert junit(tmp_path / "out") == {
        "the run finishes": None,
        "frequency within 0.1 Hz of nominal from 3 s on": None,
        HOSTILE.replace("\x01", "\ufffd"): "failure",
    }
    assert summary(tmp_path / "out")["expectations"][1]["name"] == HOSTILE
    report = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;&quot;tight&quot;" in report and '<b>"tight' not in report and 'class="banner bad"' in report
    assert not study.open_results(tmp_path / "out").passed


def test_expectations_that_are_met_exit_0_and_a_second_run_moves_their_file_aside(tmp_path):
    file = scenario_with(tmp_path, '[[expect]]\nkind = "restored"\n' * 2)
    for _ in range(2):
        result = cli("run", str(file), "--in-process", "--out", str(tmp_path / "out"))
        assert result.exit_code == 0, result.output
    assert junit(tmp_path / "out") == dict.fromkeys(["the run finishes", "restored", "restored (2)"])
    assert (tmp_path / "out" / "earlier" / "001" / "junit.xml").is_file()
    assert study.open_results(tmp_path / "out").passed


def test_each_band_is_met_just_outside_what_pandas_finds_and_missed_just_inside(tmp_path, monkeypatch):
    monkeypatch.setattr(rows, "BLOCK_BYTES", 3000)
    first = study.run("ieee13", tmp_path, in_process=True)
    window = {"from_s": 1.0, "until_s": 2.5}
    ders, feeder = (table[table.time_s.between(1.0, 2.5)] for table in (first.ders, first.feeder))
    one, named = ders[ders.der == "bess632"], {"der": "BESS632"}
    limits = [
        ("frequency", {}, "within_hz", (ders.f_hz - 60).abs().max()),
        ("frequency", named, "within_hz", (one.f_hz - 60).abs().max()),
        ("voltage", {}, "min_pu", ders.v_pu.min()),
        ("voltage", named, "max_pu", one.v_pu.max()),
        ("feeder-voltage", {}, "min_pu", feeder.v_min_pu.min()),
        ("feeder-voltage", {}, "max_pu", feeder.v_max_pu.max()),
        ("power", named, "min_kw", one.p_kw.min()),
        ("power", named, "max_kvar", one.q_kvar.max()),
        ("power", named, "max_kw", one.p_kw.max()),
        ("power", named, "min_kvar", one.q_kvar.min()),
        ("current", {}, "max_pu", ders.i_pu.max()),
        ("current", {}, "min_pu", ders.i_pu.min()),
    ]
    cases = [
        ({"kind": kind, **window, **unit, key: float(value) + (-margin if "min" in key else margin)}, wanted)
        for kind, unit, key, value in limits
        for margin, wanted in ((1e-8, "met"), (-1e-8, "missed"))
    ]
    cases += [
        ({**BREAKER, "state": "open", "by_s": 0.4, "until_s": 4.0}, "met"),
        ({**BREAKER, "state": "open", "by_s": 0.399}, "missed"),
        ({**BREAKER, "state": "closed", "by_s": 0.399}, "met"),
        ({**BREAKER, "state": "closed", "by_s": 0.1, "until_s": 0.4}, "missed"),
        ({**BREAKER, "state": "closed", "by_s": 4.0}, "missed"),
        ({"kind": "frequency", "within_hz": 5.0, "from_s": 1.001, "until_s": 1.009}, "unjudged"),
        *(({"kind": kind}, "met") for kind in ("restored", "no-trip", "no-blackout")),
    ]
    outcomes(tmp_path, cases)


def test_a_tripped_unit_is_left_out_unless_named_and_a_dead_one_counts(tmp_path):
    trips = (("pv671", 0.2), ("bess680", 0.6), ("bess633", 0.6))
    events = [{"kind": "trip", "der": der, "at_s": at_s} for der, at_s in trips]
    events.append({"kind": "open", "element": "Line.650632", "at_s": 0.7})
    cases = [
        ({"kind": "frequency", "within_hz": 1.0, "until_s": 0.5}, "met"),
        ({"kind": "frequency", "within_hz": 1.0, "until_s": 0.5, "der": "pv671"}, "missed"),
        ({"kind": "frequency", "within_hz": 30.0, "from_s": 0.8}, "missed"),
        ({"kind": "voltage", "min_pu": 0.1, "from_s": 0.8}, "missed"),
        ({"kind": "feeder-voltage", "min_pu": 0.1, "from_s": 0.8}, "missed"),
        ({"kind": "no-trip", "until_s": 0.19}, "met"),
        ({"kind": "no-trip", "until_s": 0.5}, "missed"),
        ({"kind": "no-trip", "der": "bess680", "until_s": 0.5}, "met"),
        ({"kind": "no-blackout", "until_s": 0.69}, "met"),
        ({"kind": "no-blackout", "from_s": 0.8}, "missed"),
        ({"kind": "restored"}, "missed"),
    ]
    results = outcomes(tmp_path, cases, event=events, duration_s=1.0)
    assert results.expectations[6]["detail"] == "pv671 tripped at 0.2 s"


@pytest.mark.parametrize("status", ["failed", "interrupted"])
def test_a_run_that_is_killed_or_does_not_finish_passes_nothing(tmp_path, status):
    folder, job = synthetic_folder(tmp_path, Frequency(within_hz=1.0, until_s=0.5), Voltage(min_pu=1.1), Restored())
    write_ders(folder, job, until_s=1.0)
    assert set(junit(tmp_path).values()) == {"error"} and not study.open_results(tmp_path).passed
    assert exit_status(folder.finish(status, "a cause")) == 1
    assert list(junit(tmp_path).values()) == ["error", "error", "failure", "error"]


@pytest.mark.parametrize(
    "how", [{"until_s": 1.0}, {"shape": lambda time_s, unit: {"f_hz": "nan"} if time_s == 1.5 else {}}]
)
def test_a_short_record_or_a_value_that_is_not_finite_is_no_pass(tmp_path, how):
    folder, job = synthetic_folder(tmp_path, Frequency(within_hz=1.0), NoBlackout(until_s=0.5))
    write_ders(folder, job, **how)
    ended = folder.finish("complete")
    assert [item["outcome"] == "met" for item in ended["expectations"]] == [False, True]
    assert exit_status(ended) == 3


def test_every_problem_is_named_before_the_run():
    tables = [
        {"kind": "power", "der": "bess68", "min_kw": 2.0, "max_kw": 1.0},
        {"kind": "breaker", "element": "Line.650623", "state": "closed", "by_s": 20.0},
        {"kind": "voltage", "from_s": 2.0, "until_s": 1.0},
        {"kind": "frequncy"},
    ]
    with pytest.raises(study.BadInput) as caught:
        study.change(study.load("ieee13"), {"expect": tables})
    for part in (
        'expect[0].der: no unit "bess68"; did you mean "bess680"',
        "expect[0].min_kw: 2 is above max_kw",
        "expect[1].by_s: 20 s is after the end",
        'in this run; did you mean "Line.650632"',
        "expect[2].until_s: 1 s is before from_s",
        "expect[2]: give at least one of min_pu, max_pu",
        'expect[3].kind: no kind "frequncy"; did you mean "frequency"',
    ):
        assert part in str(caught.value)
