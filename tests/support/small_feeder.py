"""A feeder of three buses, and ways to load a model, for the loader's tests."""

import numpy as np
import pytest

from koopgrid.feeders.engine.circuit import load
from koopgrid.feeders.loading.loader import read_model
from koopgrid.scenario.errors import BadInput
from koopgrid.scenario.tables.feeder import Feeder

HEAD = "Clear\nSet DefaultBaseFrequency=60\nNew Circuit.small bus1=head basekv=12.47\n"
BODY = """New Line.main bus1=head bus2=mid length=1.5 units=km r1=0.3 x1=0.4 r0=0.6 x0=1.2
New Transformer.step buses=[mid low] kvs=[12.47 0.48] kvas=[500 500] xhl=4
New Load.shop bus1=low kv=0.48 kw=200 kvar=50
New Load.mill bus1=mid kv=12.47 kw=800 pf=0.9
"""
BASES = "Set VoltageBases=[12.47 0.48]\nCalcVoltageBases\n"
SMALL = HEAD + BODY + BASES  # nine lines


def write(folder, files):
    """Writes the files, or one master, and gives the first one's path."""
    files = files if isinstance(files, dict) else {"Master.dss": files}
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / next(iter(files))


def read(folder, files, **keys):
    return read_model(Feeder(model=str(write(folder, files)), **keys))


def solve(script):
    engine = load(script)
    engine.Solution.Solve()
    assert engine.Solution.Converged()
    return engine


def solved(folder, files, **keys):
    return solve(read(folder, files, **keys))


def problems(folder, files, **keys):
    with pytest.raises(BadInput) as caught:
        load(read(folder, files, **keys))
    return caught.value.problems


def source_kva(engine):
    return -complex(*engine.Circuit.TotalPower())


def volts(engine):
    return dict(zip(engine.Circuit.AllNodeNames(), np.asarray(engine.Circuit.AllBusVolts()).view(complex), strict=True))
