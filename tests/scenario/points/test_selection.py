"""Naming points in a scenario: to publish, subscribe to, record and expect."""

import csv
import math

import pytest
from support.common import cli

from koopgrid import study
from koopgrid.scenario.points.selection import matches
from koopgrid.scenario.points.units import factor
from koopgrid.study.preparation.prepare import prepare


@pytest.mark.parametrize(
    ("given", "wanted", "size"),
    [
        *[(unit, "kW", 1000) for unit in ("MW", "mw", "Mw", "megawatts", "MVA")],
        *[(unit, "kvar", 1000) for unit in ("MVAR", "Mvar", "MVAr", "mvar")],
        *[("W", "kW", 1e-3), ("mW", "kW", 1e-6), ("kV", "V", 1e3), ("mV", "V", 1e-3), ("volts", "V", 1)],
        *[("p.u.", "pu", 1), ("%", "pu", 0.01), ("rad", "deg", 57.29578), ("rad/s", "Hz", 1 / math.tau)],
        *[("kW/m²", "W/m^2", 1000), ("kA", "A", 1000), ("GW", "kVA", 1e6)],
        *[(unit, "kW", None) for unit in ("V", "kvar", "kWh", "pu", "k", "m", "furlong")],
    ],
)
def test_units_convert_as_power_engineers_spell_them(given, wanted, size):
    assert factor(given, wanted) == (size and pytest.approx(size))


def test_patterns_ignore_case_and_treat_other_marks_as_text():
    assert matches("BESS*.?_kw", "bess680.p_kw") and matches("*a*a", "banana") and matches("x[1].*", "X[1].v_pu")
    assert not matches("bess680.p", "bess680.p_kw") and not matches("a.c", "abc")
    assert not matches("*a" * 60 + "b", "a" * 150)


def test_every_problem_with_points_is_named_at_once():
    settings = {
        "publish": [
            {"point": "bess680.f_hertz"},
            {"point": "Bus.6711.v_pu"},
            {"point": "sun.w_m2"},
            {"point": "*.p_kw", "name": "power"},
            {"point": "grid.p_kw", "unit": "V"},
        ],
        "subscribe": [
            {"point": point} for point in ("grid.p_kw", "Load.*.connect", "grid.v_pu", "GRID.V_PU", "Line.65063.close")
        ],
        "record": [{"point": "nothing*"}],
        "expect": [{"kind": "point", "point": "grid.p_kw"}, {"kind": "point", "point": "grid.kw", "min": 2, "max": 1}],
    }
    with pytest.raises(study.BadInput) as caught:
        prepare("ieee13", settings)
    for words in (
        'publish[0].point: no point "bess680.f_hertz"; did you mean "bess680.f_hz"',
        'publish[1].point: no point "Bus.6711.v_pu"; did you mean "Bus.671"',
        'publish[2].point: cannot read "sun.w_m2"',
        'publish[3].name: "power" names several points',
        'publish[4].unit: grid.p_kw is in kW, which cannot be converted to "V"',
        'subscribe[0].point: cannot write "grid.p_kw"',
        'subscribe[1].point: "Load.*.connect" is a pattern',
        "subscribe[3].point: subscribe[2] writes grid.v_pu already",
        'subscribe[4].point: no point "Line.65063.close"; did you mean "Line.650632"',
        'record[0].point: no point to read matches "nothing*"',
        "expect[0]: give at least one of min, max",
        "expect[1].min: 2 is above max",
        'expect[1].point: no point "grid.kw"',
    ):
        assert words in str(caught.value)


def test_a_unit_keeps_a_name_that_the_feeder_has_too():
    settings = {
        "der.pv671.name": "grid",
        "der.pv634.name": "sun",
        "record": [{"point": "grid.?_k*"}, {"point": "sun.p_kw"}],
    }
    plan = prepare("ieee13", settings | {"subscribe": [{"point": "sun.w_m2"}]})[0].plan
    families = {point.name: point.family for point in (*plan.recorded, plan.subscriptions[0].point)}
    assert families == {
        **dict.fromkeys(("grid.p_kw", "grid.q_kvar", "sun.p_kw"), "unit"),
        "grid.s_kva": "grid",
        "sun.w_m2": "sun",
    }


def test_a_source_impedance_that_would_count_twice_is_noted():
    settings = {"subscribe": [{"point": "grid.v_pu"}]}
    assert not prepare("ieee13", settings)[1]
    weak = ["Edit Vsource.source r1=0.01 x1=0.1 r0=0.01 x0=0.1"]
    [note] = prepare("ieee13", settings | {"feeder.after": weak})[1]
    assert not prepare("ieee13", settings | {"feeder.after": [*weak, note.split('"')[1]]})[1]


def test_the_list_of_all_points_starts_with_the_served_ones(tmp_path):
    lists = []
    for folder, flags in (("served", []), ("all", ["--all"])):
        assert cli("points", "ieee13", "--out", tmp_path / folder, *flags).exit_code == 0
        lists.append(list(csv.DictReader((tmp_path / folder / "points.csv").read_text(encoding="utf-8").splitlines())))
    served, everything = lists
    assert all(row.items() <= whole.items() for row, whole in zip(served, everything, strict=False))
    by_name = {row["name"]: (row["unit"], row["direction"], row["type"]) for row in everything}
    assert len(by_name) == len(everything)
    assert by_name["grid.s_kva"] == ("kVA", "read", "complex")
    assert by_name["Line.632670.close"] == ("", "write", "boolean")
    assert by_name["RegControl.reg_a.tap"] == ("", "both", "double")


@pytest.mark.parametrize("in_process", [True, False])
def test_points_are_recorded_and_expected(tmp_path, in_process):
    expected = [
        {"kind": "point", "point": "Bus.6??.v_pu", "min": 0.9, "max": 1.1},
        {"kind": "point", "point": "line.650632.closed", "min": 1},
        {"kind": "point", "point": "grid.s_kva", "max": 1, "from_s": 0.4},
        {"kind": "point", "point": "bess680.pmu_f_hz", "min": 59.9, "until_s": 0.4},
    ]
    settings = {"expect": expected, "record": [{"point": "bess680.p_kw"}], "simulation.record_s": 0.02}
    results = study.run(study.change(study.load("ieee13"), settings), tmp_path, in_process=in_process)
    assert [each["outcome"] for each in results.expectations] == ["met", "missed", "met", "met"]
    assert results.expectations[1]["detail"].startswith("Line.650632.closed was at 0 at 0.4 s")
    assert results.values["bess680.p_kw"].tolist() == pytest.approx(
        results.ders.query("der == 'bess680'").p_kw, abs=1e-5
    )
