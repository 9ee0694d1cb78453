import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ...scenario.errors import BadInput, RunFailed
from .common import changed_keys, echo_notes, gathered, out_option, progress_bar, scenario_options

if TYPE_CHECKING:
    from ..stability.answer import Answer
    from ..stability.question import Question

_SHOWN = 5
_LONG_S = 60


@click.command("modes")
@scenario_options
@out_option("The folder for the tables and the page. Earlier results in it are moved aside.", default="modes")
@click.option("--at", "at_s", type=float, metavar="SECONDS", help="The instant, after its events. Not given: the end.")
@click.option(
    "--vary",
    multiple=True,
    metavar="KEY=FROM:TO:COUNT",
    help="A root locus, over 2 to 100 values of one key: der.*.frequency_droop_pct=1:10:10",
)
def command(out: Path, **asked: Any) -> None:
    """Find the plant's modes, and say whether it is stable.

    SCENARIO is a TOML file, or a name from `koopgrid list`. The modes are those at its fidelity, with the secondary
    controller's set-points held.
    """
    from ..stability.folder import MODES_FILE, PAGE
    from ..storage.folder_lock import FolderLock

    question = _question(out, **asked)
    echo_notes(question.notes)
    lock = FolderLock(out)
    try:
        if lock.moved_to:
            click.echo(f"note: the earlier results are now in {lock.moved_to}", err=True)
        answer, cause = _answer(question, out)
    finally:
        lock.release()
    if answer.spectrum.modes or answer.points:
        click.echo("{}: {}".format(*answer.headline()))
        click.echo("\n".join([*_table(answer), *answer.findings(), *answer.scope()]))
        click.echo(f"Results: {out / MODES_FILE} (open {out / PAGE})")
    if cause:
        raise RunFailed(cause)


def _question(out: Path, scenario: str, at_s: float | None, vary: Sequence[str], **keys: Any) -> "Question":
    from ..stability.question import Question, parse_axis
    from ..storage.folder_lock import check_folder

    (settings, problems), axis = changed_keys(**keys), None
    if len(vary) > 1:
        problems.append("--vary: a root locus is over one key; give it once, and fix the others with --set")
    with gathered(problems):
        axis = parse_axis(vary[0]) if vary else None
    with gathered(problems):
        check_folder(out)
    try:
        question = Question(scenario, settings, at_s, axis)
    except BadInput as error:
        raise BadInput(*error.problems, *problems) from error
    if problems:
        raise BadInput(*problems)
    return question


def _answer(question: "Question", out: Path) -> tuple["Answer", str | None]:
    from ..batches.progress import progress
    from ..stability.answer import Answer
    from ..stability.folder import claim, record
    from ..stability.locus import trace
    from ..stability.spectrum import find_spectrum, hidden_mode, instant_s

    claim(out, question)
    job, at_s, count = question.job, question.at_s, len(question.axis.values) if question.axis else 0
    with progress_bar(instant_s(job, at_s)) as told:
        began_s = time.monotonic()
        spectrum = find_spectrum(job, at_s, told)
        locus_s = count * (time.monotonic() - began_s)
        answer = Answer(question, spectrum, hidden_mode(job, at_s, spectrum, told))
    echo_notes(spectrum.notes)
    if locus_s > _LONG_S:
        echo_notes([f"the locus may take {locus_s / 60:.0f} min; Ctrl-C keeps the values that are done"])
    with progress("Varying", count) as advance:
        return answer, record(out, answer, trace(question), advance)


def _table(answer: "Answer") -> Iterator[str]:
    if answer.spectrum.modes:
        yield "  real_per_s     f_hz  damping_pct  participants"
    for mode in answer.spectrum.modes[:_SHOWN]:
        foremost = "; ".join(mode.participants.split("; ")[:3])
        yield f"{mode.real_per_s:12.2f}{mode.f_hz:9.2f}{mode.damping_pct:13.1f}  {foremost}"
