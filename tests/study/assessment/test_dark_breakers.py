"""A load with a breaker of its own is dark when it loses its supply, like any other."""

import pytest
from support.plants import OPEN, event, forming, run


def dark_kw(recording):
    return recording.table("islands").query("island == 0").set_index("time_s").dark_kw


@pytest.mark.parametrize(
    "keys",
    [
        {"feeder": {"breakers": ["Load.a"]}},
        {"protection": {"enabled": True, "group": [{"priority": 2, "loads": ["*"]}]}},
    ],
    ids=["breaker", "priority"],
)
def test_on_a_dead_bus(tmp_path, keys):
    assert dark_kw(run(tmp_path, [], [OPEN], 0.2, **keys)).iloc[-1] == 600


def test_but_not_when_an_event_has_switched_it_off(tmp_path):
    assert dark_kw(run(tmp_path, [], [event(0.05, "open", element="Load.a"), OPEN], 0.2)).iloc[-1] == 200


def test_and_until_a_pick_up_has_closed_it(tmp_path):
    source, steps = forming(online=False, p_kw=300, frequency_droop_pct=1), ["gfm", "Load.a"]
    dark = dark_kw(run(tmp_path, [source], [OPEN, event(0.2, "pick-up", order=steps, interval_s=0.3)], 1.0))
    assert (dark[0.15], dark[0.3], dark[1.0]) == (600, 400, 0)
