"""The health check of a model: each flaw is named, and sound models of every wiring get no word."""

from pathlib import Path

import pytest
from pytest import approx
from support.common import cli, shared
from support.plants import event, forming, run, write

from koopgrid.feeders.engine.circuit import load
from koopgrid.feeders.engine.solver import solve_as_given
from koopgrid.feeders.loading.loader import read_model
from koopgrid.scenario.errors import BadInput
from koopgrid.scenario.reading.reader import BUNDLED_FEEDERS
from koopgrid.scenario.tables.feeder import Feeder
from koopgrid.study.preparation.model_health import health_notes
from koopgrid.study.preparation.prepare import prepare

CASES = Path(__file__).parents[2] / "feeders" / "cases"
SPUR = "New Line.spur bus1=b3.1 bus2=b4.1 linecode=tap length=0.3"
POLE = "New Transformer.pole phases=1 windings=3 kvas=[50 50 50] xhl=2 xht=2 xlt=1.4"
HOME = "New Load.home bus1=x.1.2 phases=1 kv=0.24 kw=8"
FAR = "New Load.far bus1=b4 kv=12.47 kw=200"
ONE_TO_ONE = "phases=1 kvas=[2000 2000] xhl=0.1"


def case(name):
    return (CASES / f"{name}.dss").read_text(encoding="utf-8")


def notes_on(model, *after):
    feeder = Feeder(model=str(model), after=after)
    engine = load(read_model(feeder))
    return health_notes(engine, solve_as_given(engine, feeder))


@pytest.mark.parametrize(
    ("name", "warns", "words"),
    [
        ("load-on-missing-phase", True, ["Load.farm (300 kW)", "lacks phase 2", "Line.spur"]),
        ("load-at-wrong-kv", True, ["Load.barn (300 kW, 12.47 kV on a 7.2 kV phase)"]),
        ("open-switch", False, ["Load.far (200 kW)", "Line.sw is open"]),
    ],
)
def test_a_flawed_model_runs_and_init_check_and_the_report_say_the_same(tmp_path, name, warns, words):
    (note,) = notes_on(CASES / f"{name}.dss")
    assert (note.startswith("warning: "), [word for word in words if word not in note]) == (warns, [])
    made = cli("init", CASES / f"{name}.dss", "--out", tmp_path)
    assert ("Trial run: viable" in made.stdout, note in made.stderr) == (True, True)
    assert (note if warns else f"note: {note}") in cli("check", tmp_path).stderr.splitlines()
    ran = cli("run", tmp_path, "--in-process", "--out", tmp_path / "results")
    assert (ran.exit_code, note in ran.stderr) == (0, True)
    assert words[0] in (tmp_path / "results" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("after", "told"),
    [
        ([FAR], 'Load.far (200 kW, at bus "b4") is not fed, since no branch leads there'),
        ([SPUR, FAR], 'Load.far (133 kW) is not fed, since bus "b4" lacks phases 2 and 3, as Line.spur brings only'),
        (
            [
                SPUR,
                "New Line.on bus1=b4.2 bus2=b5.2 linecode=tap",
                f"{POLE} buses=[b5.2 x.1.0 x.0.2] kvs=[7.2 .12 .12]",
                HOME,
            ],
            'Load.home (8 kW) is not fed, since bus "b4" lacks phase 2, as Line.spur',
        ),
        ([SPUR, "New Line.on bus1=b4.2 bus2=b5.2 linecode=tap"], 'Line.on is dead on a phase, since bus "b4" lacks'),
        (["New Line.sw bus1=b3 bus2=b4 switch=y enabled=no", FAR], "Load.far (200 kW) is not fed, since Line.sw is"),
        (
            ["Open Line.l2 2"],
            "2 loads with 1,000 kW are not fed, since Line.l2 is open: Load.shops (600 kW) and Load.h",
        ),
        (["Open Line.l3 1 2"], "Load.homes (133 kW) is not fed, since Line.l3 is open"),
        (["New Load.loose bus1=b3.1.4 phases=1 kv=7.2 kw=9"], "Load.loose (9 kW, at b3.1.4) is not fed"),
        (["Edit Load.homes kv=4.16"], "Load.homes (400 kW, 4.16 kV on a 12.5 kV bus) is rated for another"),
        (["New Load.two bus1=b3.1.2 phases=1 kv=7.2 kw=9"], "Load.two (9 kW, 7.2 kV across 12.5 kV) is rated for"),
        (["New Capacitor.c bus1=b3.1 phases=1 kv=12.47 kvar=100"], "Capacitor.c (12.47 kV on a 7.2 kV phase) is"),
        ([f"{POLE} buses=[b3.1 x.1.0 x.0.2] kvs=[12.47 .12 .12]"], "Transformer.pole (12.47 kV on a 7.2 kV phase)"),
        (["Edit Line.l3 bus2=b3.2.1.3"], "Line.l3 (b2.1 to b3.2) is joining phases of different numbers"),
        (["New Line.x bus1=b1.1 bus2=b3.2 linecode=tap length=40"], "Line.x (b1.1 to b3.2) is shorting two phases"),
        (["New Line.ring bus1=b1 bus2=b3 linecode=oh"], "Line.ring is closing a loop"),
        (["New Line.twin bus1=b2 bus2=b3 linecode=oh"], "Line.twin (beside Line.l3) is closing a loop"),
        (["New Line.long bus1=b3 bus2=b4 linecode=oh length=350"], "Line.long (350 km) is of a length"),
        (["Edit Line.l3 length=-1"], "Line.l3 (-1 km) is of a length"),
        (["New Line.r bus1=b3 bus2=b4 r1=0.2 r0=0.2 units=m length=100"], "Line.r (200 ohm/km) is of an impedance"),
        (["New Line.r bus1=b3 bus2=b4 r1=-0.2 r0=-0.2"], "Line.r (a resistance of -0.2 ohm) is of an impedance"),
        (["New Line.r bus1=b3 bus2=b4 r1=900 r0=900", FAR], "Line.r (it drops"),
        (["New Transformer.t buses=[b3 b4] kvs=[12.47 .48] xhl=575"], "Transformer.t (a reactance of 575 %) is of"),
        (["Edit Line.l3 normamps=0.4"], "Line.l3 (48"),
    ],
)
def test_each_kind_of_flaw_is_named(after, told):
    notes = notes_on(CASES / "clean.dss", *after)
    assert [told in note for note in notes if "closing a loop" not in note or "loop" in told] == [True], notes


@pytest.mark.parametrize(
    "after",
    [
        [],
        [f"{POLE} buses=[b3.2 x.1.0 x.0.2] kvs=[7.2 .12 .12]", HOME, "New Load.leg bus1=x.2 phases=1 kv=0.12 kw=2"],
        [f"{POLE} buses=[b3.1.3 x.1.0 x.0.2] kvs=[12.47 .12 .12]", HOME],
        [*(f"New Transformer.r{n} buses=[b3.{n} b4.{n}] kvs=[7.2 7.2] {ONE_TO_ONE}" for n in (1, 2, 3)), FAR],
        [*(f"New Line.p{n} bus1=b3.{n} bus2=b4.{n} linecode=tap" for n in (1, 2, 3)), FAR],
        [  # open-delta regulators with their jumper
            *(f"New Transformer.r{n} buses=[b3.{n}.2 b4.{n}.2] kvs=[12.47 12.47] {ONE_TO_ONE}" for n in (1, 3)),
            "New Line.jumper bus1=b3.2 bus2=b4.2 phases=1 r1=1e-3 r0=1e-3 x1=0 x0=0",
            f"{FAR} conn=delta",
        ],
        [  # an open-wye, open-delta bank with a centre tap
            f"{POLE} buses=[b3.1 x.1.0 x.0.2] kvs=[7.2 .12 .12]",
            "New Transformer.power phases=1 buses=[b3.2 x.2.3] kvs=[7.2 .24] kvas=[25 25] xhl=2",
            "New Load.pump bus1=x conn=delta kv=0.24 kw=10",
            "New Load.leg bus1=x.2 phases=1 kv=0.12 kw=2",
        ],
        ["New Line.drop bus1=b3.2 bus2=b4.1 linecode=tap", "New Load.one bus1=b4.1 phases=1 kv=7.62 kw=9"],
        ["New Line.tie bus1=b1 bus2=b3 switch=y", "Open Line.tie 1", f"{FAR} enabled=no"],
        ["Edit Line.l2 length=60", "BatchEdit Load..* kw=1200"],  # a deep sag is the verdict's business
    ],
)
def test_sound_wiring_gets_no_word(after):
    assert notes_on(CASES / "clean.dss", *after) == []


@pytest.mark.parametrize("name", BUNDLED_FEEDERS)
def test_the_bundled_feeders_get_no_word(name):
    assert notes_on(name) == []


@pytest.mark.parametrize(
    ("master", "told"),
    [
        ("epri-2017/13Bus/IEEE13Nodeckt.dss", []),
        ("epri-2017/123Bus/IEEE123Master.dss", []),
        # Its file has six delta loads with only one node, so that they lie between a phase and the ground.
        ("epri-2024/34Bus/ieee34Mod1.dss", ["warning: 6 loads with 15 kW are rated for another voltage"]),
        ("epri-2024/37Bus/ieee37.dss", []),
        ("epri-2024/8500-Node/Master.dss", []),
        ("epri-2024/J1/Master_withPV.dss", []),
        ("epri-2024/LVTestCase/Master.dss", []),
        # It has 104 branches between 99 pairs of buses.
        ("australia-four-wire/network N/Master.dss", ["5 lines are closing a loop"]),
        ("melbourne-lv/LVcircuit-master.txt", []),
    ],
)
def test_a_public_feeder_is_told_only_its_real_flaws(master, told):
    assert [note.partition(": L")[0] for note in notes_on(shared(f"feeders/{master}"))] == told


def test_many_flaws_of_a_kind_make_few_lines_and_keep_their_sum():
    after = [f"New Line.s{n} bus1=b3 bus2=f{n} enabled=no" for n in range(1, 10)]
    notes = notes_on(CASES / "clean.dss", *after, *(f"New Load.f{n} bus1=f{n} kw={n}" for n in range(1, 10)))
    assert [note.partition(" not fed")[0] for note in notes] == [
        *(f"Load.f{n} ({n} kW) is" for n in (9, 8, 7)),
        "6 loads with 21 kW are",
    ]


def test_a_source_that_is_joined_to_nothing_is_refused_by_every_command(tmp_path):
    scenario = write(tmp_path, [forming(bus="b2")], model=case("source-not-connected"))
    for arguments in (("init", tmp_path / "model.dss"), ("run", scenario)):
        result = cli(*arguments, "--out", tmp_path / "out")
        assert (result.exit_code, 'bus "src"; the feeder seems to start at "sub"' in result.output) == (2, True)
    assert 'nothing is joined to the source\'s bus "src"' in cli("check", scenario).output


def test_a_gap_after_the_substation_is_named_even_if_the_dead_part_diverges(tmp_path):
    model = case("source-not-connected") + "New Transformer.t buses=[src low]\nNew Storage.s bus1=b3 kv=12.47\n"
    with pytest.raises(BadInput, match='end at "low"; the feeder seems to start at "sub"'):
        prepare(write(tmp_path, [], model=model))


@pytest.mark.parametrize("opened", ["Open Line.in 1", "Disable Line.in"])
def test_a_feeder_that_the_scenario_switches_in_runs_and_gets_no_word(tmp_path, opened):
    model = case("source-not-connected") + f"New Line.in bus1=src bus2=sub switch=y\n{opened}\n"
    result = run(tmp_path, [], [event(0.1, "close", element="Line.in")], 0.2, model)
    assert result.table("feeder").grid_kw.iloc[[0, -1]].tolist() == approx([0, 1000], abs=5)
    assert not any("not fed" in note for note in result.job.notes)
