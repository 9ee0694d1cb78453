"""The controllers on the real plant."""

import numpy as np
import pytest
from support.common import ROOT, simulate

UNITS = ["bess680", "bess633", "bess632", "bess675"]
DIRECT = {"der.bess680.voltage_mode": "direct", "der.bess633.voltage_mode": "direct"}


def restored(settings):
    ders = simulate("ieee13", settings).table("ders")
    mean = ders[ders.der.isin(UNITS)].groupby("time_s")[["f_hz", "v_pu"]].mean().to_numpy()
    f_hz, v_pu = np.sqrt(((mean[-50:].reshape(5, 10, 2).mean(axis=1) - [60.0, 1.0]) ** 2).mean(axis=0))
    return f_hz <= 0.05 and v_pu <= 0.01


@pytest.mark.parametrize("settings", [{}, DIRECT, {"pmu.loss": 0.2, "pmu.latency_s": 0.15}])
def test_koopman_restores_it(settings):
    assert restored(settings)


def test_droop_alone_does_not():
    assert not restored({"controller.kind": "none"})


def test_the_worked_example_restores_it():
    kind = f"{ROOT / 'docs' / 'examples' / 'my_controller.py'}:Integral"
    assert restored({"controller.kind": kind, "controller.options.custom.gain": 80.0})
