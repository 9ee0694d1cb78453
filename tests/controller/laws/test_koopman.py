"""One default setting, on islands that it is told nothing about."""

import subprocess
import sys

import numpy as np
import pytest
from support.droop_island import Island

from koopgrid.controller.interface import DIAGNOSTICS
from koopgrid.controller.laws import adaptive

ISLANDS = {
    "1 % droop": {"frequency_droop": 0.01, "voltage_droop": 0.01, "direct": False},
    "10 % droop, 150 ms": {"frequency_droop": 0.1, "voltage_droop": 0.1, "latency_s": 0.15},
    "57 % voltage droop": {"frequency_droop": 0.125, "voltage_droop": 0.57, "voltage": "each"},
    "20 ms": {"latency_s": 0.02},
    "late commands": {"command_latency_s": 0.1},
    "one unit": {"units": 1},
    "30 units": {"units": 30},
    "50 Hz": {"nominal_hz": 50.0, "frame_s": 0.02},
    "slow frames": {"frame_s": 0.1},
    "slow commands": {"period_s": 0.06},
    "20 % loss": {"loss": 0.2},
    "no noise": {"noise": 0.0},
    "much noise": {"noise": 0.02},
    "a trip": {"events": {2.0: {"online": np.array([True, False, True, True])}}},
    "a unit at its limits": {"p_max": np.array([1, 1, 0.4, 1]), "q_max": np.array([1, 1, 0.15, 1])},
    "a unit taken over": {"free": np.array([False, True, True, True])},
    "a moving target": {"events": {2.0: {"target_hz": 0.2, "target_pu": 1.02}}},
}


@pytest.mark.parametrize("name", ISLANDS)
def test_it_restores(name):
    result = Island(**ISLANDS[name]).run()
    assert result.restored
    assert np.nansum(result.diagnostic("fallback")) == 0


@pytest.mark.parametrize("droop", [0.01, 0.03, 0.1])
def test_the_learned_gain_is_the_droop(droop):
    result = Island(frequency_droop=droop).run(duration_s=1.2)
    assert result.diagnostic("frequency_gain")[-1] == pytest.approx(droop, rel=0.25)


def test_without_learning_a_steep_droop_is_not_restored():
    steep = {"frequency_droop": 0.3, "voltage_droop": 0.57, "latency_s": 0.1}
    assert Island(**steep).run().restored
    assert not Island(**steep).run(options={"learning": False}).restored


def test_gamma_cancels():
    low, half, high = (Island().run(options={"gamma": gamma}, duration_s=1.5) for gamma in (0.1, 0.5, 0.9))
    assert low.diagnostic("gamma")[-1] == 0.1
    np.testing.assert_allclose(low.commands, half.commands, atol=1e-7)
    np.testing.assert_allclose(high.commands, half.commands, atol=1e-7)


@pytest.mark.parametrize("option", [{"angle_observables": False}, {"power_observables": False}, {"probing": 0.0}])
def test_each_ablation_takes_effect(option):
    ablated, whole = Island().run(options=option, duration_s=1.2), Island().run(duration_s=1.2)
    assert not np.array_equal(ablated.commands, whole.commands)


def test_every_diagnostic_is_recorded():
    result = Island().run(duration_s=1.8)
    assert set(result.actions[-1].diagnostics) == set(DIAGNOSTICS)
    assert result.diagnostic("spectral_radius").max() < 1
    assert result.diagnostic("saturated")[0] == 1
    # The paper's norm, of the noise on four PMUs.
    assert np.median(result.diagnostic("prediction_error_pu")) == pytest.approx(0.0056 / 2, rel=0.3)


def test_a_failed_design_is_counted_and_the_last_one_kept(monkeypatch):
    designs = [adaptive.lqr] * 5

    def failing(*matrices):
        if not designs:
            raise np.linalg.LinAlgError
        return designs.pop()(*matrices)

    monkeypatch.setattr(adaptive, "lqr", failing)
    result = Island().run()
    assert result.diagnostic("fallback").sum() > 0
    assert result.restored


def test_reactive_power_is_shared_or_each_terminal_held():
    average, each = (Island(voltage=voltage, direct=False).run() for voltage in ("average", "each"))
    assert np.ptp(average.q[-1]) < 0.02 < np.ptp(each.q[-1])
    assert np.ptp(each.v[-50:].mean(axis=0)) < 0.5 * np.ptp(average.v[-1])


def test_a_unit_handed_back_takes_up_its_share():
    result = Island(free=np.array([False, True, True, True]), events={1.5: {"free": True}}).run()
    assert np.ptp(result.p[150]) > 0.2
    assert np.ptp(result.p[-1]) < 0.02


def test_it_recovers_from_commands_that_were_not_heard():
    result = Island(events={1.5: {"deaf": True, "load": 0.7 + 0.35j}, 3.0: {"deaf": False}}).run(duration_s=6.0)
    assert result.restored
    assert result.f_hz.max() < 60.3


def test_a_quiet_spell_costs_nothing():
    result = Island(events={2.0: {"load": 0.68 + 0.33j}, 4.0: {"load": 0.55 + 0.3j}, 25.0: {"load": 0.68 + 0.33j}})
    result = result.run(duration_s=27.0)
    assert result.errors(25.0)[0] < 1.15 * result.errors(2.0, 4.0)[0]
    assert result.restored
    assert np.ptp(result.p[-1]) < 1e-6


def test_it_imports_only_numpy():
    code = "import sys, koopgrid.controller.kinds, koopgrid.controller.laws.koopman; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "numpy" in modules
    assert not {"scipy", "pandas", "numba", "pydantic", "helics"} & set(modules)
