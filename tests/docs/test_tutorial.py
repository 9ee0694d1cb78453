"""The tutorial, followed as printed: what it shows is printed, and what it says of the results is so."""

import re
import runpy

import pytest
from support.common import ROOT

from koopgrid import study

TUTORIAL = runpy.run_path(str(ROOT / "docs" / "generate" / "tutorial.py"))
DECIMAL = r"\d+\.(\d+)"


def reads_as(shown, real):
    """A line may end in "...". Another processor may round a figure's last digit the other way."""
    shown, cut, _ = shown.partition("...")
    words, real_words = (re.sub(DECIMAL, "#", line.replace("\\", "/")) for line in (shown, real))
    if not (real_words.startswith(words) if cut else real_words == words):
        return False
    pairs = zip(re.finditer(DECIMAL, shown), re.finditer(DECIMAL, real), strict=False)
    return all(abs(float(ours[0]) - float(theirs[0])) < 1.5 * 10 ** -len(ours[1]) for ours, theirs in pairs)


def says(*phrases):
    page = " ".join(TUTORIAL["PAGE"].read_text(encoding="utf-8").split())
    return all(phrase in page for phrase in phrases)


def table(folder, column):
    return study.open_results(folder).ders.pivot(index="time_s", columns="der", values=column)


def test_the_tutorial_shows_what_its_commands_give(tmp_path):
    claims = list(TUTORIAL["follow"](tmp_path))
    assert len(claims) == 9
    for source, shown, real in claims:
        remaining = iter(real.splitlines())
        for line in shown.splitlines():
            found = line.strip() == "..." or any(reads_as(line, other) for other in remaining)
            assert found, f"{source} gave no line {line!r}:\n{real}"

    first = study.open_results(tmp_path / "results")
    for unit in first.scenario.der:
        assert re.search(rf"`{unit.name}`.*\| {unit.kva:g} kVA \|", TUTORIAL["PAGE"].read_text(encoding="utf-8"))
    assert says("At 0.4 s the breaker", "At 2 s a cloud", "500 kW of load", "Every 30 ms", "arrive 50 ms late")
    assert [event.at_s for event in first.scenario.event] == [0.4, 2, 2.05]
    assert first.scenario.event[2].kw == 500
    assert (first.scenario.controller.period_s, first.scenario.pmu.latency_s) == (0.03, 0.05)
    assert says("before 1 s the frequency is back")
    assert table(first.path, "f_hz").loc[0.99:1.99].to_numpy() == pytest.approx(60, abs=0.05)

    assert says("leaves it at 59.1 Hz")
    assert table(tmp_path / "droop-alone", "f_hz").iloc[-1].to_numpy() == pytest.approx(59.1, abs=0.05)

    assert says("gives 0.61 of its rating", "gives 0.46", "both end at 0.65")
    twins = table(tmp_path / "stiffer", "p_kw")[["bess680", "bess633"]] / 2000
    assert [*twins.loc[0.5], *twins.iloc[-1]] == pytest.approx([0.61, 0.46, 0.65, 0.65], abs=0.005)

    assert says("end at 96 to 100 % of their rated power")
    others = table(tmp_path / "one-trip", "p_kw")[["bess633", "bess632", "bess675"]].iloc[-1]
    assert (others / [2000, 1000, 1000]).to_numpy() == pytest.approx([0.96, 1, 1], abs=0.005)

    assert says("is the lowest bus, at 0.99 pu")
    buses = study.open_results(tmp_path / "village" / "results").buses.set_index("bus")["v_pu"]
    assert (buses.idxmin(), round(buses.min(), 2)) == ("farm", 0.99)


@pytest.mark.parametrize(
    "real", ["Restored: 0.004 Hz at 2 s", "Restored: 0.001 Hz at 3 s", "Not restored: 0.001 Hz at 2 s"]
)
def test_another_figure_or_verdict_is_noticed(real):
    assert not reads_as("Restored: 0.001 Hz at 2 s", real)
