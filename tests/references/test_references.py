"""Each folder of tests/references is a case that another tool has run. See docs/explanation/validation.md."""

import pytest
from support.agreement import QUANTITIES, REFERENCES, Reference


@pytest.mark.parametrize("name", REFERENCES)
def test_a_reference_case_agrees_with_the_other_tool(name):
    case = Reference(name)
    tolerance, limits = case.terms["tolerance"], case.terms.get("limits", {})
    for quantity in QUANTITIES:
        assert case.differences[quantity] <= tolerance[quantity], quantity

    limited = case.ours.limited.any()
    assert sorted(limited.index[limited]) == sorted(limits.get("units", []))
    if limits:
        # The limit shapes the other tool's result too: without ours, the two part.
        unlimited = Reference(name, limits["lifted_by"])
        assert any(unlimited.differences[quantity] > 10 * tolerance[quantity] for quantity in QUANTITIES)
