"""Load that relays shed, on a feeder of 800 kW of which 200 kW is its last section."""

import pytest
from pytest import approx
from support.plants import OPEN, event, forming
from support.relayed import run
from support.verdicts import judged

LOADS, SECTION = {"priority": 2, "loads": ["c*"]}, {"priority": 2, "sections": ["Line.bc"]}


def verdict(folder, group, events=(), tables=None, **keys):
    source = forming(kva=700, p_kw=600, q_kvar=100)
    return judged(run(folder, [source], [OPEN, *events], 2.5, tables=tables, group=[group], **keys))


def unserved(found, key):
    return {each["title"]: each for each in found[key] if each["kind"] == "load-unserved"}


@pytest.mark.parametrize("group", [LOADS, SECTION])
def test_what_is_still_off_counts_as_shed_and_not_as_dark(tmp_path, group):
    found = verdict(tmp_path, group)
    [(title, finding)] = unserved(found, "findings").items()
    assert (title, finding["value"]) == ("load shed", approx(25)) and "200 of 800 kW is still off" in finding["text"]
    assert [found["figures"][name] for name in ("load_kw", "served_kw", "shed_kw")] == approx([800, 600, 200])


def test_a_design_may_leave_it_off_with_a_caution(tmp_path):
    found = verdict(tmp_path, LOADS, tables={"verdict": {"unserved_pct": 30}})
    assert found["viable"] and list(unserved(found, "warnings")) == ["load shed"]


@pytest.mark.parametrize("group", [LOADS, SECTION])
def test_a_run_that_restores_all_is_viable_with_one_caution(tmp_path, group):
    found = verdict(tmp_path, group, [event(1.0, "close", element="Line.tie", sync_check=False)], restore_s=0.5)
    [caution] = unserved(found, "warnings").values()
    assert found["viable"] and "up to 200 kW (priority 2)" in caution["text"] and "all of it is back" in caution["text"]
    assert found["figures"]["served_kw"] == approx(800)


@pytest.mark.parametrize("group", [LOADS, SECTION])
def test_a_blackout_after_shedding_is_told_beside_it(tmp_path, group):
    found = verdict(tmp_path, group, [event(1.0, "trip", der="gfm")])
    findings = unserved(found, "findings")
    assert findings["load unserved"]["text"].startswith("600 of 800 kW") and "load shed" in findings
    assert found["figures"]["served_kw"] == 0
