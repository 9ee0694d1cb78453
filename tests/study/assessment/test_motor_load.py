"""A motor that takes 47 / 0.94 = 50 kW, beside 400 kW at bus a and 200 kW at its own bus b."""

import pytest
from support.plants import OPEN, event, forming, run
from support.verdicts import judged, measured

PUMP = {"name": "pump", "kind": "motor", "bus": "b", "shaft_kw": 47}
SHEDDING = {"enabled": True, "group": [{"priority": 2, "sections": ["Line.ab"]}]}


@pytest.mark.parametrize(
    ("ders", "events", "tables"),
    [
        ([forming(), PUMP], [OPEN, event(0.2, "open", element="Line.ab")], {}),
        ([forming(), PUMP | {"dropout_voltage_pu": 0.5}], [OPEN, event(0.2, "open", element="Line.ab")], {}),
        ([forming(kva=600), PUMP], [OPEN], {"protection": SHEDDING}),
    ],
)
def test_a_motor_on_a_dead_section_is_load_unserved_and_no_blackout(tmp_path, ders, events, tables):
    result = run(tmp_path, ders, events, 0.6, **tables)
    figures = judged(result)["figures"]
    assert (figures["load_kw"], figures["served_kw"]) == pytest.approx((650, 400), abs=0.1)
    assert not measured(result)["blackout"]
