"""Where PMUs watch the customers: at the loads that may become the lowest or the highest of an island."""

import contextlib
import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ...scenario.errors import RunFailed
from ...scenario.plan import Plan, Site, Watch
from ...scenario.schema import Scenario
from ..engine.solver import Phasors
from ..language.script import Script
from ..network.live_circuit import CircuitEvent, Network
from ..network.ports import PREFIX
from .stages import Stage, stages

MOST_ON_A_SIDE = 8
"""PMUs for an island's lowest customer, and as many for its highest."""
MISS_PU = 0.0007
"""No more are placed once they come this close to the true extreme, in nine of ten dispatches."""
MOST_STAGES = 12
"""A scenario with more is sampled evenly, as each costs some power flows."""
MOST_PUSHES = 16
PUSH_PU = 0.4
"""The units' outputs are varied in so many directions, each by about this much."""
TAP_STEPS = 3
DISPATCHES = 200

_Floats = NDArray[np.float64]


def watch_customers(plan: Plan, scenario: Scenario, script: Script, events: Sequence[CircuitEvent]) -> Plan:
    """The plan with its `watches`: the scenario's extra PMUs if it has any, and otherwise those placed here."""
    # The equilibrium gives each unit an internal voltage, which one that starts later needs too.
    running = tuple(dataclasses.replace(der, online=True) for der in scenario.der)
    network = Network(dataclasses.replace(scenario, der=running), script, events)
    layout, points = network.layout, network.customers.points
    first, watches, sites = len(plan.pmus) - len(scenario.pmu.extra), [], []
    if scenario.pmu.extra:
        chosen = []
        for pmu, probe in enumerate(layout.probes[-len(scenario.pmu.extra) :], first):
            here = [n for n, point in enumerate(points) if point.bus == probe.at.bus and point.high in probe.at.phases]
            if here and len(probe.at.phases) > 1:  # Its positive sequence would hide the worst phase.
                chosen += here
            else:
                watches.append(Watch(pmu=pmu, zone=layout.zone(probe.at)))
    else:
        chosen = _extremes(network, scenario, plan)
    taken = {site.name.lower() for site in plan.pmus}
    for point in {points[n].name: points[n] for n in sorted(chosen)}.values():
        name = f"customer {point.name}"
        while name in taken:
            name += "+"
        zone = layout.zones[layout.topology.numbers[point.bus]]
        watches.append(Watch(pmu=len(plan.pmus) + len(sites), zone=zone, nodes=(point.high, point.low)))
        sites.append(Site(name=name, bus=point.bus, base_v=point.base_v, base_kva=layout.rating_kva, phases=1))
    return dataclasses.replace(plan, pmus=(*plan.pmus, *sites), watches=tuple(watches))


def _extremes(network: Network, scenario: Scenario, plan: Plan) -> list[int]:
    """Of `network.customers.points`. Their own random numbers keep the places the same for every seed."""
    random, customers = np.random.default_rng(0), network.customers
    zones = np.array(network.layout.zones)[customers.buses]
    by_island: dict[bytes, tuple[NDArray[np.intp], list[_Floats]]] = {}
    try:
        j, _ = network.start()
    except RunFailed:  # The run will say why.
        return []
    on_grid, solved_v = customers.magnitudes(), network.solver.v.copy()
    for stage in _sampled(scenario, network, plan):
        _enter(network, stage)
        areas = network.find_areas()[zones]
        if areas.max(initial=0) < 1:
            continue
        try:
            voltages = _dispatches(network, j, scenario.duration_s, random)
        except RunFailed:  # An island that cannot be carried has no weakest load, so the grid's stands in.
            voltages = on_grid[None]
            if len(solved_v) == len(network.solver.v):
                network.solver.v[:] = solved_v
        for area in range(1, areas.max() + 1):
            if (inside := np.flatnonzero((areas == area) & customers.on)).size:
                by_island.setdefault(inside.tobytes(), (inside, []))[1].append(voltages[:, inside])
    chosen: list[int] = []
    for inside, found in by_island.values():
        for sign in (1, -1):
            chosen += inside[_highest(sign * np.concatenate(found), np.flatnonzero(np.isin(inside, chosen)))].tolist()
    return chosen


def _sampled(scenario: Scenario, network: Network, plan: Plan) -> list[Stage]:
    distinct = {
        (tuple(stage.opened), stage.offline, tuple(stage.passing), _levels(stage)): stage
        for stage in stages(scenario, network.layout, plan.curves)
    }
    found = list(distinct.values())
    # A DMS may open any breaker.
    for tie in plan.ties:
        if not any(tie.element.lower() in stage.opened for stage in found):
            found.append(found[-1]._replace(opened={**found[0].opened, tie.element.lower(): None}))
    return [found[n] for n in np.unique(np.linspace(0, len(found) - 1, MOST_STAGES).round().astype(int))]


def _levels(stage: Stage) -> tuple[float, ...]:
    return round(stage.load_factor, 1), *stage.own_factors.values.real.round(1).tolist()


def _enter(network: Network, stage: Stage) -> None:
    for name in network.layout.switches:
        if network.islands.closed[name] != (name not in stage.opened):
            network.switch(name, name not in stage.opened)
    stopped = stage.offline - stage.standing_by
    network.connect(bytes(der.name.lower() not in stopped for der in network.scenario.der))
    for load in {point.load for point in network.customers.points if point.load.startswith(f"load.{PREFIX}")}:
        network.disturbances.enable(load, int(load.rpartition("_")[2]) in stage.passing)
    network.powers.set_level(stage.load_factor)
    network.powers.scale(stage.own_factors)


def _dispatches(network: Network, j: Phasors, duration_s: float, random: np.random.Generator) -> _Floats:
    """The customers' voltages, shaped (dispatch, point), as mixtures of a few power flows."""
    ports, connected = network.ports, np.frombuffer(network.connected, bool)
    j = j * connected[ports.owners]
    # The sources sag behind their reactances until their voltage loops act.
    for _ in range(3):
        network.solve(j)
        sources = (ports.y[ports.owners] != 0) & (network.areas[: len(j)] > 0) & (j != 0)
        j = np.where(sources, j / np.clip(np.abs(network.rows[: len(j)])[sources].mean(), 0.5, 2), j)

    def solved(injections: Phasors) -> _Floats:
        network.solve(injections)
        return network.customers.magnitudes()

    base, units = solved(j), len(connected)
    count = min(2 * units, MOST_PUSHES)
    pushes = random.standard_normal((count, units, 2)).view(complex)[..., 0] * connected * PUSH_PU
    small = 0.1  # so that the power flow stays linear
    moves = [
        (solved(j + small * push[ports.owners] * ports.rotations) - base) / (small * count**0.5) for push in pushes
    ]
    moves += [solved(j) - base for _ in _moved_taps(network, duration_s)]
    return base + random.standard_normal((DISPATCHES, len(moves))) @ np.array(moves)


def _moved_taps(network: Network, duration_s: float) -> Iterator[None]:
    """Each regulator that has time to act is moved, for one turn of the loop."""
    regulators = network.engine.RegControls
    timed = network.scenario.feeder.controls == "timed" and network.controls.any
    for name in [each.Name() for each in regulators if timed and each.Delay() < duration_s]:
        regulators.Name(name)
        tap = regulators.TapNumber()
        regulators.TapNumber(tap - TAP_STEPS if tap > 0 else tap + TAP_STEPS)
        with contextlib.ExitStack() as back:
            back.callback(regulators.TapNumber, tap)
            back.callback(regulators.Name, name)
            yield


def _highest(values: _Floats, placed: NDArray[np.intp]) -> list[int]:
    """Columns, beyond those `placed`, whose highest is close to the highest of all in most rows."""
    short = values.max(axis=1, keepdims=True) - values
    missed, chosen = short[:, placed].min(axis=1, initial=np.inf), []
    while len(chosen) < MOST_ON_A_SIDE and np.mean(missed > MISS_PU) > 0.1:
        chosen.append(int(np.minimum(short, missed[:, None]).sum(axis=0).argmin()))
        missed = np.minimum(missed, short[:, chosen[-1]])
    return chosen
