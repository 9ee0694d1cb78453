"""A first islanding study for a feeder: what `koopgrid init` writes, and why."""

import json
import math
import os
from pathlib import Path

from ...feeders.engine.circuit import load
from ...feeders.engine.solver import solve_as_given
from ...feeders.engine.topology import Topology
from ...feeders.loading.loader import read_model
from ...feeders.planning.breaker import find_breaker
from ...feeders.planning.siting import DISPATCHED, HEADROOM, LOAD_STEP, SitedUnit, site_units
from ...feeders.planning.survey import Survey
from ...feeders.planning.tree import Tree
from ...scenario.errors import BadInput
from ...scenario.reading.reader import BUNDLED_FEEDERS
from ...scenario.tables.feeder import Feeder
from .description import describe_feeder, power

_TEMPLATE = """\
# An islanding study of the feeder. `koopgrid check` tests it, and `koopgrid run` runs it.
format = 1
duration_s = 5.0
seed = 1

[feeder]
model = {model}
# load_level = 0.5      # multiplies the loads
# hour = 18             # takes loads and generation from the model's shapes
# load_vmin_pu = 0.7    # loads keep their power down to this voltage

# Batteries, each near the centre of its share of the load. p_kw and q_kvar are the output before the breaker opens.
{units}
# The breaker opens, and later a load comes on.
[[event]]
at_s = 0.4
kind = "open"
element = {breaker}

[[event]]
at_s = 2.5
kind = "load"
bus = {bus}
kw = {kw}
kvar = {kvar}

[pmu]                   # noise and jitter are standard deviations
voltage_noise_pu = 0.0056
angle_noise_rad = 0.0056
frequency_noise_hz = 0.0056
latency_s = 0.05
jitter_s = 0.002

[controller]
kind = "koopman"
start_s = 0.5
voltage = "average"     # holds the units' mean voltage, and shares reactive power
"""


def starter_scenario(master: str, breaker_name: str | None, out: Path) -> tuple[str, list[str], tuple[str, ...]]:
    """The scenario's text for the folder `out`, the lines that explain it, and the loader's notes."""
    if master.lower().endswith(".toml"):
        raise BadInput(f'{master}: this is a scenario already; run it with: koopgrid run "{master}"')
    bundled = master.lower() in BUNDLED_FEEDERS and not Path(master).is_file()
    feeder = Feeder(model=master.lower() if bundled else Path(os.path.normpath(Path(master).absolute())).as_posix())
    script = read_model(feeder)
    engine = load(script)
    solve_as_given(engine, feeder)
    topology = Topology(engine)
    survey, tree = Survey(engine, topology), Tree(topology)
    breaker = find_breaker(engine, survey, tree, breaker_name)
    siting = site_units(survey, tree, breaker)

    counts = {True: 0, False: 0}
    tables, placed = [], []
    for unit in siting.units:
        counts[unit.forming] += 1
        name = f"{'forming' if unit.forming else 'following'}{counts[unit.forming]}"
        tables.append(_unit_table(name, unit, survey))
        placed.append(f"  {name}: {unit.kva:g} kVA at bus {topology.buses[unit.bus]}")
    text = _TEMPLATE.format(
        model=_string(feeder.model if bundled else _from(out, Path(feeder.model))),
        units="\n".join(tables),
        breaker=_string(breaker.element),
        bus=_string(topology.buses[siting.step_bus]),
        kw=_figures(siting.step.real),
        kvar=_figures(siting.step.imag),
    )
    behind = tree.behind(breaker.head)
    inside, everything = complex(survey.load[behind].sum()), survey.load.sum().real
    lines = [
        *describe_feeder(survey, script.hz),
        f"Breaker: {breaker.element}, because {breaker.reason}. Choose another with --breaker.",
        f"Behind it: {len(behind)} buses and {power(inside)} of load, {inside.real / (everything or 1):.0%} of the "
        f"model's. It carries {power(breaker.flow)}.",
        f"Units: {HEADROOM:g} times the demand of {siting.demand_kva:.0f} kVA (the largest of that load, that flow, "
        f"and three times its worst phase), on three-phase buses at the centres of the load. They start at "
        f"{DISPATCHED:.0%} of the flow.",
        *placed,
        f"Events: the breaker opens at 0.4 s, and {LOAD_STEP:.0%} more load comes on at 2.5 s.",
    ]
    return text, lines, script.notes


def _unit_table(name: str, unit: SitedUnit, survey: Survey) -> str:
    lines = [
        "[[der]]",
        f'name = "{name}"',
        f'kind = "grid-{"forming" if unit.forming else "following"}"',
        f"bus = {_string(survey.topology.buses[unit.bus])}",
        f"kva = {unit.kva:g}",
        f"p_kw = {_figures(unit.output.real)}",
        f"q_kvar = {_figures(unit.output.imag)}",
        "frequency_droop_pct = 5",
        "voltage_droop_pct = 5",
    ]
    if unit.forming and survey.gauge.ungrounded[unit.bus]:
        lines.append('grounding = "ungrounded"    # as this part of the feeder is')
    return "\n".join(lines) + "\n"


def _from(folder: Path, file: Path) -> str:
    """A relative path, so that the two can move together, unless they are far apart."""
    try:
        relative = Path(os.path.relpath(file, folder.absolute()))
    except ValueError:  # another drive
        return file.as_posix()
    return (relative if relative.parts.count("..") <= 2 else file).as_posix()


def _string(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _figures(value: float) -> str:
    """Three figures, and no exponent."""
    places = min(2 - math.floor(math.log10(abs(value) + 1e-9)), 3)
    return f"{round(value, places) + 0:.{max(places, 0)}f}"
