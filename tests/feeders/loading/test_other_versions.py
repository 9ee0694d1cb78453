"""Classes and properties that EPRI's OpenDSS has, and our engine lacks."""

import pytest
from support.common import ROOT
from support.small_feeder import SMALL, problems, read, solve, solved, source_kva, volts

from koopgrid.feeders.language import versions
from koopgrid.feeders.loading import vocabulary
from koopgrid.feeders.loading.loader import read_model
from koopgrid.scenario.tables.feeder import Feeder

STIFF = "New Circuit.c bus1=a basekv=12.47 pu=1.04\nNew XYCurve.loss npts=2 xarray=[5 15] yarray=[20 0]\n"
TURBINE = "New WindGen.w bus1=a kv=12.47 "


def output(folder, text):
    return -source_kva(solved(folder, STIFF + text))


def test_wind():
    script = read_model(Feeder(model=str(ROOT / "tests/feeders/cases/wind.dss")))
    by_hand = Feeder(model=str(ROOT / "tests/feeders/cases/clean.dss"), after=("New Generator.g bus1=b3 kw=300 pf=1",))
    assert volts(solve(script)) == pytest.approx(volts(solve(read_model(by_hand))))
    assert any("Generator.windgen_hill for WindGen.hill" in note for note in script.notes)


# From EPRI's OpenDSS 10.1.0.1, on the same commands.
@pytest.mark.parametrize(
    ("keys", "kva"),
    [
        ("", 1000),
        ("kw=300 pf=0.9", 300),
        ("kw=300 pf=0.9 qmode=1", 300 + 145.3j),
        ("kw=300 pf=-0.9 qmode=1", 300 - 145.3j),
        ("kw=300 kvar=100 qmode=1", 300 + 100j),
        ("kw=300 vwind=3", 0),
        ("kw=300 vwind=30", 0),
        ("kw=300 n_wtg=4", 300),
        ("kw=1500 kva=1800", 1584),
        ("kva=3600", 2181.24),
        ("kva=3600 vwind=9", 920.21),
        ("kva=1000 pf=0.95 qmode=1", 950 + 312.25j),
        ("kva=1000 kw=500 kvar=100 qmode=1", 980.58 + 196.12j),
        ("mva=2 pf=1 vwind=10 rad=30 cp=0.45", 779.31),
        ("kw=3000 vwind=8 ploss=loss", 555.81),
    ],
)
def test_a_turbine_gives_what_it_does_in_epris_opendss(tmp_path, keys, kva):
    assert output(tmp_path, TURBINE + keys) == pytest.approx(kva, abs=0.02)


@pytest.mark.parametrize(
    ("lines", "kw"),
    [
        ("~ kw=200", 200),
        ("Edit WindGen.W vwind=2", 0),
        ("WindGen.w.kw=120", 120),
        ("Disable WindGen.w", 0),
        ("Open WindGen.w 1", 0),
        ("New WindGen.twin like=w bus1=a", 600),
        ("New Generator.w bus1=a kw=50 pf=1", 350),
        ("New Generator.g bus1=a kw=50 pf=1\nDisable WindGen.*", 50),
        ("New WindGen.v bus1=a kw=70\nBatchEdit WindGen.^w kw=10", 80),
        ("New Monitor.m WindGen.w\nNew Relay.r monitoredobj=WindGen.w switchedobj=Vsource.source", 300),
    ],
)
def test_later_commands_reach_the_stand_in(tmp_path, lines, kw):
    assert output(tmp_path, f"{TURBINE}kw=300\n{lines}").real == pytest.approx(kw, abs=0.02)


def test_what_a_stand_in_leaves_out_is_said(tmp_path):
    assert any("volt-var" in note for note in read(tmp_path, STIFF + TURBINE + "qmode=2 vv_curve=loss").notes)


@pytest.mark.parametrize(
    "line",
    [
        "New FMonitor.f element=Line.main\n~ cluster_num=1",
        "Edit Line.main epsrmedium=1 heightoffset=0 heightunit=m",
        "Edit Transformer.step bhpoints=2 bhcurrent=[0 1] bhflux=[0 1]",
        "New CNData.c semiconlayer=yes",
        "Tear_Circuit",
    ],
)
def test_what_changes_no_power_flow_is_skipped_with_a_note(tmp_path, line):
    script = read(tmp_path, SMALL + line)
    assert volts(solve(script)) == pytest.approx(volts(solved(tmp_path, SMALL)))
    assert script.notes[0].startswith("skipped")


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("New Generic5.g bus1=mid\n~ p_refkw=10", "put a Generator or a PVSystem"),
        ("New pyControl.p pyscript=a.py", "comment it out"),
        ("Edit Line.main epsrmedium=2.3", "as rmatrix, xmatrix and cmatrix"),
        ("New LineSpacing.s detailed=no eqdistphph=1", "as x and h"),
        ("New RegControl.r transformer=step idle=yes", "maxtapchange=0"),
        ("New WindGen.w bus1=mid pf=0", "no power factor"),
        ("New WindGen.w bus1=mid kw=(1 2 +)", "plain numbers"),
        ("New WindGen.w bus1=mid ploss=unheard", "define it first"),
        ("New WindGen.w bus1=mid vwnd=9", 'did you mean "vwind"'),
    ],
)
def test_the_rest_is_named_with_a_remedy(tmp_path, line, remedy):
    (problem,) = problems(tmp_path, SMALL + line)
    assert "Master.dss:10: " in problem
    assert remedy in problem


def test_protection_keeps_its_settings_under_newer_names(tmp_path):
    lines = """New Recloser.r monitoredobj=Line.main phfastpickup=400 gndfastpickup=150 gndslowcurve=none lock=no
New Fuse.f monitoredobj=Line.main curvemultiplier=80 ratedcurrent=0"""
    engine = solved(tmp_path, SMALL + lines)
    assert (engine.Reclosers.PhaseTrip(), engine.Reclosers.GroundTrip(), engine.Fuses.RatedCurrent()) == (400, 150, 80)


def test_the_engine_lacks_each_listed_name_and_has_each_that_replaces_one():
    listed = [(kind, name) for table in (versions.RENAMED, versions.IDLE) for kind in table for name in table[kind]]
    assert not [each for each in [*listed, *versions.ONLY_AT_DEFAULT] if vocabulary.properties(each[0]).find(each[1])]
    for kind, names in versions.RENAMED.items():
        assert set(names.values()) <= set(vocabulary.properties(kind).names)
