"""Real SunSpec clients against the live federation."""

import functools

import pandas as pd
import pytest
from support.common import until
from support.fieldbus import fresh, mbpoll, scan, serving_only, tool, write

from koopgrid import study

NAMES = ["bess680", "bess633", "bess632", "bess675", "pv671", "pv634"]
SETTINGS = serving_only("modbus", speed=3)


def reaches(device, point, kilo, within):
    until(lambda: fresh(device, 701).points[point].cvalue == pytest.approx(kilo * 1e3, abs=within * 1e3))


def registers(model):
    model.read()
    data = model.get_mb()
    return [int.from_bytes(data[2 * n : 2 * n + 2]) for n in range(min(model.len, 125))]


def read_by_both(port, unit_id, model, slack):
    """What pysunspec2 and mbpoll read, or None if the plant moved meanwhile, as it does when a regulator steps."""
    before = registers(model)
    theirs = mbpoll(port, unit_id, model.model_addr, len(before))
    return (before, theirs) if registers(model) == pytest.approx(before, abs=slack) else None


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
            # The measurements move a little between the two reads. The other models stand still.
            slack = 3 if model.model_id == 701 else 0
            ours, theirs = until(functools.partial(read_by_both, port, 5, model, slack))
            assert theirs == pytest.approx(ours, abs=slack)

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
