"""The verdict with long steps against that with fixed ones, and the account of energy against sums by hand."""

import numpy as np
import pytest
from pytest import approx
from support.plants import OPEN, forming, run
from support.verdicts import judged, measured, only

from koopgrid.study.assessment.verdict import verdict_lines

END_S = 60
DIESEL = {"name": "set", "kind": "diesel", "bus": "a", "kva": 1000, "p_kw": 600, "q_kvar": 100}
LOSSY = {"p_kw": 600, "q_kvar": 100, "round_trip_efficiency_pct": 81, "standby_kw": 20}
RISING = {"profile": [{"kind": "load", "file": "load.csv"}]}


def play(folder, ders, adaptive=True, **keys):
    (folder / "load.csv").write_text(f"time_s,load\n0,1\n30,1.2\n{END_S},1\n", encoding="utf-8")
    steps = {"adaptive": adaptive, "exchange_s": 0.03, "record_s": 0.03}
    return run(folder, ders, [OPEN], END_S, controller={"kind": "koopman"}, simulation=steps, **keys)


@pytest.mark.parametrize(
    ("kind", "unit", "keys"),
    [
        ("energy", forming(kwh=20, soc_pct=40, **LOSSY), {}),
        ("unit-overload", forming(kva=640, p_kw=600, p_max_pu=2), RISING),
        ("customer-voltage", forming(p_kw=600), RISING | {"feeder": {"after": ["Edit Line.ab r1=6 r0=6"]}}),
    ],
)
def test_it_is_that_of_the_fixed_step_run(tmp_path, kind, unit, keys):
    thinned, full = (play(tmp_path, [unit], adaptive, **keys) for adaptive in (True, False))
    ours, theirs = judged(thinned), judged(full)
    assert np.diff(thinned.table("ders").time_s).max() > 2
    assert only(theirs, kind)["from_s"] > 10
    for key in ("findings", "warnings"):
        assert [each["title"] for each in ours[key]] == [each["title"] for each in theirs[key]]
        for own, other in zip(ours[key], theirs[key], strict=True):
            assert (own["from_s"], own["to_s"]) == approx((other["from_s"], other["to_s"]), abs=1.5)
            assert own["value"] == approx(other["value"], rel=0.02)
    for key in ("served_kwh", "unserved_kwh"):
        assert ours["figures"][key] == approx(theirs["figures"][key], rel=0.01)


def told(recording, verdict):
    summary = {"status": "complete", "duration_s": END_S, "verdict": verdict, "metrics": measured(recording)}
    return "\n".join(verdict_lines(summary, "results"))


def test_a_batterys_losses_count_in_its_account_and_its_time_left(tmp_path):
    recording = play(tmp_path, [forming(kwh=100, soc_pct=50, **LOSSY)])
    verdict, drawn_kw = judged(recording), 600 / 0.9 + 20
    (battery,), left_kwh = verdict["figures"]["batteries"], 50 - drawn_kw / 60
    assert (battery["given_kwh"], battery["lost_kwh"]) == approx((10, (drawn_kw - 600) / 60), rel=0.01)
    assert (battery["lowest_pct"], battery["lowest_at_s"]) == (approx(left_kwh, abs=0.1), END_S)
    assert verdict["figures"]["energy_h"] == approx(left_kwh / drawn_kw, rel=0.01)
    assert verdict["viable"] and 'Battery "gfm": lowest 38.6 % at 60 s' in told(recording, verdict)


def test_a_tank_is_a_store_too(tmp_path):
    l_per_h = 0.033 * 1000 + 0.273 * 600
    figures = judged(play(tmp_path, [DIESEL | {"fuel_l": 50}]))["figures"]
    assert figures["engines"][0]["fuel_used_l"] == approx(l_per_h / 60, rel=0.01)
    assert (figures["store"], figures["energy_h"]) == ("set", approx(50 / l_per_h - 1 / 60, rel=0.01))

    recording = play(tmp_path, [DIESEL | {"fuel_l": l_per_h / 120}])
    verdict = judged(recording)
    assert (verdict["findings"][0]["title"], verdict["findings"][0]["from_s"]) == ("out of fuel", approx(30, abs=0.3))
    assert verdict["figures"]["unserved_kwh"] == approx(5, rel=0.01)
    assert ", out of fuel at " in told(recording, verdict)
