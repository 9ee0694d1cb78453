"""Islands on fewer than three phases: a split-phase home, and laterals of one and two phases."""

import cmath
import math
import tomllib
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from support.common import cli
from support.plants import MODEL, OPEN, event, forming, last, logged, run, unit, write

from koopgrid.scenario.errors import BadInput
from koopgrid.study.preparation.prepare import prepare

CASE = Path(__file__).parents[2] / "feeders" / "cases" / "one-phase.dss"
HOME = CASE.read_text(encoding="utf-8") + "Edit Load.b kw=1\nBatchEdit Load..* model=2 vminpu=0 vlowpu=0 vmaxpu=2\n"
"""Impedances of 4 kW and 1 kW on the legs and 8 kW across them, each at a power factor of 0.88."""
LEG_V = 208 / math.sqrt(3)
DROP = event(0.1, "open", element="Line.drop")
LATERAL = MODEL + "New Line.lat bus1=b.3.1 bus2=c.3.1 phases=2 r1=1e-4 x1=0 r0=1e-4 x0=0 c1=0 c0=0\n"
CUT = event(0.1, "open", element="Line.lat")


def home(folder, events=(DROP,), duration_s=2.0, **keys):
    ders = [forming(**{"bus": "h", "kva": 24, "phases": 1} | keys)]
    return run(folder, ders, events, duration_s, HOME, {"record": ["h"]})


def siemens(kw, volts):
    return 1000 * kw * complex(1, -math.tan(math.acos(0.88))) / volts**2


def legs_v(result):
    return (result.table("feeder").iloc[-1][["h.1:v_pu", "h.2:v_pu"]] * LEG_V).tolist()


@pytest.mark.parametrize("kind", ["grid-forming", "diesel"])
def test_a_home_settles_where_its_droops_and_its_autotransformer_put_it(tmp_path, kind):
    result = home(tmp_path, duration_s=4, kind=kind, frequency_droop_pct=5)
    a, b, c = siemens(4, 120), siemens(1, 120), siemens(8, 240)
    # Each winding carries half of the neutral's current, so v1 - v2 = -z (a v1 - b v2) / 2.
    z = complex(0.01, 0.02) * LEG_V**2 / 12_000
    shares = np.linalg.solve([[1, 1], [1 + z * a / 2, -1 - z * b / 2]], [1, 0])
    admittance = (a * shares[0] + b * shares[1]) / 2 + c
    v_set = v_pu = unit(result).v_pu.iloc[0]
    for _ in range(20):
        kva = (2 * LEG_V * v_pu) ** 2 * admittance.conjugate() / 1000
        v_pu = v_set - 0.05 * kva.imag / 24
    end = last(result)
    assert legs_v(result) == approx(np.abs(shares) * 2 * LEG_V * v_pu, abs=0.02)
    assert (end.p_kw, end.q_kvar) == approx((kva.real, kva.imag), abs=0.01)
    assert end.f_hz == approx(60 * (1 - 0.05 * kva.real / 24), abs=0.002)
    assert result.table("feeder").der_kw.iloc[-1] == approx(kva.real, abs=0.01)


def test_with_no_neutral_the_legs_divide_the_voltage_by_their_loads(tmp_path):
    result = home(tmp_path, grounding="ungrounded")
    assert legs_v(result) == approx(np.array([0.2, 0.8]) * 2 * LEG_V * last(result).v_pu, abs=0.05)
    assert any("nothing grounds" in note for note in result.job.notes)


def test_a_fault_on_one_leg_is_fed_at_the_current_limit_and_the_home_recovers(tmp_path):
    fault = event(0.5, "fault", bus="h", phases="a", r_ohm=0.01, duration_s=0.1)
    course = unit(home(tmp_path, [DROP, fault], 2.5, current_limit_pu=1.5))
    assert course.i_pu.max() <= 1.5
    assert course.i_pu[0.52:0.59].min() == approx(1.5, abs=1e-3)
    assert course.v_pu.iloc[-1] == approx(course.v_pu[:0.49].iloc[-1], abs=0.005)


def test_a_two_phase_unit_is_two_voltages_120_degrees_apart(tmp_path):
    model = LATERAL + "New Load.c3 bus1=c.3 phases=1 kv=2.4 kw=120 kvar=60 model=2\n"
    model += "New Load.c31 bus1=c.3.1 phases=1 kv=4.16 kw=100 kvar=0 model=2\n"
    result = run(tmp_path, [forming(bus="c", kva=400, phases=2)], [CUT], 2, model, {"record": ["c"]})
    base_v, lag = 4160 / math.sqrt(3), cmath.rect(1, -2 * math.pi / 3)
    y, wye, delta = 200e3 / (0.15j * base_v**2), complex(120e3, -60e3) / 2400**2, 100e3 / 4160**2
    v3, v1 = np.linalg.solve([[y + wye + delta, -delta], [-delta, y + delta]], [y, y * lag])
    scale = last(result).v_pu / abs((v3 + v1 / lag) / 2)
    found = result.table("feeder").iloc[-1][["c.3:v_pu", "c.1:v_pu"]].tolist()
    assert found == approx([abs(v3) * scale, abs(v1) * scale], abs=2e-4)
    assert last(result).p_kw == approx(
        (abs(v3) ** 2 * wye.real + abs(v3 - v1) ** 2 * delta) * (scale * base_v) ** 2 / 1000, abs=0.1
    )


@pytest.mark.parametrize(
    ("model", "der", "element"),
    [
        (HOME, forming(bus="h", kva=24, phases=1), "Line.drop"),
        (HOME, forming(bus="h", kva=24, phases=1), "Transformer.pole"),
        (LATERAL + "New Load.c bus1=c.3.1 phases=1 kv=4.16 kw=13\n", forming(bus="c", kva=24, phases=1), "Line.lat"),
        (LATERAL + "New Load.c bus1=c.3 phases=1 kv=2.4 kw=13\n", forming(bus="c", kva=40, phases=2), "Line.lat"),
    ],
    ids=["drop", "pole", "two-wire", "two-phase"],
)
def test_such_an_island_is_planned_and_recloses_in_step(tmp_path, model, der, element):
    events = [event(0.1, "open", element=element, planned=True), event(4, "close", element=element)]
    result = run(tmp_path, [der], events, 7, model, controller={"kind": "koopman"}, switching={"sync_deg": 3})
    assert result.table("feeder")[f"{element}:p_kw"].iloc[0] == approx(13, abs=0.3)
    assert logged(result, "open").detail.item().startswith("as planned")
    assert logged(result, "close").detail.item().startswith("in step")
    assert unit(result).i_pu.max() < 1


def test_init_islands_a_home_and_helics_gives_the_same_numbers(tmp_path):
    said = cli("init", CASE, "--out", tmp_path).stdout
    study = tomllib.loads((tmp_path / "scenario.toml").read_text(encoding="utf-8"))
    assert [der["phases"] for der in study["der"] if der["kind"] == "grid-forming"] == [1]
    assert (study["controller"]["kind"], "Trial run: viable" in said) == ("koopman", True)
    for name, options in (("here", ["--in-process"]), ("federated", [])):
        result = cli("run", tmp_path, "--set", 'feeder.record=["h"]', "--out", tmp_path / name, *options)
        assert (result.exit_code, "viable" in result.stdout.lower()) == (0, True)
    for file in ("ders.csv", "feeder.csv", "islands.csv"):
        assert (tmp_path / "here" / file).read_bytes() == (tmp_path / "federated" / file).read_bytes()
    legs_pu = (tmp_path / "here" / "feeder.csv").read_text(encoding="utf-8").split()[-1].split(",")[-2:]
    assert [float(each) * LEG_V for each in legs_pu] == approx([120, 120], abs=1)
    assert "forming1" in (tmp_path / "federated" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("breaker", "phases"), [("Line.684611", 1), ("Line.632645", 2)])
def test_init_islands_a_lateral(tmp_path, breaker, phases):
    assert "Trial run: viable" in cli("init", "ieee13", "--breaker", breaker, "--out", tmp_path).stdout
    study = tomllib.loads((tmp_path / "scenario.toml").read_text(encoding="utf-8"))
    assert {der["phases"] for der in study["der"] if der["kind"] == "grid-forming"} == {phases}


def test_a_home_whose_base_is_listed_as_240_v_has_legs_of_120_v(tmp_path):
    job, _ = prepare(write(tmp_path, [forming(bus="h", phases=1)], model=HOME.replace("0.208]", "0.24]")))
    assert job.plan.pmus[0].base_v == approx(240)


def test_two_wires_of_a_delta_are_no_split_phase_service_wherever_its_ground_lies(tmp_path):
    model = "New Circuit.c bus1=src basekv=11\nNew Transformer.t buses=[src b] conns=[wye delta] kvs=[11 4.8]\n"
    model += "New Line.lat bus1=b.3.1 bus2=c.3.1 phases=2\nNew Reactor.midway bus1=c.3.1 phases=2 r=1e4 x=0\n"
    job, _ = prepare(write(tmp_path, [forming(bus="c", phases=1)], model=model))
    assert job.plan.pmus[0].base_v == approx(4800, rel=1e-4)


@pytest.mark.parametrize(
    ("der", "model", "told"),
    [
        (forming(bus="h"), HOME, "or set phases = 1"),
        (
            forming(bus="h", phases=2),
            HOME,
            "not two phases of a three-phase system, as this unit needs; set phases = 1",
        ),
        (forming(phases=2), MODEL, 'name two, as "a.1.2"'),
        (forming(bus="a.1", phases=1, grounding="ungrounded"), MODEL, "returns through the neutral"),
    ],
)
def test_a_unit_that_does_not_fit_its_bus_is_refused(tmp_path, der, model, told):
    with pytest.raises(BadInput, match=told):
        prepare(write(tmp_path, [der], model=model))


@pytest.mark.parametrize(("moved", "phases"), [({}, 1), ({"bus": "a"}, 3)])
def test_one_phase_storage_is_adopted_as_a_one_phase_source_where_it_stands(tmp_path, moved, phases):
    der = {"adopt": "Storage.wall", "kind": "grid-forming", **moved}
    job, _ = prepare(write(tmp_path, [der], model=MODEL + "New Storage.wall bus1=b.2 phases=1 kv=2.4 kwrated=5\n"))
    assert job.plan.pmus[0].phases == phases


def test_one_phase_units_on_a_three_phase_island_are_cautioned(tmp_path):
    _, notes = prepare(write(tmp_path, [forming(bus="a.1", phases=1)], [OPEN]))
    assert any("load on three phases, and no unit that forms all three (only gfm)" in note for note in notes)


def test_a_lateral_s_shortfall_is_that_of_its_one_phase(tmp_path):
    model = MODEL + "New Line.lat bus1=b.2 bus2=c.2 phases=1\nNew Load.c bus1=c.2 phases=1 kv=2.4 kw=30 pf=1\n"
    _, notes = prepare(write(tmp_path, [forming(bus="c", kva=20, phases=1)], [CUT], model=model))
    assert any("add 10.0 kVA or more" in note for note in notes)
