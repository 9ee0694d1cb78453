"""A first islanding study for a feeder: what `koopgrid init` writes."""

import json
import math
import os
from collections.abc import Sequence
from pathlib import Path

from ...feeders.engine.circuit import load
from ...feeders.engine.solver import solve_as_given
from ...feeders.loading.loader import read_model
from ...feeders.planning.own_limits import own_limits
from ...feeders.planning.sections import behind, find_feeders, main_feeder
from ...feeders.planning.siting import LOAD_STEP, SitedUnit, Sites, Siting
from ...feeders.planning.survey import Survey
from ...feeders.planning.tree import Tree
from ...scenario.errors import BadInput
from ...scenario.reading.reader import BUNDLED_FEEDERS
from ...scenario.tables.feeder import Feeder
from . import starter_words as words
from .description import describe_feeder
from .model_health import health_notes
from .trials import search

_TEMPLATE = """\
# An islanding study of the feeder. `koopgrid check` tests it, and `koopgrid run` runs it.
format = 1
duration_s = 5.0
seed = 1

[feeder]
model = {model}
# load_level = 0.5      # multiplies the loads
# hour = 18             # takes loads and generation from the model's shapes
# shapes = true         # and has them follow those shapes through the run
# load_vmin_pu = 0.7    # loads keep their power down to this voltage

# Batteries, each near its share of the load. p_kw and q_kvar are the output before the breaker opens.
{units}
# The island is cut off, and later a load comes on.
{openings}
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
voltage = "customers"   # centres the customers' lowest and highest voltage on 1 pu
"""
_OPENING = """\
[[event]]
at_s = 0.4
kind = "open"
element = {}
"""


def starter_scenario(master: str, breakers: Sequence[str], out: Path) -> tuple[str, list[str], tuple[str, ...]]:
    """The scenario's text for the folder `out`, the lines that explain it, and the notes on the model."""
    if master.lower().endswith(".toml"):
        raise BadInput(f'{master}: this is a scenario already; run it with: koopgrid run "{master}"')
    bundled = master.lower() in BUNDLED_FEEDERS and not Path(master).is_file()
    feeder = Feeder(model=master.lower() if bundled else Path(os.path.normpath(Path(master).absolute())).as_posix())
    script = read_model(feeder)
    engine = load(script)
    topology = solve_as_given(engine, feeder)
    health = health_notes(engine, topology)
    survey, tree = Survey(engine, topology), Tree(topology)
    feeders = find_feeders(engine, survey, tree)
    try:
        section = behind(engine, survey, tree, feeders, breakers) if breakers else main_feeder(survey, feeders)
        sites = Sites(engine, survey, section)
    except BadInput as error:  # The model's health may be the cause.
        raise BadInput(*error.problems, *health) from error
    own = own_limits(engine, topology)

    def text_of(siting: Siting, model: str = feeder.model) -> str:
        return _TEMPLATE.format(
            model=_string(model),
            units="\n".join(_unit_table(name, unit, survey) for name, unit in siting.named()),
            openings="\n".join(_OPENING.format(_string(way.name)) for way in section.ways),
            bus=_string(topology.buses[sites.step_bus]),
            kw=_figures(sites.step.real),
            kvar=_figures(sites.step.imag),
        )

    best, count = search(sites, text_of)
    lines = [
        *describe_feeder(survey, script.hz),
        *words.feeders(survey, feeders, None if breakers else section),
        *words.island(survey, section, sites),
        *words.units(survey, sites, best.siting),
        f"Events: the island is cut off at 0.4 s, and {LOAD_STEP:.0%} more load comes on at 2.5 s.",
        *words.outlook(best, count, own),
    ]
    model = feeder.model if bundled else _from(out, Path(feeder.model))
    return text_of(best.siting, model), lines, (*script.notes, *health)


def _unit_table(name: str, unit: SitedUnit, survey: Survey) -> str:
    lines = [
        "[[der]]",
        f'name = "{name}"',
        f'kind = "grid-{"forming" if unit.forming else "following"}"',
        f"bus = {_string(survey.topology.buses[unit.bus])}",
        *[f"phases = {unit.phases}"] * (unit.phases < 3),
        f"kva = {unit.kva:g}",
        f"p_kw = {_figures(unit.output.real)}",
        f"q_kvar = {_figures(unit.output.imag)}",
        "frequency_droop_pct = 5",
        "voltage_droop_pct = 5",
    ]
    if unit.forming and not unit.grounded:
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
