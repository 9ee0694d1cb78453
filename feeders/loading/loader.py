"""From the user's files to a `Script`. The files are only read, and the engine never sees them."""

import os
from pathlib import Path

from ...scenario.errors import BadInput
from ...scenario.tables.feeder import Feeder
from ..language.policy import MAP_VERBS, MAX_SOLVES, SOLVES
from ..language.script import Script
from ..language.syntax import quoted
from .draft import Line
from .flatten import Flattener
from .formats import foreign
from .guard import guarded
from .paths import Finder, NotFound
from .remarks import Remarks, brief
from .sources import Sources

_BUNDLED = Path(__file__).parents[1] / "models"
# Commands that come out the same whether or not the circuit has been solved, and do not fix its controls.
_INDIFFERENT = (*MAP_VERBS, "Solve", "calcvoltagebases", "setkvbase", "Set voltagebases", "New energymeter.")


def read_model(feeder: Feeder) -> Script:
    """The model with the scenario's additions, known not to crash the engine. Raises BadInput with every problem found
    in its text, or else with the engine's."""
    master = _master(feeder.model)
    try:
        script = _script(master, feeder)
    except BadInput as error:
        if problem := foreign(master):
            raise BadInput(problem) from error
        raise
    is_ours = master.parent == _BUNDLED and not feeder.before and not feeder.after
    return script if is_ours else guarded(script, feeder)


def _script(master: Path, feeder: Feeder) -> Script:
    remarks = Remarks()
    sources = Sources(master, remarks)
    flat = Flattener(sources, remarks, uses_shapes=feeder.shapes or feeder.hour is not None)
    try:
        flat.take(sources.listed("feeder.before", feeder.before), from_scenario=True)
        flat.keep_through_clear()
        flat.take(sources.master())
        flat.take(sources.listed("feeder.after", feeder.after), from_scenario=True)
    except BadInput as error:
        raise BadInput(*dict.fromkeys([*remarks.problems, *error.problems])) from error
    for origin, text in flat.draft.faults.values():
        remarks.problem(origin, text)
    hz = flat.frequency.decide(feeder.frequency_hz)
    if remarks.problems:
        raise BadInput(*remarks.problems)
    if flat.draft.circuit is None:
        raise BadInput(
            f'{master}: it defines no circuit, so it is only part of a model; name the file that has "New Circuit", '
            'or supply the rest, as in feeder.before = ["New Circuit.name bus1=head basekv=12.47"]'
        )
    if not flat.draft.has_bases:
        remarks.note("the model sets no voltage bases, so they come from its source and transformer ratings")
    name, origin = flat.draft.circuit
    lines = [Line(f"New {quoted('circuit.' + name)}", origin), *_needed(flat.draft.lines, remarks)]
    return Script(
        name=name,
        hz=hz,
        commands=tuple(line.text for line in lines),
        origins=tuple(line.origin for line in lines),
        data=flat.data.all(),
        notes=remarks.notes(),
        load_vmin_pu=feeder.load_vmin_pu,
        load_level=feeder.load_level,
        hour=None if feeder.shapes else feeder.hour,  # Shapes that run scale the stated values.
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


def _needed(lines: list[Line], remarks: Remarks) -> list[Line]:
    """Without the solves that nothing later in the model builds on: the study makes its own. One that is followed by
    `Set ControlMode=Off`, say, stays, because it leaves the taps where the model means them to be."""
    last_change = next((n for n in reversed(range(len(lines))) if not lines[n].text.startswith(_INDIFFERENT)), -1)
    kept, solves = [], 0
    for n, line in enumerate(lines):
        if line.text in SOLVES:
            solves += 1
            if n > last_change:
                continue
            if solves > MAX_SOLVES:
                remarks.note(f"ran only the model's first {MAX_SOLVES} solves; skipped", brief(line.origin))
                continue
        kept.append(line)
    return kept
