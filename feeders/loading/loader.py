"""From the user's files to a `Script`. The files are only read, and the engine never sees them."""

import os
from pathlib import Path

from ...scenario.errors import BadInput
from ...scenario.tables.feeder import Feeder
from ..language.policy import MAP_VERBS, MAX_SOLVES, NEEDED
from ..language.script import Script
from ..language.syntax import quoted
from .flatten import Flattener
from .paths import Finder, NotFound
from .remarks import Remarks, brief
from .sources import Sources

_BUNDLED = Path(__file__).parents[1] / "models"
_SOLVES = ("Solve", "AllocateLoads")
# Commands that come out the same whether or not the circuit has been solved, and do not fix its controls.
_INDIFFERENT = (*MAP_VERBS, "Solve", "calcvoltagebases", "setkvbase", "Set voltagebases", "New energymeter.")


def read_model(feeder: Feeder) -> Script:
    """The model with the scenario's additions. Raises BadInput with every problem found in its text."""
    master, findings = _master(feeder.model), Remarks()
    sources = Sources(master, findings)
    flat = Flattener(sources, findings)
    try:
        flat.take(sources.listed("feeder.before", feeder.before), from_scenario=True)
        flat.keep_through_clear()
        flat.take(sources.master())
        flat.take(sources.listed("feeder.after", feeder.after), from_scenario=True)
    except BadInput as error:
        raise BadInput(*dict.fromkeys([*findings.problems, *error.problems])) from error
    for (kind, name), origin in flat.draft.incomplete.items():
        findings.problem(origin, f"{kind}.{name} has no {NEEDED[kind][0]}; give it one")
    hz = flat.frequency.decide(feeder.frequency_hz)
    if findings.problems:
        raise BadInput(*findings.problems)
    if flat.draft.circuit is None:
        raise BadInput(
            f'{master}: it defines no circuit, so it is only part of a model; name the file that has "New Circuit", '
            'or supply the rest, as in feeder.before = ["New Circuit.name bus1=head basekv=12.47"]'
        )
    if not flat.draft.has_bases:
        findings.note("the model sets no voltage bases, so they come from its source and transformer ratings")
    name, origin = flat.draft.circuit
    steps = [(f"New {quoted('circuit.' + name)}", origin), *_needed(flat.draft.steps, findings)]
    return Script(
        name=name,
        hz=hz,
        commands=tuple(command for command, _ in steps),
        origins=tuple(origin for _, origin in steps),
        data=flat.data.all(),
        notes=findings.notes(),
        load_vmin_pu=feeder.load_vmin_pu,
        load_level=feeder.load_level,
        hour=feeder.hour,
    )


def _master(model: str) -> Path:
    if bundled := [path for path in _BUNDLED.glob("*.dss") if path.stem == model.lower()]:
        return bundled[0]
    finder, here = Finder(), [Path.cwd()]
    path = Path(model.replace("\\", "/"))
    try:
        return finder.find(path.name, [finder.find(str(path.parent), here, folder=True)[0]])[0]
    except NotFound as error:
        if os.path.isdir(path):  # noqa: PTH112  (unlike Path.is_dir, it takes any string)
            raise BadInput(f"feeder.model: {model} is a folder; name the master file in it") from error
        raise BadInput(f"feeder.model: {error}") from error


def _needed(steps: list[tuple[str, str]], findings: Remarks) -> list[tuple[str, str]]:
    """Without the solves that nothing later in the model builds on: the study makes its own. One that is followed by
    `Set ControlMode=Off`, say, stays, because it leaves the taps where the model means them to be."""
    last_change = next((n for n in reversed(range(len(steps))) if not steps[n][0].startswith(_INDIFFERENT)), -1)
    kept, solves = [], 0
    for n, (command, origin) in enumerate(steps):
        if command in _SOLVES:
            solves += 1
            if n > last_change:
                continue
            if solves > MAX_SOLVES:
                findings.note(f"ran only the model's first {MAX_SOLVES} solves; skipped", brief(origin))
                continue
        kept.append((command, origin))
    return kept
