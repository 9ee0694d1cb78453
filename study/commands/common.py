"""The options and the output that several commands share."""

import contextlib
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ...scenario.errors import BadInput

if TYPE_CHECKING:
    from ...federates.job import Job


def scenario_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Adds the parameters `scenario`, `controller`, `seed` and `sets`, which `prepared` takes."""
    return click.argument("scenario")(setting_options(function))


def setting_options(function: Callable[..., Any]) -> Callable[..., Any]:
    for option in (
        click.option(
            "--set",
            "sets",
            multiple=True,
            metavar="KEY=VALUE",
            help="Change a key, or with no value take it out: pmu.latency_s=0.1",
        ),
        click.option("--seed", type=int, metavar="N", help="The seed of all noise, jitter and loss."),
        click.option("--controller", metavar="KIND", help="koopman, pi, okid, edmdc, paper, none or FILE.py:CLASS"),
    ):
        function = option(function)
    return function


def out_option(about: str, default: str | None = None) -> Callable[..., Any]:
    given: dict[str, Any] = {"default": default, "show_default": True} if default else {"required": True}
    return click.option("--out", type=click.Path(path_type=Path), metavar="DIR", help=about, **given)


force_option = click.option("--force", is_flag=True, help="Replace files that are there and differ.")


def changed_keys(controller: str | None, seed: int | None, sets: Sequence[str]) -> tuple[dict[str, Any], list[str]]:
    """The settings that those options give, and their problems."""
    from ...scenario.reading.overrides import parse_setting

    settings: dict[str, Any] = {}
    problems: list[str] = []
    for text in sets:
        with gathered(problems):
            settings.update([parse_setting(text)])
    if controller is not None:
        # A file that is named on the command line is found from here, not from the scenario's folder.
        file, _, name = controller.rpartition(":")
        here = file.lower().endswith(".py") and Path(file).is_file()
        settings["controller.kind"] = f"{Path(file).absolute()}:{name}" if here else controller
    if seed is not None:
        settings["seed"] = seed
    return settings, problems


def prepared(
    scenario: str,
    controller: str | None,
    seed: int | None,
    sets: Sequence[str],
    results: Path | None = None,
    brokerless: str | None = None,
    joins: bool = False,
) -> "Job":
    """The checked job. Its notes are printed. Its problems, and those of the `results` folder, are raised together.

    `brokerless` names a way of running that guests cannot join. A job that `joins` a federation has none either.
    """
    from ..preparation.guests import refuse_guests
    from ..preparation.prepare import prepare
    from ..storage.folder_lock import check_folder

    settings, problems = changed_keys(controller, seed, sets)
    if results:
        with gathered(problems):
            check_folder(results)
    try:
        job, notes = prepare(scenario, settings)
    except BadInput as error:
        raise BadInput(*error.problems, *problems) from error
    if brokerless:
        with gathered(problems):
            refuse_guests(job.scenario, brokerless)
    if joins and job.scenario.guests:
        problems.append(
            "helics.federate: a study that joins a federation starts no other federate; "
            "take these tables out, and give each program its own entry in the runner"
        )
    if problems:
        raise BadInput(*problems)
    echo_notes(notes)
    return job


def echo_notes(notes: Sequence[str]) -> None:
    from ..preparation.model_health import WARNING

    for note in notes:
        click.echo(note if note.startswith(WARNING) else f"note: {note}", err=True)


def note_first_use() -> None:
    """Only for someone who is watching, since finding out loads LLVM."""
    if not sys.stderr.isatty():
        return
    from koopgrid.compiled import catalogue, numba_insides

    marks = map(catalogue.fingerprint, catalogue.PROGRAMS)
    if numba_insides.SUPPORTED and not all(map(numba_insides.is_cached, marks)):
        echo_notes(["the first run compiles koopgrid's models, which can take a minute; later runs start at once"])


def run_and_exit(job: "Job", out: Path, **how: Any) -> None:
    """Launch a job, print its closing lines, and exit with its status."""
    from ..assessment.verdict import exit_status, verdict_lines
    from ..running.launch import launch

    with contextlib.ExitStack() as bar:
        progress = bar.enter_context(progress_bar(job.scenario.duration_s))

        def announce(summary: dict[str, Any], moved_to: Path | None) -> None:
            bar.close()
            if moved_to:
                click.echo(f"note: the earlier results are now in {moved_to}", err=True)
            click.echo("\n".join(verdict_lines(summary, out)), err=summary["status"] != "complete")

        summary = launch(job, out, progress=progress, announce=announce, **how)
    sys.exit(exit_status(summary))


@contextlib.contextmanager
def progress_bar(duration_s: float) -> Iterator[Callable[[float], None] | None]:
    """A function to tell the simulated time to, or None when nobody is watching."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TimeRemainingColumn

    unit, unit_s = ("h", 3600) if duration_s >= 2 * 3600 else ("s", 1)
    columns = (SpinnerColumn(), BarColumn(), "{task.completed:.1f} of {task.total:g} " + unit, TimeRemainingColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=5) as bar:
        task = bar.add_task("", total=duration_s / unit_s)
        yield lambda now_s: bar.update(task, completed=now_s / unit_s)


@contextlib.contextmanager
def gathered(problems: list[str]) -> Iterator[None]:
    try:
        yield
    except BadInput as error:
        problems += error.problems
