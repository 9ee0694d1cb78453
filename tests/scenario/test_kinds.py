"""A kind of table that is written must be reachable from a scenario, and have an implementation."""

import pytest

from koopgrid.devices.units.kinds import MODELS
from koopgrid.federates.events.kinds import actions
from koopgrid.scenario.keys import kind_of, tables_in
from koopgrid.scenario.kinds import type_arguments
from koopgrid.scenario.schema import Scenario
from koopgrid.scenario.tables import ders, events, expectations


@pytest.mark.parametrize(
    ("module", "union"), [(ders, ders.Der), (events, events.Event), (expectations, expectations.Expectation)]
)
def test_every_table_with_a_kind_is_in_its_union_under_its_own_name(module, union):
    written = {table for table in vars(module).values() if "kind" in getattr(table, "__dataclass_fields__", ())}
    assert written == set(tables_in(union))
    assert len(set(map(kind_of, written))) == len(written)


def test_every_kind_of_unit_has_a_model():
    assert {type_arguments(type(model))[0] for model in MODELS} == set(tables_in(ders.Der))


@pytest.mark.parametrize("table", tables_in(events.Event), ids=kind_of)
def test_every_kind_of_event_has_an_action(table):
    (action,) = actions(Scenario(event=(object.__new__(table),)))
    assert type_arguments(type(action))[0] is table
