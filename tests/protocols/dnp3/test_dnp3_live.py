"""The opendnp3 master against the live federation."""

import subprocess
import sys

import pandas as pd
import pytest
from support.common import PATIENCE_S
from support.dnp3_bench import EXAMPLES, opendnp3_master
from support.fieldbus import serving_only

from koopgrid import study

pytest.importorskip("py1815", reason="the dms extra is not installed")
pytest.importorskip("opendnp3", reason="the opendnp3 master (yadnp3) is built only for Linux and Windows on x64")

TIE = "Line.650632"
ONLINE, COMM_LOST = 0x01, 0x04
SETTINGS = serving_only("dnp3", speed=2)


def test_a_master_islands_sees_the_dip_and_the_recovery_and_dispatches(tmp_path):
    outage = {"kind": "outage", "at_s": 0.2, "duration_s": 0.5, "pmu": "pv671"}
    with (
        study.serve("ieee13-dms", tmp_path, SETTINGS | {"event": [outage], "simulation.record_s": 0.01}) as grid,
        opendnp3_master(grid.ports["dnp3"]) as master,
    ):

        def index(name):
            return grid.points[name].index

        def events(name):
            """Each as simulated seconds, value and flags."""
            point = grid.points[name]
            history = master.history("AI" if point.unit else "BI", point.index)
            return [((e.time_ms - 1000 * grid.epoch_s) / 1000, e.value / point.scale, e.flags) for e in history]

        def reach(name, low, high):
            point = grid.points[name]
            key = "AI" if point.unit else "BI", point.index
            master.wait(lambda: low <= master.latest[key].value / point.scale <= high, name, poll=True)

        master.wait(lambda: [flags for *_, flags in events("pv671.pmu_v_pu")[-2:]] == [COMM_LOST, ONLINE], "the PMU")
        (lost_s, *_), (back_s, *_) = events("pv671.pmu_v_pu")[-2:]
        assert 0.2 < lost_s < 0.7 <= back_s < 0.8
        assert {flags for *_, flags in events("pv634.pmu_v_pu")} == {ONLINE}

        # With no poll: the dip and the recovery must both arrive as unsolicited events.
        master.events.clear()
        assert master.switch(index(f"{TIE}.close"), False) == "SUCCESS"
        master.wait(lambda: any(f_hz < 59.8 for _, f_hz, _ in events("bess680.f_hz")), "the dip")
        master.wait(lambda: events("bess680.f_hz")[-1][1] > 59.95, "the recovery")
        [(opened_s, closed, _)] = events(f"{TIE}.closed")
        assert not closed
        grid.wait_until(opened_s + 0.7)
        master.poll_events()  # What has happened by now may not have arrived.
        swing = events("bess680.f_hz")
        assert swing[-1][1] == pytest.approx(60, abs=0.05)

        assert master.set(index("bess675.p_set_kw"), 100) == "SUCCESS"
        reach("bess675.p_kw", 90, 110)
        reach("bess680.f_hz", 59.99, 60.01)

        # On droop alone, a second set-point leaves the frequency low until secondary control is back.
        assert master.switch(index("secondary.enable"), False) == "SUCCESS"
        reach("secondary.enabled", 0, 0)
        assert master.set(index("bess675.p_set_kw"), -300) == "SUCCESS"
        reach("bess680.f_hz", 59, 59.9)
        grid.wait_until(events("bess675.p_target_kw")[-1][0] + 1.5)
        assert master.switch(index("secondary.enable"), True) == "SUCCESS"
        reach("bess680.f_hz", 59.99, 60.01)
        reach("bess675.p_kw", -310, -290)

    ders = pd.read_csv(tmp_path / "ders.csv").round({"time_s": 3})
    true_hz = ders[ders.der == "bess680"].set_index("time_s").f_hz
    assert len(swing) > 5
    assert swing[0][0] >= opened_s
    assert [f_hz for _, f_hz, _ in swing] == pytest.approx([true_hz[time_s] for time_s, *_ in swing], abs=6e-4)
    assert min(f_hz for _, f_hz, _ in swing) == pytest.approx(true_hz[: swing[-1][0]].min(), abs=0.031)
    assert ders[ders.der == "bess675"].p_kw.iloc[-1] == pytest.approx(-300, abs=20)
    log = pd.read_csv(tmp_path / "dms.csv")
    assert set(log.source) == {"dnp3 127.0.0.1"}
    assert log.value.tolist() == [0, 100, 0, -300, 1]
    enabled_s = log.time_s.iloc[-1]
    assert true_hz[enabled_s - 1 : enabled_s].max() < 59.9


def test_the_example_islands_dispatches_and_recloses(tmp_path):
    with study.serve("ieee13-dms", tmp_path, SETTINGS):
        command = [sys.executable, EXAMPLES / "play_dms.py", tmp_path]
        played = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=3 * PATIENCE_S)
    assert (played.returncode, played.stderr) == (0, "")
    steps = [line.split()[0] for line in played.stdout.splitlines()]
    assert steps == ["Polled", "Islanded:", "Restored:", "Dispatched:", "Reclosed:"]
    events = pd.read_csv(tmp_path / "events.csv")
    assert events[events.kind.isin(["open", "close"])].kind.tolist() == ["open", "close"]
    ders = pd.read_csv(tmp_path / "ders.csv")
    released_s = pd.read_csv(tmp_path / "dms.csv").set_index("point").time_s["bess675.release"]
    assert ders[(ders.der == "bess675") & (ders.time_s <= released_s)].p_kw.iloc[-1] == pytest.approx(200, abs=25)
