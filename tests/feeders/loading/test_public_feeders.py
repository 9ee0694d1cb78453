"""Published feeders give their published results."""

import csv
import shutil

import numpy as np
import pytest
from support.common import contents, shared
from support.small_feeder import solve, source_kva, volts

from koopgrid.feeders.loading.loader import read_model
from koopgrid.scenario.tables.feeder import Feeder

# Nodes, Hz, and kW and kvar at the source, from OpenDSS itself on repaired copies of the files.
PUBLIC = {
    "epri-2017/13Bus/IEEE13Nodeckt.dss": (41, 60, 3567, 1736),
    "epri-2017/123Bus/IEEE123Master.dss": (278, 60, 3615, 1312),
    "epri-2024/34Bus/ieee34Mod1.dss": (95, 60, 2047, 283),
    "epri-2024/37Bus/ieee37.dss": (117, 60, 2588, 1573),
    "epri-2024/8500-Node/Master.dss": (8531, 60, 11984, 1385),
    "epri-2024/J1/Master_withPV.dss": (4245, 60, 9692, -637),
    "epri-2024/LVTestCase/Master.dss": (2721, 50, 59, 19),
    "australia-four-wire/network N/Master.dss": (252, 50, 68, 35),
    "melbourne-lv/LVcircuit-master.txt": (121, 50, 32, 10),
}


@pytest.fixture(scope="module")
def read_only(tmp_path_factory):
    folder = shutil.copytree(shared("feeders"), tmp_path_factory.mktemp("public") / "feeders")
    paths = [folder, *folder.rglob("*")]
    for path in paths:
        path.chmod(0o555)
    yield folder
    for path in paths:
        path.chmod(0o755)


@pytest.mark.parametrize("master", PUBLIC)
def test_a_public_feeder_loads_untouched(read_only, master):
    nodes, hz, kw, kvar = PUBLIC[master]
    before = contents(read_only)
    engine = solve(read_model(Feeder(model=str(read_only / master))))
    assert (engine.Circuit.NumNodes(), engine.Solution.Frequency()) == (nodes, hz)
    assert (source_kva(engine).real, source_kva(engine).imag) == pytest.approx((kw, kvar), rel=0.005, abs=1)
    phases = [not name.endswith(".4") for name in engine.Circuit.AllNodeNames()]
    assert np.abs(np.asarray(engine.Circuit.AllBusMagPu())[phases] - 1).max() < 0.15
    assert contents(read_only) == before


def test_the_bundled_ieee13_gives_the_published_voltages():
    engine = solve(read_model(Feeder(model="ieee13", after=("Set ControlMode=OFF",))))
    phasors = volts(engine)
    per_unit = dict(zip(phasors, engine.Circuit.AllBusMagPu(), strict=True))
    with shared("reference/ieee13-voltages.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 35
    for row in rows:
        node = f"{row['bus']}.{'abc'.index(row['phase']) + 1}"
        assert per_unit[node] == pytest.approx(float(row["v_pu"]), abs=0.002), node
        assert np.angle(phasors[node], deg=True) == pytest.approx(float(row["angle_deg"]), abs=0.1), node
