"""The paper's systems on its own kind of plant: with line dynamics, LC filters and inner loops."""

import pytest
from support.common import simulate
from support.verdicts import judged, measured

EMT = {"simulation.fidelity": "emt"}


@pytest.mark.parametrize("name", ["paper-4bus", "paper-13bus"])
def test_the_default_controller_restores_it_and_leaves_it_stable(name):
    recording = simulate(name, EMT)
    assert all(der.inner_loops for der in recording.job.scenario.der if der.kind != "diesel")
    assert measured(recording)["outcome"] == "restored"
    assert judged(recording)["findings"] == []
    assert recording.table("stability").real_per_s.item() < 0


@pytest.mark.parametrize(("name", "forming"), [("paper-4bus", ("der1", "der3")), ("paper-13bus", ("bess6", "bess9"))])
def test_it_is_unstable_without_the_virtual_reactance_that_the_paper_does_not_state(name, forming):
    settings = {f"der.{unit}.inner.virtual_x_pu": 0 for unit in forming}
    assert simulate(name, settings).table("stability").real_per_s.item() > 1
