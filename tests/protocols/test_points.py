"""No point ever moves: what a release adds comes after all that was there."""

import dataclasses
import itertools

import pytest
from released.surface.stored import RELEASES, rows

from koopgrid.protocols import generations
from koopgrid.protocols.points import point_list
from koopgrid.scenario.keys import tables_in
from koopgrid.scenario.plan import Plan, Site, Tie
from koopgrid.scenario.points import table
from koopgrid.scenario.schema import Scenario
from koopgrid.scenario.tables.ders import Battery, Der, Motor
from koopgrid.study.preparation.prepare import prepare

KINDS = ("analog_input", "binary_input", "analog_output", "binary_output")
SIZES = list(itertools.product((1, 2, 17), (0, 1, 3), (0, 2)))


def microgrid(units, ties, extra_pmus):
    """Every kind of unit that generates, in turn. Some batteries have a state of charge, and some do not."""
    ders = []
    for n, kind in zip(range(units), itertools.cycle(kind for kind in tables_in(Der) if kind is not Motor)):
        energy = {"kwh": 100} if issubclass(kind, Battery) and n % 3 else {}
        ders.append(kind(name=f"unit{n}", bus="1", kva=100, **energy))
    names = [der.name for der in ders] + [f"pmu{n}" for n in range(2 * ties + extra_pmus)]
    sites = tuple(Site(name=name, bus="1", base_v=2400, base_kva=100, phases=3) for name in names)
    sides = {"grid_zone": 0, "island_zone": 1, "grid_pmu": 0, "island_pmu": 0, "shift_rad": 0}
    breakers = tuple(Tie(element=f"Line.{n}", **sides) for n in range(ties))
    return Scenario(duration_s=1, der=tuple(ders)), Plan(nominal_hz=60, pmus=sites, ties=breakers, zones=(0,) * units)


def index_spaces(scenario, plan):
    """For each kind, the names in the order of their indices."""
    spaces = {kind: {} for kind in (*KINDS, "counter")}
    for point in point_list(scenario, plan):
        assert spaces[point.kind].setdefault(point.index, point.name) == point.name
    return {kind: [names[index] for index in range(len(names))] for kind, names in spaces.items() if kind in KINDS}


def first_release(scenario, plan):
    """Its index spaces, written out for any microgrid."""

    def each(devices, quantities):
        return [f"{device}.{quantity}" for device in devices for quantity in quantities.split()]

    ties, units = [tie.element for tie in plan.ties], [der.name for der in scenario.der]
    meters = []
    for der in scenario.der:
        meters += each([der.name], "v_pu f_hz p_kw q_kvar i_pu p_target_kw q_target_kvar")
        meters += each([der.name], "soc_pct" if getattr(der, "kwh", None) else "")
    return {
        "analog_input": meters + each([site.name for site in plan.pmus], "pmu_v_pu pmu_f_hz pmu_p_kw pmu_q_kvar"),
        "binary_input": each(["secondary"], "enabled acting")
        + each(ties, "closed waiting")
        + each(units, "online islanded limited held"),
        "analog_output": each(units, "p_set_kw q_set_kvar p_limit_kw"),
        "binary_output": [
            "secondary.enable",
            *each(ties, "close planned_open"),
            *each(units, "connect hold_p hold_q release"),
        ],
    }


def add_first(monkeypatch, family, *quantities):
    """Give each device of a family new points, ahead of its others: the worst place to write them."""
    old = getattr(table, family)

    def with_new(*arguments):
        existing = list(old(*arguments))
        return [*(like(existing[0], name, kind) for name, kind in quantities), *existing]

    def like(point, name, kind):
        sort, direction = "boolean" if "binary" in kind else "double", "write" if "output" in kind else "read"
        return dataclasses.replace(point, quantity=name, type=sort, direction=direction)

    monkeypatch.setattr(table, family, with_new)


@pytest.mark.parametrize("size", SIZES, ids=str)
def test_the_first_releases_points_keep_their_indices_in_any_microgrid(size):
    now = index_spaces(*microgrid(*size))
    for kind, names in first_release(*microgrid(*size)).items():
        assert now[kind][: len(names)] == names


@pytest.mark.parametrize("size", SIZES, ids=str)
def test_each_new_generation_comes_after_every_older_point(monkeypatch, size):
    grid = microgrid(*size)
    devices = {"pmu": len(grid[1].pmus), "unit": size[0], "tie": size[1], "controller": 1}
    for family, count in devices.items():
        before = index_spaces(*grid)
        add_first(monkeypatch, family, *((f"new_{kind}", kind) for kind in KINDS))
        added = {family: " ".join(f"new_{kind}" for kind in KINDS)}
        monkeypatch.setattr(generations, "GENERATIONS", [*generations.GENERATIONS, added])
        for kind, names in index_spaces(*grid).items():
            assert names[: len(before[kind])] == before[kind]
            assert len(names) == len(before[kind]) + count


@pytest.mark.parametrize("quantity", ["new", "soc_pct"])
def test_a_point_in_no_generation_fails_even_if_another_family_has_its_name(monkeypatch, quantity):
    add_first(monkeypatch, "tie", (quantity, "analog_input"))
    with pytest.raises(LookupError, match=f'add {{"tie": "{quantity}"}} to the end of'):
        point_list(*microgrid(1, 1, 0))


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_nothing_joins_a_generation_that_has_been_released(release):
    job = prepare(release / "inputs" / "served.toml")[0]
    names = {row["name"] for row in rows(release / "run" / "points.csv")}
    released = {(point.family, point.quantity) for point in point_list(job.scenario, job.plan) if point.name in names}
    closed = generations.GENERATIONS[: 1 + max(generations.generation(*pair) for pair in released)]
    listed = {(family, name) for each in closed for family, text in each.items() for name in text.split()}
    assert listed == released, "new quantities go in a new generation, at the end"
