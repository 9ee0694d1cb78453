"""The expectation that a breaker opens with little flow through it."""

import re

import pytest
from support.common import simulate

from koopgrid import study
from koopgrid.study.assessment import expectations
from koopgrid.study.storage import instants

OPENING = {"kind": "opening", "element": "line.650632"}
FLOW = ("p_kw", "q_kvar")


@pytest.mark.parametrize("block_bytes", [1, 2**20], ids=["a row at a time", "all at once"])
def test_it_is_judged_by_the_flow_that_the_breaker_broke(monkeypatch, block_bytes):
    monkeypatch.setattr(instants, "BLOCK_BYTES", block_bytes)
    windows = [(1400, {}), (1200, {}), (1400, {"until_s": 0.39}), (1400, {"from_s": 0.41}), (1400, {"until_s": 0.6})]
    tables = [{**OPENING, "max_kva": kva, **window} for kva, window in windows]
    settings = {"duration_s": 0.6, "event": [{"kind": "open", "element": "Line.650632", "at_s": 0.4}]}
    run = simulate("ieee13", {**settings, "expect": tables, "record": [{"point": f"Line.650632.{q}"} for q in FLOW]})
    sink = expectations.ExpectationSink(run.job)
    for text in run.files["feeder.csv"]:
        sink.write("feeder.csv", text)
    judged = sink.judgements({"status": "complete"})
    assert [each["outcome"] for each in judged] == ["met", "missed", "missed", "missed", "met"]
    assert judged[1]["name"] == "line.650632 opens at 1200 kVA or less"
    assert judged[2]["detail"] == "it did not open"
    # The meter is at the line's other end, so the two differ by its losses.
    metered = complex(*run.table("values").set_index("time_s").loc[0.39])
    told = re.fullmatch(r"it opened with (.*) kVA through it at 0.4 s", judged[1]["detail"])
    assert float(told[1]) == pytest.approx(abs(metered), rel=0.03)


def test_its_element_must_be_a_tie():
    with pytest.raises(study.BadInput, match=r'expect\[0\].element: "Line.632670" is not a breaker'):
        study.change(study.load("ieee13"), {"expect": [{**OPENING, "element": "Line.632670", "max_kva": 1}]})
