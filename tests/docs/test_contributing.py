"""The examples of CONTRIBUTING.md, followed in a copy of the source, and two stranger kinds of unit beside them."""

import json
import re
import textwrap

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support.common import ROOT
from support.plants import MODEL, OPEN, event, forming, write
from support.source_copy import SourceCopy

from koopgrid.federates import tables

TEXT = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8")
BLOCKS = {
    file: textwrap.dedent(code) for file, code in re.findall(r"```python\n +# (\S+)\n(.*?) +```", TEXT, re.DOTALL)
}
EXAMPLES = {
    "unit": ("scenario/tables/units/virtual_machine.py", "devices/units/virtual_machine.py"),
    "event": ("scenario/tables/events.py", "federates/events/bank.py"),
    "protocol": ("scenario/tables/dms.py", "protocols/json_lines.py"),
}

ONE_PHASE_KEYS = """
from .forming import GridForming, Literal, key

class OnePhase(GridForming):
    kind: Literal["one-phase"] = key("", default="one-phase")
    phases: Literal[1] = key("", default=1)
"""
ONE_PHASE = """
from ...scenario.tables.ders import OnePhase
from .grid_forming import GridFormingModel, Parameters, States
from .voltage_source import VoltageSource

class OnePhaseModel(VoltageSource[OnePhase, Parameters, States]):
    configure, settle, fastest_rate = GridFormingModel.configure, GridFormingModel.settle, GridFormingModel.fastest_rate
    rates, confine = staticmethod(GridFormingModel.rates), staticmethod(GridFormingModel.confine)
"""

LAGS = 24
SINK_KEYS = """
from .common import Literal, Unit, key

class Sink(Unit):
    kind: Literal["sink"] = key("", default="sink")
    lag_s: float = key("", default=0.02)
    impedance_pu = property(lambda self: 1 + 0j)
"""
SINK = f"""
import typing
from ...scenario.tables.ders import Sink
from .model import UnitModel
from .records import Unit, UnitStates

class Parameters(Unit):
    lag_s: float

class States(UnitStates):
    {"; ".join(f"lag{n}: float" for n in range(LAGS))}

Outputs = typing.NamedTuple("Outputs", [("last_lag", float), ("kinetic_kj", float)])

class SinkModel(UnitModel[Sink, Parameters, States]):
    "A resistance that holds up no island, with a chain of lags that is stepped at time zero."
    def start(self, unit, x, j, v):
        pass
    def fastest_rate(self, unit, w0, loop_gain):
        return 1 / unit.lag_s
    @staticmethod
    def drive(unit, x, draw):
        return 0j
    @staticmethod
    def rates(unit, x, dx, w0):
        dx.lag0 = (1 - x.lag0) / unit.lag_s
        {"; ".join(f"dx.lag{n + 1} = (x.lag{n} - x.lag{n + 1}) / unit.lag_s" for n in range(LAGS - 1))}
    @staticmethod
    def outputs(unit, x) -> Outputs:
        return Outputs(x.lag{LAGS - 1}, -1.0)
"""
MACHINE = {"name": "machine", "kind": "virtual-machine", "bus": "a", "kva": 1000, "p_kw": 100}


def follow(copy, example, keys=True, registered=True):
    table, file = EXAMPLES[example]
    if keys:
        copy.add_keys(table, BLOCKS[table])
    copy.add_file(file, BLOCKS[file])
    if registered:
        copy.register(file)


@pytest.fixture(scope="module")
def grown(tmp_path_factory):
    copy = SourceCopy(tmp_path_factory.mktemp("grown"))
    for example in EXAMPLES:
        follow(copy, example)
    for name, keys, code in (("one_phase", ONE_PHASE_KEYS, ONE_PHASE), ("sink", SINK_KEYS, SINK)):
        copy.add_keys(f"scenario/tables/units/{name}.py", keys)
        copy.add_file(f"devices/units/{name}.py", code)
        copy.register(f"devices/units/{name}.py")
    copy.add_file(file := "study/assessment/findings/light_load.py", BLOCKS[file])
    copy.edit(
        "study/assessment/findings/kinds.py", r"^(CHECKS.* = \()", r"from .light_load import LightLoad\n\1LightLoad,"
    )
    return copy


def run(copy, folder, *args, flags=("--in-process",), **keys):
    done = copy.koopgrid("run", write(folder, *args, **keys), "--out", folder / "out", *flags)
    assert done.returncode == 0, done.stderr
    return {name: rows.set_index("time_s") for name, rows in pd.read_csv(folder / "out" / "ders.csv").groupby("der")}


def test_the_unit_obeys_its_swing_equation_and_has_its_own_column(grown, tmp_path):
    machine = run(grown, tmp_path, [MACHINE], [OPEN], flags=())["machine"].loc[0.11:]
    # It takes up 0.5 pu against a droop of 5 %, with the time constant 2 H times the droop.
    speed = 1 - 0.5 * 0.05 * (1 - np.exp(-(machine.index.to_numpy() - 0.1) / 0.2))
    assert machine.f_hz.to_numpy() == approx(60 * speed, abs=2e-3)
    assert machine.kinetic_kj.to_numpy() == approx(2 * 1000 * speed**2, rel=1e-4)
    assert list(machine.columns) == [*tables.DERS[1:], "kinetic_kj"]


def test_the_controller_restores_an_island_of_the_new_unit(grown, tmp_path):
    run(grown, tmp_path, [MACHINE], [OPEN], 6, controller={"kind": "pi"})
    assert json.loads((tmp_path / "out" / "summary.json").read_text(encoding="utf-8"))["metrics"]["restored"]


def test_a_unit_may_have_many_states_and_an_impedance_and_share_a_column(grown, tmp_path):
    sink = {"name": "sink", "kind": "sink", "bus": "b", "kva": 100, "p_kw": -100, "power_limits": False}
    events = [event(0.7, "trip", der="sink")]
    units = run(grown, tmp_path, [MACHINE, sink, forming()], events, 1.0)
    sink, times = units["sink"].loc[0.01:0.69], units["sink"].loc[0.01:0.69].index.to_numpy()
    erlang = pytest.importorskip("scipy.stats").erlang(LAGS, scale=0.02)
    assert sink.last_lag.to_numpy() == approx(erlang.cdf(times), abs=1e-3)
    assert sink.p_kw.to_numpy() == approx(-100 * sink.v_pu.to_numpy() ** 2, abs=0.01)
    assert (sink.kinetic_kj == -1).all() and units["machine"].kinetic_kj[0] == approx(2000)
    assert units["machine"].last_lag.isna().all() and units["gfm"].kinetic_kj.isna().all()
    grid_kw = pd.read_csv(tmp_path / "out" / "feeder.csv").set_index("time_s").eval("grid_kw + der_kw")
    assert grid_kw[[0.6, 1.0]].to_numpy() == approx(600, abs=0.5)


def test_a_forming_unit_may_have_one_phase(grown, tmp_path):
    model = MODEL + "New Line.spur phases=1 bus1=b.2 bus2=c.2 r1=1e-4 x1=0 r0=1e-4 x0=0 c1=0 c0=0\n"
    model += "New Load.c phases=1 bus1=c.2 kv=2.4 kw=40 kvar=0\n"
    unit = {"name": "one", "kind": "one-phase", "bus": "c.2", "kva": 100, "p_kw": 10, "current_limit_pu": 1.5}
    events = [event(0.1, "open", element="Line.spur"), event(1.5, "fault", bus="c", phases="b", r_ohm=1)]
    one = run(grown, tmp_path, [unit], events, model=model)["one"]
    assert (one.p_kw[1.4], one.f_hz[1.4]) == (approx(40, abs=0.05), approx(60 * (1 - 0.05 * 0.3), abs=2e-3))
    assert one.i_pu.max() == approx(1.5, abs=1e-6)


def test_the_event_acts_and_is_logged_marked_and_checked(grown, tmp_path):
    bank = event(0.5033, "bank", bus="b", kvar=300)
    gfm = run(grown, tmp_path, [forming()], [OPEN, bank])["gfm"]
    assert gfm.q_kvar[2.0] - gfm.q_kvar[0.5] == approx(-300 * gfm.v_pu[2.0] ** 2, abs=1)
    assert "0.503300,bank,b,300 kvar\n" in (tmp_path / "out" / "events.csv").read_text(encoding="utf-8")
    assert "bank b" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    refused = grown.koopgrid("check", write(tmp_path, [forming()], [bank | {"bus": "nowhere"}]))
    assert refused.returncode == 2 and 'event[0].bus: no bus "nowhere"' in refused.stderr


def test_the_finding_reaches_the_summary_and_the_report(grown, tmp_path):
    run(grown, tmp_path, [{"name": "set", "kind": "diesel", "bus": "a", "kva": 3000, "p_kw": 600}], [OPEN])
    found = json.loads((tmp_path / "out" / "summary.json").read_text(encoding="utf-8"))["verdict"]["findings"][0]
    assert (found["kind"], found["where"], found["value"]) == ("light-load", "set", approx(0.2, abs=0.01))
    assert "Not viable: light load" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_the_protocol_serves_the_new_units_points(grown, tmp_path):
    client = """
import socket, sys
from koopgrid import study
with study.serve(sys.argv[1], sys.argv[2], {"dms.json_port": 0}) as grid:
    grid.wait_until(0.2)
    with socket.create_connection((grid.host, grid.ports["json"])) as server:
        server.sendall(b"machine.p_kw\\n")
        print(server.makefile().readline())
"""
    done = grown.python("-c", client, write(tmp_path, [MACHINE], duration_s=3600), tmp_path / "out")
    assert done.returncode == 0, done.stderr
    assert float(done.stdout) == approx(100, abs=0.01)
    assert "json" in (tmp_path / "out" / "endpoints.json").read_text(encoding="utf-8")


REGISTRY_MODULES = "import koopgrid.devices.units.kinds, koopgrid.federates.events.kinds, koopgrid.protocols.registry"


@pytest.mark.parametrize(
    ("example", "words"),
    [
        ("unit", '"virtual-machine" has a table and no implementation'),
        ("event", '"bank" has a table and no implementation'),
        ("protocol", "json_port has no protocol"),
    ],
)
def test_a_kind_that_is_not_registered_fails_at_import(tmp_path, example, words):
    follow(copy := SourceCopy(tmp_path), example, registered=False)
    assert words in copy.python("-c", REGISTRY_MODULES).stderr


@pytest.mark.parametrize(
    ("example", "part", "old", "new", "words"),
    [
        ("unit", 2, r"VirtualMachine \| ", "", "VirtualMachineModel needs a table"),
        ("unit", 1, "def rates", "def rate", "give it rates"),
        ("unit", 1, "speed: float", "size: float", 'has a "size" already'),
        ("unit", 1, "speed: float", "speed: complex", "every state must be a float"),
        ("unit", 1, " -> Outputs", "", "annotate its result"),
        ("event", 0, r"Bank \| ", "", "BankAction needs a table"),
        ("event", 1, "def start", "def begin", "give it start"),
        ("event", 0, r"^(    kvar: .*gt=0.*)", r"\1\n    duration_s: float = key('')", "give it end and end_kind"),
    ],
)
def test_a_kind_that_lacks_a_part_fails_at_import(tmp_path, example, part, old, new, words):
    follow(copy := SourceCopy(tmp_path), example)
    copy.edit((*EXAMPLES[example], "scenario/tables/ders.py")[part], old, new)
    assert words in copy.python("-c", REGISTRY_MODULES).stderr
