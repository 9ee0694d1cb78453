"""While one member holds a federation up, the others rest."""

import json
import time
from pathlib import Path

import pytest
from support.common import cli, until
from support.federation import PATIENT, Federation
from support.launched import NO_STALL_LIMIT, Launched

HOLDER = Path(__file__).with_name("holder.py")
MOST_CORES = 0.25
"""Federates that answer each other without pause take a core or more."""


def cores_busy(*commands):
    """The least of a few spells, since the others first finish what they can do."""
    processes = [process for command in commands for process in command.processes()]

    def used_s():
        return sum(sum(process.cpu_times()[:2]) for process in processes)

    shares = [1.0]
    while len(shares) < 6 and shares[-1] >= MOST_CORES:
        began_s, before_s = time.monotonic(), used_s()
        time.sleep(0.5)
        shares.append((used_s() - before_s) / (time.monotonic() - began_s))
    return shares[-1]


@pytest.fixture
def held(tmp_path, monkeypatch):
    monkeypatch.setenv("HELD", str(tmp_path / "held"))
    return tmp_path / "held"


def test_no_core_spins_while_a_controller_class_sleeps(tmp_path, held):
    with Launched("koopgrid", "run", "ieee13", "--out", tmp_path / "out", "--controller", f"{HOLDER}:Sleeper") as run:
        until(lambda: held.exists() or run.process.poll() is not None)
        assert held.exists() and cores_busy(run) < MOST_CORES


def test_no_core_spins_under_helics_run_while_a_quick_guest_waits_for_a_slow_one(tmp_path, held):
    guests = ", ".join(
        f'{{name="{name}", listens=["units"], command={json.dumps(["{python}", str(HOLDER), pace])}}}'
        for name, pace in (("controller", "slow"), ("other", "quick"))
    )
    heard = '{point="Load.671.p_set_kw", name="controller/kw"}, {point="Load.675_a.p_set_kw", name="other/kw"}'
    sets = f"helics.federate=[{guests}]", f"subscribe=[{heard}]", 'publish=[{point="bess680.f_hz", name="hz"}]'
    settings = ("--controller=external", NO_STALL_LIMIT, *(f"--set={each}" for each in sets))
    assert (result := cli("export", "ieee13", "--out", str(tmp_path), *settings)).exit_code == 0, result.output
    with Launched("helics", "run", "--path", tmp_path / "runner.json") as run:
        until(lambda: held.exists() or run.process.poll() is not None)
        assert held.exists() and cores_busy(run) < MOST_CORES


def test_no_core_spins_while_a_joined_study_and_a_quick_peer_wait_for_a_slow_one(tmp_path):
    heard = '--set=subscribe=[{point="Load.671.p_set_kw", name="quick"}, {point="Load.675_a.p_set_kw", name="slow"}]'
    told = '--set=publish=[{point="bess680.f_hz", name="hz"}]'
    with Federation(tmp_path, 3, "tcp") as federation:
        federation.peer("quick", publishes={"quick": ("double", "kW")}, hears=["hz"], period_s=0.5)
        slow = federation.peer("slow", publishes={"slow": ("double", "kW")}, hears=["hz"], fault="waits", fault_s=0.1)
        ours = federation.koopgrid("join", "ieee13", "--period=0.1", heard, told, PATIENT)
        slow.says("at the fault")
        assert cores_busy(*federation.members) < MOST_CORES
        (tmp_path / "go on").touch()
        status, output = ours.end()
    assert status == 0, output
