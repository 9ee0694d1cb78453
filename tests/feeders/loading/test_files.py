"""A model gives the same circuit however its files were saved, named and arranged."""

import json
import shutil
import struct

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support.small_feeder import BASES, BODY, HEAD, SMALL, problems, read, solve, solved, volts

from koopgrid.feeders.engine.circuit import load
from koopgrid.feeders.engine.context import new_engine
from koopgrid.feeders.language.script import Script
from koopgrid.feeders.loading import sources
from koopgrid.feeders.loading.loader import read_model
from koopgrid.scenario.errors import BadInput
from koopgrid.scenario.keys import from_plain, to_plain
from koopgrid.scenario.tables.feeder import Feeder


def by_the_engine_alone(text):
    engine = new_engine()
    engine.Text.Commands(text + "Solve\n")
    return volts(engine)


@pytest.fixture(scope="module")
def clean():
    return pytest.approx(by_the_engine_alone(SMALL), rel=1e-6)


def master(middle):
    return HEAD + middle + "\n" + BASES


ARRANGEMENTS = {
    "plain": SMALL,
    "bom": SMALL.encode("utf-8-sig"),
    "utf-16": SMALL.replace("\n", "\r\n").encode("utf-16"),
    "ctrl-z": SMALL + "\x1a",
    "upper case": SMALL.upper(),
    "no-break spaces and curly quotes": SMALL.replace("[mid low]", "\u201cmid low\u201d").replace(" ", "\xa0"),
    "comments": master("/* New Load.a bus1=mid\nNew Load.b bus1=mid */\n  // c\n" + BODY.replace("\n", " ! kw=9\n")),
    "continued lines": SMALL.replace(" basekv", "\n~ basekv")
    .replace(" kw=200", "\nmore kw=200")
    .replace(" pf", "\n~pf"),
    "abbreviated and positional": SMALL.replace("bus1=low kv=0.48 kw=200", "3 low 0.48 200").replace("New", "ne"),
    "variables": master("var @kw=200 @low=low\n" + BODY.replace("kw=200", "kw=(@kw 1 *)").replace("low", "@low")),
    "options before the circuit": "Set tolerance=1e-4\nNew LineCode.early r1=1\n" + SMALL.removeprefix("Clear"),
    "a loose tolerance and an unknown option": SMALL + "Set tolerance=0.5 GISColor=red",
    "a long line": SMALL + f"New LoadShape.year npts=8760 mult=[{'0.123456 ' * 8760}]\nLoad.shop.yearly=year",
    "capitals beyond ASCII": SMALL + "New LoadShape.\xdc\u0130 npts=1 mult=1\nLoad.shop.daily=\xdc\u0130",
    "defined twice": master("New Load.shop kw=1\n" + BODY),
    "an earlier circuit": "New Circuit.old\nNew Load.old bus1=sourcebus\n" + SMALL,
    "name case": {"Master.dss": master("Redirect PARTS\\body.DSS"), "parts/Body.dss": BODY},
    "no suffix": {"Master.dss": master("Redirect body"), "body.dss": BODY},
    "spaces": {"my model/Master.dss": master("Redirect the body.dss"), "my model/the body.dss": BODY},
    "above": {"a/Master.dss": master("Redirect ..\\common\\body.dss"), "common/body.dss": BODY},
    "windows path": {
        "feeder/Master.dss": master('Redirect "C:\\Users\\Jo Doe\\Study\\Common\\body.dss"'),
        "common/body.dss": BODY,
        "feeder/body.dss": "a decoy with a shorter tail",
    },
    "cd": {"Master.dss": master("cd D:\\models\\Parts\nRedirect body.dss"), "parts/body.dss": BODY},
    "datapath": {"Master.dss": master('Set DataPath="C:\\nowhere\\"\nRedirect body.dss'), "body.dss": BODY},
    "compile moves the folder": {
        "Run.dss": "Compile (sub/head.dss)\nRedirect body.dss\n" + BASES,
        "sub/head.dss": HEAD,
        "sub/body.dss": BODY,
        "body.dss": "a decoy",
    },
    "redirect does not": {
        "Run.dss": "Redirect sub/head.dss\nRedirect body.dss\n" + BASES,
        "sub/head.dss": HEAD,
        "sub/body.dss": "a decoy",
        "body.dss": BODY,
    },
}


@pytest.mark.parametrize("files", ARRANGEMENTS.values(), ids=ARRANGEMENTS)
def test_every_arrangement_gives_the_engines_own_result(tmp_path, clean, files):
    assert volts(solved(tmp_path, files)) == clean


def test_names_in_cp1252_keep_their_letters(tmp_path):
    engine = solved(tmp_path, SMALL.replace("mid", "M\xfchle").encode("cp1252"))
    assert "m\xfchle" in engine.Circuit.AllBusNames()


SHAPES = {
    "mult=(file=SHAPE.csv)": "0.5\n0.25\n1\n",
    "mult=[File = C:\\data\\shape.csv]": "Load of 3 May\r\n\r\n0.5\r\n\r\n0.25\r\n1\r\n".encode("utf-16"),
    "mult=(file=shape.csv, col=2, header=yes)": "0,2024\n00:01,0.5\n00:02,0.25\n00:03,1\n",
    "mult=(file=shape.csv col=2)": "h;pu\n1;0,5\n2;0,25\n3;1\n",
    "csv=Shape.CSV": "\ufeff0.5\n0.25\n1",
    "interval=0 csvfile=shape.csv": "1,0.5\n2,0.25\n3,1\n",
    "pqcsvfile=SHAPE.csv": "0.5,1\n0.25,1\n1,1\n",
    "sngfile=SHAPE.csv": struct.pack("<3f", 0.5, 0.25, 1),
    "mult=(dbl=SHAPE.csv)": struct.pack("<3d", 0.5, 0.25, 1),
    "memorymapping=yes mult=(sngfile=SHAPE.csv)": struct.pack("<3f", 0.5, 0.25, 1),
}


@pytest.mark.parametrize("words", SHAPES)
def test_data_files_are_found_tidied_and_carried_along(tmp_path, words):
    files = {"Master.dss": f"{SMALL}New LoadShape.day npts=3 interval=1 {words}", "shape.csv": SHAPES[words]}
    sent = json.dumps(to_plain(read(tmp_path / "model", files)))
    shutil.rmtree(tmp_path / "model")
    engine = load(from_plain(Script, json.loads(sent)))
    engine.LoadShape.Name("day")
    assert list(engine.LoadShape.PMult()) == [0.5, 0.25, 1]


@pytest.mark.parametrize("text", ["mid,1.5,2\n", "Bus;X;Y\nMID;1,5;2\nelsewhere;1;1\n", "// map\nmid\t1.5\t2"])
def test_coordinates_are_read(tmp_path, text):
    engine = solved(tmp_path, {"Master.dss": HEAD + BODY + "Solve\nBusCoords XY.csv", "xy.CSV": text})
    engine.Circuit.SetActiveBus("mid")
    assert (engine.Bus.X(), engine.Bus.Y()) == (1.5, 2)


def test_missing_coordinates_are_only_a_note(tmp_path, clean):
    script = read(tmp_path, SMALL + "BusCoords gone.csv\nSetBusXY bus=gone x=1 y=1")
    assert script.notes == ("skipped bus coordinates whose file is missing: Master.dss:10",)
    assert volts(solve(script)) == clean


def test_decimal_commas_that_the_engine_would_misread_are_refused(tmp_path):
    files = {"Master.dss": SMALL + "Load.shop.kw=1,5\nNew LoadShape.s npts=2 mult=(file=s.csv)", "s.csv": "0,5\n0,75\n"}
    in_model, in_shape = problems(tmp_path, files)
    assert 'Master.dss:10: OpenDSS reads "1,5" as two values' in in_model
    assert 's.csv: OpenDSS reads "0,5" as two columns' in in_shape


def test_every_problem_in_the_text_is_named_at_its_line(tmp_path):
    lines = "Redirect bodi.dss\nNew Lode.a\n~ kw=1\nNew Load.b kvarr=1\nSlove\nSet tollerance=1\nNew Line.c phases=0\n"
    found = problems(tmp_path, {"Master.dss": HEAD + lines, "body.dss": BODY})
    wanted = {4: '"body.dss"', 5: '"load"', 7: '"kvar"', 8: '"solve"', 9: '"tolerance"', 10: "1 to 100"}
    assert len(found) == len(wanted)
    for problem, (line, words) in zip(found, wanted.items(), strict=True):
        assert problem.startswith(f"{tmp_path / 'Master.dss'}:{line}: ")
        assert words in problem


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("New Line.bad bus1=mid bus2=x linecode=unheard", '"unheard" not found'),
        ("New Load.bad bus1=mid kw=lots", '"lots"'),
        ("New Vsource.bad bus1=x r1=1 x1=0 r0=1e300 x0=1e300", 'vsource "bad"'),  # it shows only when it is built
    ],
)
def test_an_engine_error_is_reported_at_the_users_line(tmp_path, line, words):
    (problem,) = problems(tmp_path, {"Master.dss": master("Redirect body.dss"), "body.dss": BODY + line})
    assert problem.startswith(f"{tmp_path / 'body.dss'}:5: ")
    assert words.lower() in problem.lower()
    assert "\n" not in problem


@pytest.mark.parametrize(
    "line",
    [
        "New EnergyMeter.m",
        "New EnergyMeter.m Line.main -1",
        "New XYCurve.c xarray=[0 1] yarray=[1 1]",
        "New LineGeometry.g",
    ],
)
def test_slips_that_would_crash_the_engine_are_caught_before_it(tmp_path, line):
    (problem,) = problems(tmp_path, SMALL + line)
    assert "Master.dss:10: " in problem


def test_a_fragment_is_explained_and_can_be_completed(tmp_path, clean):
    assert "feeder.before" in problems(tmp_path, BODY)[0]
    before = ("New Circuit.c bus1=head basekv=12.47",)
    assert (
        volts(
            solved(tmp_path, "Clear\n" + BODY.replace("200", "1"), before=before, after=("Load.shop.kw=200 kvar=50",))
        )
        == clean
    )


def test_a_change_to_nothing_is_a_note_in_the_model_and_a_problem_in_the_scenario(tmp_path, clean):
    script = read(tmp_path, SMALL + "Edit Load.shoq kw=1\n~ kvar=900")
    assert "load.shoq" in script.notes[0]
    assert volts(solve(script)) == clean
    (problem,) = problems(tmp_path, SMALL, after=("Disable Load.shoq",))
    assert problem.startswith("feeder.after[0]: ")
    assert 'did you mean "shop"' in problem


def test_a_redirect_loop_is_refused(tmp_path):
    (problem,) = problems(tmp_path, {"a.dss": HEAD + "Redirect b.dss", "b.dss": "\nCompile A.DSS"})
    assert "b.dss:2: a redirect loop" in problem


def test_the_limits_are_stated(tmp_path, monkeypatch):
    assert "limit of 20" in problems(tmp_path, {f"{n}.dss": f"Redirect {n + 1}.dss" for n in range(30)})[0]
    monkeypatch.setattr(sources, "MAX_FILES", 50)
    assert "limit of 50 files" in problems(tmp_path, {"a.dss": "Redirect b.dss\n" * 60, "b.dss": ""})[0]
    with (tmp_path / "big.dss").open("wb") as file:
        file.truncate(201_000_000)
    assert "limit of 200 MB" in problems(tmp_path, "Redirect big.dss")[0]
    assert "after 20 problems" in problems(tmp_path, "What is this?\n" * 1000)[-1]


def test_a_master_that_is_missing_or_a_folder_is_named(tmp_path):
    read(tmp_path, SMALL)
    for model, words in ((tmp_path / "Mastr.dss", 'did you mean "Master.dss"'), (tmp_path, "is a folder")):
        with pytest.raises(BadInput, match=words):
            read_model(Feeder(model=str(model)))
    assert read_model(Feeder(model=str(tmp_path / "MASTER.DSS"))).name == "small"


def test_a_damaged_model_gives_a_script_or_a_message(tmp_path):
    words = [*SMALL.split(), *'~=(".*\n', "@a", "var", "Edit", "Open", "BatchEdit", "Redirect", "file=", "nan", "1e999"]

    @settings(
        derandomize=True, max_examples=200, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
    )
    @given(st.lists(st.sampled_from(words) | st.text(st.characters(codec="utf-8"), max_size=3), max_size=12))
    def check(damage):
        try:
            assert read(tmp_path, SMALL + " ".join(damage)).commands[0].startswith("New ")
        except BadInput as error:
            assert all("Master.dss" in problem for problem in error.problems)

    check()
