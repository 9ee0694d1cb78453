"""Each folder of tests/references is a case that another tool has run. See docs/explanation/validation.md."""

import functools

import pytest
from support.agreement import REFERENCES, Reference, fitted_mode

reference = functools.cache(Reference)


@pytest.mark.parametrize("name", REFERENCES)
def test_a_reference_case_agrees_with_the_other_tool(name):
    case = reference(name)
    limits = case.terms.get("limits", {})
    for quantity, share in case.shares_of_tolerance().items():
        assert share <= 1, quantity

    limited = case.ours.limited.any()
    assert sorted(limited.index[limited]) == sorted(limits.get("units", []))
    # Each feature shapes the other tool's result too: without ours, the two part.
    lifted_by = limits.get("lifted_by", [])
    for settings in lifted_by if isinstance(lifted_by, list) else [lifted_by]:
        assert max(Reference(name, settings).shares_of_tolerance().values()) > 10, settings


def test_the_unstable_island_swings_apart_as_in_ngspice():
    case = reference("emt-oscillates")
    (f_hz, growth), (their_hz, their_growth) = (fitted_mode(of.p_kw.gfm1.loc[0.5:]) for of in (case.ours, case.theirs))
    assert their_growth > 3
    assert f_hz == pytest.approx(their_hz, rel=0.02)
    assert growth == pytest.approx(their_growth, rel=0.02)


@pytest.mark.parametrize("setting", [{"der.gfm.inner.voltage_kp": 0.8}, {"der.gfl.inner.current_kp": 0.6}], ids=str)
def test_the_waveforms_tell_a_wrong_gain_of_an_inner_loop(setting):
    assert Reference("emt-fault", setting).shares_of_tolerance()["waveforms"] > 1
