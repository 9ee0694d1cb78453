"""Islands whose right verdict is known. One that is not viable may have true findings beside those stated."""

import json
from pathlib import Path

import pytest
from support.common import simulate
from support.verdicts import judged, kinds, only

CASES = Path(__file__).with_name("verdict_cases")
ANSWERS = json.loads((CASES / "answers.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", sorted(path.stem for path in CASES.glob("*.toml")))
def test_a_case_gives_its_stated_answer(name):
    answer, verdict = ANSWERS[name], judged(simulate(CASES / f"{name}.toml"))
    stated = answer.get("findings", {})
    assert verdict["viable"] is (not stated)
    assert bool(verdict["findings"]) == bool(stated)
    assert set(stated.items()) <= {(each["kind"], each["where"]) for each in verdict["findings"]}
    if "remedy" in answer:
        assert answer["remedy"] in verdict["findings"][0]["remedy"]
    if "shown" in answer:
        assert answer["shown"] in kinds(verdict, "warnings")


@pytest.mark.parametrize("name", ["ieee13", "ieee13-fault", "ieee13-reconnect", "paper-4bus"])
def test_a_bundled_study_is_viable(name):
    verdict = judged(simulate(name))
    assert (verdict["viable"], verdict["islanded"], verdict["findings"]) == (True, True, [])


def test_the_served_study_is_viable_when_its_breaker_opens():
    opening = {"at_s": 0.5, "kind": "open", "element": "Line.650632"}
    verdict = judged(simulate("ieee13-dms", {"duration_s": 4, "event": [opening]}))
    assert (verdict["viable"], verdict["islanded"]) == (True, True)


@pytest.mark.parametrize(("kind", "any_over"), [("koopman", False), ("none", True)])
def test_the_papers_larger_system_is_judged_as_its_currents_show(kind, any_over):
    recording = simulate("paper-13bus", {"controller.kind": kind})
    final = recording.table("ders").query("time_s > 3.5").groupby("der").i_pu.min()
    overloaded = {each["where"] for each in judged(recording)["findings"] if each["kind"] == "unit-overload"}
    assert bool(overloaded) == any_over
    assert overloaded >= set(final[final > 1.06].index)
    assert overloaded <= set(recording.table("ders").query("i_pu > 1.05").der)


def test_a_failed_case_is_not_viable():
    recording = simulate(CASES / "healthy.toml", {"duration_s": 1.0})
    assert only(judged(recording, finished=False), "not-restored")["where"] == "the run"
