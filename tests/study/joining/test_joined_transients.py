"""A study that has joined a federation, at the transient fidelity."""

import pytest
from support.federation import PATIENT, Federation

from koopgrid import study


def test_a_peers_unbalanced_voltage_reaches_the_transient_model(tmp_path):
    settings = ["--period=0.05", PATIENT, "--set=event=[]", "--set=duration_s=0.6", "--controller=none"]
    settings.append('--set=subscribe=[{point="grid.v_a_volts", name="sag"}]')
    for fidelity in ("phasor", "emt"):
        with Federation(tmp_path, 2) as federation:
            federation.peer(publishes={"sag": ("double", "")}, sends=[(0.05, "sag", 2200.0)], period_s=0.05)
            chosen = f"--set=simulation.fidelity={fidelity}"
            status, output = federation.koopgrid("join", "ieee13", chosen, *settings, out=fidelity).end()
        assert status == 0, output
    phasor, emt = (study.open_results(tmp_path / name).ders.query("der == 'bess633'") for name in ("phasor", "emt"))
    assert phasor.i_pu.iloc[-1] > phasor.i_pu.iloc[0] + 0.1
    assert emt.i_pu.iloc[-1] == pytest.approx(phasor.i_pu.iloc[-1], abs=0.005)
    assert emt.v_pu.iloc[-1] == pytest.approx(phasor.v_pu.iloc[-1], abs=0.002)
