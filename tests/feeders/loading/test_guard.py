"""A model that crashes or hangs the engine is refused at its line, and this process goes on."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import psutil
import pytest
from support.small_feeder import BASES, BODY, HEAD, SMALL, problems, read, solved, source_kva, write

from koopgrid.feeders.loading import guard
from koopgrid.feeders.loading.loader import read_model
from koopgrid.feeders.loading.rehearsal_process import Rehearsals
from koopgrid.scenario.tables.feeder import Feeder

DISPATCHER = "New GenDispatcher.d element=Line.main genlist=[unheard]"


def unique(folder):
    """A script that no other test has had rehearsed."""
    return SMALL + f"New Load.{folder.name} bus1=mid kw=0\n"


@pytest.fixture
def rehearsed(monkeypatch):
    requests, run = [], Rehearsals.run
    monkeypatch.setattr(Rehearsals, "run", lambda self, request: requests.append(request) or run(self, request))
    return requests


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (DISPATCHER, "crashes"),  # in the solve
        ("New Load.x phases=1 bus1=mid.1\n~ phases=30", "crashes"),  # it overwrites memory
        ("SetLoadAndGenKV", "crashes"),  # in the command itself
        ("New InvControl.i mode=voltvar", "vvc1_curve does not exist"),  # only when the controls are asked
    ],
)
def test_a_failure_of_the_engine_is_traced_to_its_line(tmp_path, lines, words):
    body = f"{BODY}New PVSystem.p bus1=mid\n{lines}\nNew Load.last bus1=mid\n"
    (problem,) = problems(tmp_path, {"Master.dss": f"{HEAD}Redirect body.dss\n{BASES}", "body.dss": body})
    assert problem.startswith(f"{tmp_path / 'body.dss'}:6: OpenDSS ")
    assert words in problem


def test_a_model_that_never_ends_is_stopped_at_its_line(tmp_path, monkeypatch):
    monkeypatch.setattr(guard, "LEAST_S", 1.0)
    (problem,) = problems(tmp_path, f"{HEAD}New Load.{'a' * 50} bus1=head\nBatchEdit Load.{'a*' * 15}b kw=1")
    assert "Master.dss:5: OpenDSS never finishes" in problem


def test_the_command_survives(tmp_path):
    master = write(tmp_path, SMALL + DISPATCHER)
    command = [sys.executable, "-m", "koopgrid.study.cli", "init", str(master), "--out", str(tmp_path / "study")]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert done.stderr.startswith(f"error: {master}:10: OpenDSS crashes")


def test_a_script_is_rehearsed_once_and_a_bundled_one_never(tmp_path, rehearsed):
    read_model(Feeder(model="ieee13"))
    assert not rehearsed
    for level in (1.0, 0.5, 1.0):
        read(tmp_path, unique(tmp_path), load_level=level)
    assert len(rehearsed) == 1
    read_model(Feeder(model="ieee13", after=(f"New Load.{tmp_path.name} bus1=671",)))
    assert len(rehearsed) == 2


def test_threads_get_their_own_answers(tmp_path):
    script = read(tmp_path, SMALL)

    def jumpers(n):
        commands = (*script.commands, f"New line.thread{n} bus1=mid bus2=far length=0")
        own = replace(script, commands=commands, origins=(*script.origins, "here"))
        return guard.guarded(own, Feeder()).notes[-1]

    with ThreadPoolExecutor(4) as pool:
        assert [note.split()[-1] for note in pool.map(jumpers, range(12))] == [f"Line.thread{n}" for n in range(12)]


def test_a_child_that_has_ended_is_not_blamed_on_the_model(tmp_path):
    read(tmp_path, unique(tmp_path) + "Set LoadMult=0.5")
    children = [each for each in psutil.Process().children() if each.status() != psutil.STATUS_ZOMBIE]
    next(child for child in children if "rehearsal" in child.cmdline()[-1]).kill()
    assert source_kva(solved(tmp_path, unique(tmp_path))).real == pytest.approx(1004, abs=1)


def test_where_no_child_can_start_the_model_loads_with_a_note(tmp_path, monkeypatch):
    monkeypatch.setattr(guard, "_rehearsals", Rehearsals())
    monkeypatch.setattr(sys, "executable", str(tmp_path / "no-python"))
    assert "could not start a second Python" in read(tmp_path, unique(tmp_path)).notes[-1]
