"""The speed benchmark's GridLAB-D model is the same study as ours."""

import pytest
from support.common import ROOT, simulate


def test_gridlabd_reaches_our_island_frequency_on_ieee13(tmp_path, monkeypatch):
    pytest.importorskip("gridlabd")
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    from timing.peer import DROOP_ALONE, Peer

    ours = simulate("ieee13", DROOP_ALONE | {"duration_s": 3.0})
    final_hz = ours.table("ders").groupby("der").f_hz.last()["bess680"]

    assert final_hz < 59.5
    assert Peer(ours.job, tmp_path).run().final_hz == pytest.approx(final_hz, abs=0.001)
