"""What is gained from OpenDSSDirect's insides, and that a run is the same where they are not as expected."""

import gc
import subprocess
import sys
import types
import weakref

import pytest
from support.common import simulate

from koopgrid.feeders.engine import opendssdirect_insides
from koopgrid.feeders.engine.circuit import load
from koopgrid.feeders.engine.context import new_engine
from koopgrid.feeders.loading.loader import read_model
from koopgrid.feeders.network import live_circuit, ports
from koopgrid.scenario.tables.feeder import Feeder


def python(code, folder):
    subprocess.run([sys.executable, "-c", code], check=True, cwd=folder)


def plant_tables():
    files = simulate("ieee13", {"duration_s": 2.1}).files
    return ["".join(files[name]) for name in ("ders.csv", "feeder.csv", "pmu.csv", "commands.csv")]


@pytest.fixture(scope="module")
def usual():
    tables = plant_tables()
    assert all(table.count("\n") > 10 for table in tables)
    return tables


def test_the_engine_comes_without_the_slow_imports_and_leaves_them_usable(tmp_path):
    code = """
import sys
import koopgrid.feeders.engine.circuit, koopgrid.feeders.language.script
assert not {"pandas", "scipy", "pydantic"} & set(sys.modules)
import opendssdirect as dss
dss.Text.Commands("New Circuit.a\\nNew Load.b kw=7")
assert dss.utils.loads_to_dataframe().loc["b", "kW"] == 7
"""
    python(code, tmp_path)


@pytest.mark.parametrize(
    "source",
    ["import pandas\nDataFrame = pandas.DataFrame", "from pandas import DataFrame", "from pandas.core.api import *"],
)
def test_a_library_that_needs_pandas_as_it_is_imported_gets_the_real_one(tmp_path, source):
    (tmp_path / "eager.py").write_text(source)
    code = """
from koopgrid.feeders.engine.opendssdirect_insides import import_without_pandas
eager = import_without_pandas("eager")
import pandas
assert pandas.__file__ and eager.DataFrame is pandas.DataFrame
"""
    python(code, tmp_path)


def test_an_engine_is_freed_with_its_last_reference():
    engine = load(read_model(Feeder()))
    context = weakref.ref(engine._api_util.ctx)
    del engine
    assert context() is None


@pytest.mark.parametrize("record", [[], [{"point": "*"}]])
def test_a_runs_engine_is_freed_without_the_collector(monkeypatch, record):
    contexts, load_one = [], live_circuit.load

    def noting(script):
        contexts.append(weakref.ref((engine := load_one(script))._api_util.ctx))
        return engine

    monkeypatch.setattr(live_circuit, "load", noting)
    gc.disable()
    try:
        simulate("ieee13-dms", {"duration_s": 0.1, "record": record})
        assert [context() for context in contexts] == [None]
    finally:
        gc.enable()


def test_where_a_registry_has_moved_engines_stay_and_give_the_same_numbers(usual, monkeypatch):
    monkeypatch.setitem(sys.modules, "dss_python_backend.events", None)
    context = weakref.ref(load(read_model(Feeder()))._api_util.ctx)
    gc.collect()
    assert context() is not None, "the library frees its engines now, so free_with_last_reference can go"
    assert plant_tables() == usual


def test_without_the_c_functions_the_checked_setters_give_the_same_numbers(usual, monkeypatch):
    checked = []

    def without_them(engine):
        setters = opendssdirect_insides.source_setters(types.SimpleNamespace(Isource=engine.Isource))
        checked.append(setters.amps == engine.Isource.Amps)
        return setters

    monkeypatch.setattr(ports, "source_setters", without_them)
    assert plant_tables() == usual
    assert checked == [True]


def test_an_engine_binds_the_functions_that_it_uses_and_all_for_one_of_another_sort():
    one, other = load(read_model(Feeder())), new_engine()
    assert len(vars(one.dss_lib)) < 1000
    assert (one.dss_lib.DSS_Get_NumCircuits(), other.dss_lib.DSS_Get_NumCircuits()) == (1, 0)
    assert callable(one.dss_lib.Alt_Bus_Get_Name) and not hasattr(other.dss_lib, "Nothing")
    assert (one.dss_lib.Lines_Get_Count(), len(vars(one.dss_lib)) > 2000) == (len(one.Lines.AllNames()), True)


def test_the_installed_library_has_the_c_functions():
    engine = load(read_model(Feeder()))
    assert opendssdirect_insides.source_setters(engine).amps != engine.Isource.Amps


def test_a_new_thread_can_use_the_engine_after_the_environment_has_grown(tmp_path, monkeypatch):
    monkeypatch.setenv("MALLOC_PERTURB_", "85")  # glibc then spoils what it frees, so a stale pointer always shows.
    code = """
import os, threading
os.environ["BEFORE"] = "1"
from koopgrid.feeders.engine.context import new_engine
os.environ.update({f"AFTER{n}": "1" for n in range(500)})
made = []
thread = threading.Thread(target=lambda: made.append(new_engine().Basic.NumCircuits()))
thread.start(), thread.join()
assert made == [0] and os.system('test "$BEFORE$AFTER499" = 11' if os.name == "posix" else "rem") == 0
"""
    python(code, tmp_path)
