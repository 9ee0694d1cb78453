"""Real SunSpec clients against the live federation."""

import pandas as pd
import pytest
from support.common import until
from support.fieldbus import fresh, mbpoll, scan, tool, write

from koopgrid import study

NAMES = ["bess680", "bess633", "bess632", "bess675", "pv671", "pv634"]
SETTINGS = {"dms.modbus_port": 0, "dms.dnp3_port": None, "dms.c37118_port": None, "dms.speed": 3}


def reaches(device, point, kilo, within):
    until(lambda: fresh(device, 701).points[point].cvalue == pytest.approx(kilo * 1e3, abs=within * 1e3))


def test_pysunspec2_curtails_and_dispatches_and_mbpoll_reads_the_same(tmp_path):
    from sunspec2.modbus.modbus import ModbusClientException

    tool("mbpoll")
    with study.serve("ieee13-dms", tmp_path / "out", SETTINGS) as grid:
        port = grid.ports["modbus"]
        devices = [scan(port, n) for n in range(1, 7)]
        assert [fresh(device, 1).SN.value for device in devices] == NAMES
        former, follower, pv = devices[0], devices[2], devices[4]
        reaches(pv, "W", 200, 0.1)

        write(pv, WMaxLimPctEna=1, WMaxLimPct=40)
        write(follower, WSetEna=1, WSet=-300e3)
        write(former, WMaxLimPctEna=1, WMaxLimPct=20)
        reaches(pv, "W", 100, 0.05)
        reaches(follower, "W", -300, 2)
        reaches(former, "W", 400, 5)
        write(pv, VarSetEna=1, VarSet=-50e3)
        reaches(pv, "Var", -50, 0.05)
        grid.wait_until(grid.time_s + 1)

        for model in pv.model_list:
            model.read()
            count = min(model.len, 125)
            ours = [int.from_bytes(model.get_mb()[2 * n : 2 * n + 2]) for n in range(count)]
            # The measurements move a little between the two reads. The other models stand still.
            slack = 3 if model.model_id == 701 else 0
            assert mbpoll(port, 5, model.model_addr, count) == pytest.approx(ours, abs=slack)

        with pytest.raises(ModbusClientException, match=r"exception:? 3"):
            write(follower, WSet=1001e3)
        write(pv, WMaxLimPctEna=0)
        reaches(pv, "W", 200, 0.1)
        grid.wait_until(grid.time_s + 1)

    log = pd.read_csv(tmp_path / "out" / "dms.csv")
    assert set(log.source) == {"modbus 127.0.0.1"}
    assert list(log[log.outcome != "accepted"].outcome) == ["refused: out of range"]
    limits = log[log.point == "pv671.p_limit_kw"]
    assert list(limits.value) == [100, 250]
    true_kw = pd.read_csv(tmp_path / "out" / "ders.csv").pivot(index="time_s", columns="der", values="p_kw")
    curtailed = true_kw.loc[: limits.time_s.iloc[1]].iloc[-1]
    assert list(curtailed[["pv671", "pv634", "bess632"]]) == pytest.approx([100, 200, -300], abs=2)
    assert curtailed.bess680 == pytest.approx(400, abs=10)
    assert true_kw.pv671.iloc[-1] == pytest.approx(200, abs=1)
