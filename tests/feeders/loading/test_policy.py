"""Loading a model writes nothing, runs nothing foreign, and leaves the process as it was."""

from pathlib import Path

import pytest
from support.common import contents
from support.small_feeder import BASES, BODY, HEAD, SMALL, problems, read, solve, solved, source_kva, write

REGULATED = (
    HEAD.replace("basekv", "pu=0.95 basekv")
    + BODY
    + "New RegControl.reg transformer=step winding=2 vreg=120 band=1 ptratio=2.3\n"
    + BASES
)


def test_output_commands_write_nothing_and_the_working_directory_stays(tmp_path, monkeypatch):
    output = f"""Set DataPath=C:\\results
New LoadShape.day npts=2 mult=(1 2) act=dblsave
New EnergyMeter.meter Line.main 1 save
New Monitor.watch Line.main 1
~ action=save
RegControl.reg.debug=yes
Set demandinterval=yes tracecontrol=yes recorder=yes log=yes querylog=yes editor=notepad
Solve
sh voltages
Export voltages "{tmp_path / "voltages.csv"}"
Save circuit dir="{tmp_path / "saved"}"
Dump
Plot profile
FileEdit Master.dss
"""
    files = {"Run.dss": "Compile model/Master.dss\n" + output, "model/Master.dss": REGULATED}
    write(tmp_path, files)
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    before = contents(tmp_path)
    script = read(tmp_path, files)
    engine = solve(script)
    assert contents(tmp_path) == before
    assert Path.cwd() == tmp_path / "here"
    assert not [word for word in ("save", "debug", "trace", "show", "export") if word in str(script.commands).lower()]
    assert "action=dblsave" in script.notes[-1]
    assert engine.Meters.AllNames() == ["meter"]


@pytest.mark.parametrize(
    "lines",
    [
        "DOScmd echo hello",
        "dos echo hello",
        "var @do=doscmd\n@do echo hello",
        "New Generator.g bus1=mid UserModel=governor.dll",
        "New Generator.g bus1=mid\n~ shaftm=shaft.dll",
        "New Generator.g bus1=mid d=1 governor.dll",
        "New Storage.s bus1=mid\nStorage.s.DynaDLL=battery.dll",
        "New PVSystem.p bus1=mid\nSelect Load.shop\nEdit PVSystem.p userm=pv.dll",
        "New PVSystem.p bus1=mid\nBatchEdit PVSystem..* usermodel=pv.dll",
    ],
)
def test_foreign_code_is_refused_at_its_line(tmp_path, lines):
    (problem,) = problems(tmp_path, SMALL + lines)
    assert problem.startswith(f"{tmp_path / 'Master.dss'}:{9 + len(lines.splitlines())}: ")
    assert "koopgrid never does" in problem
    (problem,) = problems(tmp_path, SMALL, after=(lines,))
    assert problem.startswith("feeder.after[0]: ")


@pytest.mark.parametrize("study", ["Set mode=yearly number=8760\nSolve", "Solve mode=daily", "Solve mode=faultstudy"])
def test_the_models_own_studies_are_not_run(tmp_path, study):
    script = read(tmp_path, f"{SMALL}{study}\nLoad.shop.kw=100\n")
    engine = solve(script)
    assert "Solve" not in script.commands
    assert any("did not run" in note for note in script.notes)
    assert (engine.Solution.Mode(), engine.Solution.DblHour()) == (0, 0)


def test_a_solve_that_sets_the_taps_for_later_is_kept(tmp_path):
    def tap(text):
        engine = solved(tmp_path, text)
        engine.Transformers.Name("step")
        engine.Transformers.Wdg(2)
        return engine.Transformers.Tap()

    assert tap(REGULATED + "Set ControlMode=OFF") == 1
    assert tap(REGULATED + "Solve\nSet ControlMode=OFF") == tap(REGULATED) > 1.03
    assert "Solve" not in read(tmp_path, REGULATED + "Solve\nShow taps\nSolve").commands
    assert read(tmp_path, REGULATED + "Solve\nLoad.shop.kw=1\n" * 100).commands.count("Solve") == 20


def test_the_models_low_iteration_limit_is_lifted(tmp_path):
    assert solved(tmp_path, REGULATED + "Set maxiter=1 maxcontroliter=1\nSolve").Solution.Iterations() > 1


def test_a_switch_keeps_its_action_and_old_property_names_are_understood(tmp_path):
    switched = SMALL + "New SwtControl.s switchedobj=Transformer.step switchedterm=1 action=open delay=0\n"
    assert source_kva(solved(tmp_path, switched)).real == pytest.approx(800, abs=5)
    old = SMALL + "New PVSystem.p bus1=mid kv=12.47 kva=500 pmpp=400 pctPmpp=50\n"
    assert source_kva(solved(tmp_path, old)).real == pytest.approx(800, abs=5)
