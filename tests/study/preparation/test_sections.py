"""Which feeders `init` finds in a model, and which ways into an island it opens."""

import itertools
import tomllib
from pathlib import Path

import pytest
from pytest import approx
from support.common import cli, simulate
from support.plants import logged

from koopgrid.feeders.engine.circuit import load
from koopgrid.feeders.engine.solver import solve_as_given
from koopgrid.feeders.loading.loader import read_model
from koopgrid.feeders.planning.sections import behind, find_feeders, main_feeder
from koopgrid.feeders.planning.survey import Survey
from koopgrid.feeders.planning.tree import Tree
from koopgrid.scenario.errors import BadInput
from koopgrid.scenario.tables.feeder import Feeder

CASES = Path(__file__).parents[2] / "feeders" / "cases"
MEDIUM, HIGH = "New Circuit.c bus1=src basekv=12.47\n", "New Circuit.c bus1=src basekv=69\n"


def circuit(name, bus, kw, loads=2, head=""):
    """A row of buses, which share the load."""
    buses = [bus, *(f"{name}{n}" for n in range(loads + 1))]
    text = f"New Line.{name} bus1={bus} bus2={buses[1]} {head}\n"
    for near, far in itertools.pairwise(buses[1:]):
        text += f"New Line.{far} bus1={near} bus2={far} length=0.1\nNew Load.{far} bus1={far} kw={kw / loads}\n"
    return text


def bank(name, high, low):
    return f"New Transformer.{name} buses=[{high} {low}] kvs=[69 12.47] kvas=[20000 20000]\n"


def three(north, east, south, head=""):
    """The largest has the fewest loads, and is neither the first nor the last."""
    return circuit("n", north, 300, 30, head) + circuit("e", east, 1600, 2, head) + circuit("s", south, 1000, 3, head)


def surveyed(folder, model):
    (folder / "model.dss").write_text(model, encoding="utf-8")
    feeder = Feeder(model=str(folder / "model.dss"))
    engine = load(read_model(feeder))
    survey = Survey(engine, solve_as_given(engine, feeder))
    tree = Tree(survey.topology)
    return engine, survey, tree, find_feeders(engine, survey, tree)


def ways(section):
    return {way.name.partition(".")[2] for way in section.ways}


@pytest.mark.parametrize(
    "model",
    [
        MEDIUM + three("src", "src", "src"),
        MEDIUM + three("src", "src", "src") + "New EnergyMeter.m element=Line.n\n",
        MEDIUM + three("src", "src", "src") + "New Line.tie bus1=e2 bus2=s3\nOpen Line.tie 1\n",
        MEDIUM + "New Line.main bus1=src bus2=bar switch=y\n" + three("bar", "bar", "bar", "switch=y"),
        HIGH + bank("t", "src", "bar") + three("bar", "bar", "bar"),
        HIGH + bank("t", "src", "bar") + three("bar", "bar", "bar") + "New EnergyMeter.m element=Transformer.t\n",
        HIGH + bank("t1", "src", "bar") + bank("t2", "src", "bar") + three("bar", "bar", "bar"),
        HIGH + bank("t1", "src", "one") + bank("t2", "src", "two") + three("one", "two", "two"),
        HIGH
        + "New Line.in bus1=src bus2=hv\n"
        + bank("t1", "hv", "one")
        + bank("t2", "hv", "two")
        + three("one", "one", "two"),
        HIGH
        + bank("t1", "src", "one")
        + bank("t2", "src", "two")
        + "New Line.coupler bus1=one bus2=two switch=y\n"
        + three("one", "two", "two"),
    ],
)
def test_all_feeders_are_found_and_the_largest_is_taken(tmp_path, model):
    _, survey, _, feeders = surveyed(tmp_path, model)
    assert [ways(feeder) for feeder in feeders] == [{"e"}, {"s"}, {"n"}]
    assert [survey.load[feeder.buses].sum().real for feeder in feeders] == approx([1600, 1000, 300], rel=0.01)
    assert main_feeder(survey, feeders) is feeders[0]


def test_a_feeder_that_forks_is_one(tmp_path):
    *_, feeders = surveyed(tmp_path, HIGH + bank("t", "src", "bar") + "New Line.head bus1=bar bus2=a\n" + three(*"aaa"))
    assert [ways(feeder) for feeder in feeders] == [{"head"}]


@pytest.mark.parametrize(
    ("name", "listed", "other"),
    [
        ("three-feeders", ["Line.e_head: 1600 kW", "Line.s_head: 1000 kW", "Line.n_head: 300 kW"], "Line.s_head"),
        ("two-sources", ["Line.e_head: 1600 kW", "Line.head: 1000 kW"], "Line.head"),
    ],
)
def test_init_lists_the_feeders_and_says_how_to_pick_another(tmp_path, name, listed, other):
    said = cli("init", CASES / f"{name}.dss", "--out", tmp_path).stdout
    assert f"The model has {len(listed)} feeders:\n" + "".join(f"  {each} in 2 loads\n" for each in listed) in said
    assert f"Taken: that of Line.e_head, the largest. For another, name its head, as in --breaker {other}." in said
    assert tomllib.loads((tmp_path / "scenario.toml").read_text("utf-8"))["event"][0]["element"] == "Line.e_head"
    assert "Trial run: viable" in said


ROW = MEDIUM + circuit("f", "src", 900, 3)  # src -f- f0 -f1- f1 -f2- f2 -f3- f3
SECOND_SOURCE = "New Vsource.other bus1=src2 basekv=12.47\nNew Line.back bus1=src2 bus2=f3\n"


@pytest.mark.parametrize(
    ("more", "named", "opened", "load_kw"),
    [
        ("New Line.twin bus1=src bus2=f0\n", [], {"f", "twin"}, 900),
        ("New Line.twin bus1=src bus2=f0\n", ["Line.twin"], {"f", "twin"}, 900),
        ("New Line.twin bus1=f1 bus2=f2\n", ["Line.f2"], {"f2", "twin"}, 600),
        (SECOND_SOURCE, [], {"f", "back"}, 900),
        (SECOND_SOURCE, ["Line.back"], {"f", "back"}, 900),
        (SECOND_SOURCE, ["Line.f1"], {"f1", "back"}, 900),
        (SECOND_SOURCE, ["Line.f2", "line.F3"], {"f2", "f3"}, 300),
        ("New Line.ring bus1=f0 bus2=f3\n", [], {"f"}, 900),
        ("New Line.ring bus1=f0 bus2=f3\n", ["Line.f1"], {"f1", "ring"}, 900),
    ],
)
def test_every_way_in_is_opened(tmp_path, more, named, opened, load_kw):
    engine, survey, tree, feeders = surveyed(tmp_path, ROW + more)
    section = behind(engine, survey, tree, feeders, named) if named else main_feeder(survey, feeders)
    assert (ways(section), survey.load[section.buses].sum().real) == (opened, approx(load_kw, rel=0.01))


@pytest.mark.parametrize("named", [["Line.f", "Line.g"], ["Line.f", "Line.f3"]])
def test_breakers_that_make_two_islands_are_refused(tmp_path, named):
    with pytest.raises(BadInput, match="name only branches that lead into one island"):
        behind(*surveyed(tmp_path, ROW + circuit("g", "src", 100)), named)


def test_a_doubly_fed_section_is_islanded_and_comes_back_through_both_ways(tmp_path):
    said = cli("init", CASES / "doubly-fed.dss", "--out", tmp_path).stdout
    assert ("Breakers: Line.head and Line.second" in said, "Trial run: viable" in said) == (True, True)
    with (tmp_path / "scenario.toml").open("a", encoding="utf-8") as file:
        file.writelines(
            f'[[event]]\nat_s = 3.5\nkind = "close"\nelement = "Line.{name}"\n' for name in ("head", "second")
        )
    result = simulate(tmp_path, {"duration_s": 8})
    assert result.table("feeder").query("0.5 < time_s < 3.5").grid_kw.abs().max() < 0.01
    first, second = logged(result, "close").detail
    assert (first.startswith("in step"), second) == (True, "with nothing to synchronise")
