"""Values that converters leave in a model: no number, a dot in a bus's name, a branch with no impedance."""

import struct

import pytest
from support.common import ROOT
from support.small_feeder import BASES, BODY, HEAD, SMALL, problems, read, solve, solved, source_kva, volts

from koopgrid.feeders.loading.loader import read_model
from koopgrid.scenario.errors import BadInput
from koopgrid.scenario.tables.feeder import Feeder

CASES = ROOT / "tests/feeders/cases"


def case(name, *after):
    return read_model(Feeder(model=str(CASES / f"{name}.dss"), after=after))


def refused(name):
    with pytest.raises(BadInput) as caught:
        case(name)
    return caught.value.problems


def test_nan_load():
    assert refused("nan-load") == [
        f'{CASES / "nan-load.dss"}:10: Load.far: {name} has "nan", which is no finite number; give it one'
        for name in ("kw", "kvar")
    ]


def test_a_scenario_can_give_the_missing_number():
    mended = case("nan-load", "Edit Load.far kw=50 kvar=10")
    assert volts(solve(mended)) == pytest.approx(volts(solve(case("clean", "New Load.far bus1=b3 kw=50 kvar=10"))))


def test_dots_in_bus_names():
    found = refused("dots-in-bus-names")
    assert [problem.split(": ")[0][-2:] for problem in found] == [":6", ":7", ":8"]
    assert all('a dot in "sec.main" starts a node number' in each and "rename the bus" in each for each in found)


def test_zero_length():
    script = case("zero-length")
    assert "took branches with no length or no impedance for jumpers: Line.jumper" in script.notes
    at_one_bus = volts(solve(case("clean", "New Load.far bus1=b3 kv=12.47 kw=200")))
    assert volts(solve(script))["b4.1"] == pytest.approx(at_one_bus["b3.1"], rel=1e-5)


def test_stray_nul():
    assert b"\0" in (CASES / "stray-nul.dss").read_bytes()
    assert volts(solve(case("stray-nul"))) == volts(solve(case("clean")))


@pytest.mark.parametrize("word", ["NaN", "-inf", "+Infinity", "1e999", "-1.#IND", "nan(ind)", "#N/A"])
@pytest.mark.parametrize(
    "line",
    [
        "New Load.x bus1=mid kw={}",
        "New Load.x 3 mid 12.47 {}",
        "Edit Transformer.step kvas=[500, {}]",
        "New LineCode.x nphases=2 rmatrix=[1|{} 1]",
        "New LoadShape.x npts=3 mult=[1 {} 1]",
        "BatchEdit Load..* vminpu={}",
        "Set LoadMult={}",
    ],
)
def test_no_number_is_refused_in_any_spelling_and_place(tmp_path, word, line):
    (problem,) = problems(tmp_path, SMALL + line.format(word), shapes=True)
    assert "Master.dss:10: " in problem
    assert f'"{word}", which is no finite number' in problem


def test_arithmetic_must_give_a_number(tmp_path):
    assert 'kv has "(1 0 /)"' in problems(tmp_path, SMALL + "Load.mill.kv=(1 0 /)")[0]
    assert source_kva(solved(tmp_path, SMALL + "Load.mill.kw=(1600 2 /)")) == source_kva(solved(tmp_path, SMALL))


@pytest.mark.parametrize(
    ("keys", "content", "place"),
    [
        ("mult=(file=day)", "level\n\n1\nnan\n1\n", "day:4: "),
        ("mult=(file=day)", "#N/A\n1\n1\n", "day:1: "),
        ("mult=(file=day col=2)", "0;1,5\n1;inf\n2;1,5\n", "day:2: "),
        ("interval=0 csvfile=day", "0,1\n1,1\n2,NaN\n", "day:3: "),
        ("mult=(file=day col=2)", "0,1\n1,n/a\n2,1\n", "day:2: "),
        ("sngfile=day", struct.pack("<3f", 1, float("nan"), 1), "day: value 2 "),
        ("mult=(dblfile=day)", struct.pack("<3d", 1, 1, float("inf")), "day: value 3 "),
    ],
)
def test_no_number_in_a_shape_file_is_refused_at_its_row(tmp_path, keys, content, place):
    (problem,) = problems(tmp_path, {"Master.dss": f"{SMALL}New LoadShape.day npts=3 {keys}", "day": content}, hour=1)
    assert place in problem


@pytest.mark.parametrize("mult", ["[1 nan 1]", "(file=day)"])
def test_no_number_in_a_shape_that_is_not_used_is_only_noted(tmp_path, mult):
    text = f"{SMALL}New LoadShape.day npts=3 mult={mult}\nLoad.shop.daily=day"
    script = read(tmp_path, {"Master.dss": text, "day": "1\nnan\n1\n"})
    assert "a shape that this study does not use" in script.notes[0]
    assert source_kva(solve(script)) == source_kva(solved(tmp_path, SMALL))


@pytest.mark.parametrize("line", ["New Reactor.x bus1=mid kvar=0", "New Transformer.x buses=[mid x] kvas=[0 0]"])
def test_no_number_that_the_engine_works_out_is_traced_to_its_element(tmp_path, line):
    (problem,) = problems(tmp_path, SMALL + line)
    assert f"Master.dss:10: {line.split()[1]}: its admittance is no finite number" in problem


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("New Isource.x bus1=mid phases=4 amps=1", "Isource.x: nothing conducts at its node mid.4"),
        ("New RegControl.x transformer=step winding=2 bus=lwo", "RegControl.x: nothing conducts at its node lwo.1"),
        ("New Sensor.x", "Sensor.x: nothing conducts at its node x_1.1"),
        ("New Load.x bus1=None", "Load.x: bus1=None names no bus"),
    ],
)
def test_an_element_that_stands_on_nothing_is_named(tmp_path, line, words):
    (problem,) = problems(tmp_path, SMALL + line)
    assert f"Master.dss:10: {words}" in problem


def test_cells_that_are_read_as_nothing_are_noted(tmp_path):
    text = SMALL + "New LoadShape.day npts=3 mult=(file=day col=2)\nBusCoords map"
    files = {"day": "0,1\n1,\n2,\u22121\nTotal,about 0\n", "map": 'Bus,X,Y\nhead,1,2\nmid,"1,200.5",3\n'}
    script = read(tmp_path, {"Master.dss": text, **files})
    assert solve(script).LoadShape.PMult() == [1, 0, -1]
    assert [note.split()[-1] for note in script.notes] == ["day:2", "map:3"]


def test_nan_and_inf_may_be_names_limits_and_columns_that_are_not_read(tmp_path):
    text = SMALL.replace("head", "inf") + (
        "New LoadShape.nan npts=2 mult=(file=day col=2)\nLoad.shop.daily=nan vmaxpu=inf\nLine.main.faultrate=nan\n"
        "Transformer.step.subname=nan"
    )
    script = read(tmp_path, {"Master.dss": text, "day": "nan,1,nan\nnan,2,nan\n"})
    assert source_kva(solve(script)) == source_kva(solved(tmp_path, SMALL))
    assert "vmaxpu of Load.shop, faultrate of Line.main" in script.notes[0]


@pytest.mark.parametrize(
    ("line", "bus"),
    [
        ("New Transformer.x buses=[mid.1.2.3, sec.main]", "sec.main"),
        ("New Transformer.x wdg=2 bus=12.47kv", "12.47kv"),
        ("New Capacitor.x mid mid.n", "mid.n"),
        ('New Load.x bus1="st. mary"', "st. mary"),
        ("New Load.x bus1=mid.-1", "mid.-1"),
        ("New Load.x bus1=.1", ".1"),
        ("New InvControl.x monbus=[mid.1 sec.main]", "sec.main"),
    ],
)
def test_a_dot_is_explained_wherever_a_bus_is_named(tmp_path, line, bus):
    (problem,) = problems(tmp_path, SMALL + line)
    assert f'a dot in "{bus}" starts a node number' in problem


GEOMETRY = """New WireData.w rac=0.3 runits=km gmrac=0.01 gmrunits=m radius=0.02 radunits=m
New LineGeometry.g nconds=3 nphases=3 cond=1 wire=w x=0 h=9 cond=2 wire=w x=1 h=9 cond=3 wire=w x=2 h=9
"""
ZEROS = "rmatrix=[0|0 0|0 0 0] xmatrix=[0|0 0|0 0 0]"
ENDS = "j bus1=mid bus2=far"


@pytest.mark.parametrize(
    "branch",
    [
        f"New Line.{ENDS} length=(1 1 -)",
        f"New Line.{ENDS} length=1e-30",
        f"New Line.{ENDS} r1=0 x1=0",
        f"New Line.{ENDS} switch=yes r1=0 x1=0 r0=0 x0=0",
        f"New Line.{ENDS} {ZEROS} length=0",
        f"New LineCode.none {ZEROS} units=km\nNew Line.{ENDS} linecode=none length=20 units=ft",
        f"{GEOMETRY}New Line.{ENDS} geometry=g length=0 units=ft",
        f"New Line.{ENDS}\nSolve\nBatchEdit Line.^j length=0",
        f"New Reactor.{ENDS} r=0 x=0",
        f"New Reactor.{ENDS} z1=[0 0]",
        f"New Reactor.{ENDS} {ZEROS}",
    ],
)
def test_no_impedance_makes_a_jumper_however_it_is_given(tmp_path, branch):
    script = read(tmp_path, f"{HEAD}{BODY}{branch}\nNew Load.far bus1=far kw=300\n{BASES}")
    at_one_bus = solved(tmp_path, SMALL + "New Load.far bus1=mid kw=300")
    assert source_kva(solve(script)) == pytest.approx(source_kva(at_one_bus), rel=5e-4)
    assert script.notes[-1].endswith(("for jumpers: Line.j", "for jumpers: Reactor.j"))


def test_a_line_keeps_the_impedance_that_it_has(tmp_path):
    def far_v(zero, length, *after):
        code = f"New LineCode.c r1=0.3 x1=0.4 r0={zero} x0={zero} units=km\n"
        line = f"New Line.{ENDS} linecode=c length={length} units=m\nNew Load.far bus1=far kw=2000\n"
        return volts(solved(tmp_path, HEAD + BODY + code + line + BASES, after=after))["far.1"]

    assert far_v(0, 3000) == pytest.approx(far_v(1, 3000), rel=1e-5)  # A balanced load has no zero sequence.
    assert far_v(1, 0, "Line.j.length=3000") == pytest.approx(far_v(1, 3000), rel=1e-5)


def test_a_curve_can_be_given_by_its_points(tmp_path):
    curves = solved(tmp_path, SMALL + "New XYCurve.c npts=3 points=[0.1,0.9 0.5,0.96 1,0.97]").XYCurves
    assert (curves.XArray(), curves.YArray()) == ([0.1, 0.5, 1], [0.9, 0.96, 0.97])
