"""A first islanding study for a feeder: what `koopgrid init` writes, and why."""

import json
import math
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from ...feeders.engine.circuit import load
from ...feeders.engine.solver import solve_as_given
from ...feeders.loading.loader import read_model
from ...feeders.planning.breaker import find_breaker
from ...feeders.planning.own_limits import OwnLimits, own_limits
from ...feeders.planning.siting import DISPATCHED, LOAD_STEP, SitedUnit, Sites, Siting
from ...feeders.planning.survey import Survey
from ...feeders.planning.tree import Tree
from ...scenario.errors import BadInput
from ...scenario.reading.reader import BUNDLED_FEEDERS
from ...scenario.tables.feeder import Feeder
from ..assessment.wording import amount
from .description import describe_feeder, power
from .model_health import health_notes
from .trials import Finding, Trial, search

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

# Batteries, each near its share of the load. p_kw and q_kvar are the output before the breaker opens.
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
voltage = "customers"   # centres the customers' lowest and highest voltage on 1 pu
"""


def starter_scenario(master: str, breakers: Sequence[str] | None, out: Path) -> tuple[str, list[str], tuple[str, ...]]:
    """The scenario's text for the folder `out`, the lines that explain it, and the notes on the model."""
    if master.lower().endswith(".toml"):
        raise BadInput(f'{master}: this is a scenario already; run it with: koopgrid run "{master}"')
    bundled = master.lower() in BUNDLED_FEEDERS and not Path(master).is_file()
    feeder = Feeder(model=master.lower() if bundled else Path(os.path.normpath(Path(master).absolute())).as_posix())
    script = read_model(feeder)
    engine = load(script)
    topology = solve_as_given(engine, feeder)
    notes = (*script.notes, *health_notes(engine, topology))
    survey, tree = Survey(engine, topology), Tree(topology)
    named = [breakers] if isinstance(breakers, str) else list(breakers or ())
    breaker = find_breaker(engine, survey, tree, named[0] if named else None)
    sites, own = Sites(engine, survey, tree, breaker), own_limits(engine, topology)

    def text_of(siting: Siting, model: str = feeder.model) -> str:
        return _TEMPLATE.format(
            model=_string(model),
            units="\n".join(_unit_table(name, unit, survey) for name, unit in _named(siting)),
            breaker=_string(breaker.element),
            bus=_string(topology.buses[sites.step_bus]),
            kw=_figures(sites.step.real),
            kvar=_figures(sites.step.imag),
        )

    best, count = search(sites, text_of)
    inside, everything = complex(survey.load[sites.buses].sum()), survey.load.sum().real
    where = "at the centres of the load" if best.siting == sites.first() else "where trial runs showed the need"
    lines = [
        *describe_feeder(survey, script.hz),
        f"Breaker: {breaker.element}, because {breaker.reason}. Choose another with --breaker.",
        f"Behind it: {len(sites.buses)} buses and {power(inside)} of load, {inside.real / (everything or 1):.0%} of "
        f"the model's. It carries {power(breaker.flow)}.",
        f"Units: {best.siting.headroom:.2g} times the demand of {sites.demand_kva:.0f} kVA (the largest of that load, "
        f"that flow, and three times its worst phase), on three-phase buses {where}. They start at "
        f"{DISPATCHED:.0%} of the flow.",
        *(f"  {name}: {unit.kva:g} kVA at bus {topology.buses[unit.bus]}" for name, unit in _named(best.siting)),
        f"Events: the breaker opens at 0.4 s, and {LOAD_STEP:.0%} more load comes on at 2.5 s.",
        *_outlook(best, count, own),
    ]
    return text_of(best.siting, feeder.model if bundled else _from(out, Path(feeder.model))), lines, notes


def _outlook(best: Trial, count: int, own: OwnLimits) -> Iterator[str]:
    """What `koopgrid run` will say."""
    if not best.excess:
        low, high, current = (best.figures[f"{key}_pu"] for key in ("customer_v_min", "customer_v_max", "unit_current"))
        customers = "" if low is None else f"customers at {low:.3f} to {high:.3f} pu, and "
        yield f"Trial run: viable. It ends with {customers}the units at up to {current:.2f} of their rated current."
        return
    yield f"Trial run: not viable, with {'this siting' if count == 1 else f'the best of {count} sitings'}:"
    if best.cause:
        yield f"  The run fails: {best.cause}"
    for finding in best.findings:
        given = _on_the_grid(finding, own)
        why = f"The model has {given} on the grid, with no unit" if given else "No siting that was tried cures it"
        yield f"  {finding['kind']}: {finding['text']}. {why}."


def _on_the_grid(finding: Finding, own: OwnLimits) -> str | None:
    """What the model itself has at that place, if it is past the same limit."""
    where, limit = finding["where"].lower(), finding["limit"]
    if finding["kind"] == "branch-overload" and own.branch_a.get(where, 0) > limit:
        return f"{amount(own.branch_a[where])} A there"
    if finding["kind"] == "customer-voltage" and (own.customer_pu.get(where, 1) - limit) * (limit - 1) > 0:
        return f"{own.customer_pu[where]:.3f} pu there"
    return None


def _named(siting: Siting) -> Iterator[tuple[str, SitedUnit]]:
    for forming, name in ((True, "forming"), (False, "following")):
        units = (unit for unit in siting.units if unit.forming == forming)
        yield from ((f"{name}{number}", unit) for number, unit in enumerate(units, 1))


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
