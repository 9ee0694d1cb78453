"""Gives models to what `koopgrid check` does, in a child process, so that a crash or a hang is seen."""

import multiprocessing
import re
import tempfile
import traceback
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from koopgrid.scenario.errors import BadInput, RunFailed
from koopgrid.study.preparation.description import describe
from koopgrid.study.preparation.prepare import prepare

from .mutations import Model

FAULTS = ("traceback", "crash", "hang")
_BY_THE_GUARD = re.compile(r": OpenDSS (crashes|never finishes|fails \(.*\)) once it has")
_SCENARIO = """format = 1
duration_s = 1.0
der = [{{ name = "unit", kind = "grid-forming", bus = "{bus}", kva = 5000 }}]
event = [{{ at_s = 0.4, kind = "open", element = "{breaker}" }}]
[feeder]
model = "{master}"
"""


class Result(NamedTuple):
    kind: str
    """"loaded", "refused", "guarded" for a refusal after the engine failed in the rehearsal, or one of FAULTS."""
    text: str = ""


def write(model: Model, folder: Path) -> Path:
    """The model's files, and a scenario that islands it."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in model.files.items():
        (folder / name).write_bytes(content)
    text = _SCENARIO.format(master=next(iter(model.files)), bus=model.bus, breaker=model.breaker)
    (folder / "scenario.toml").write_text(text + (f"hour = {model.hour}\n" if model.hour else ""), encoding="utf-8")
    return folder / "scenario.toml"


def check(scenario: Path) -> None:
    list(describe(prepare(scenario)[0]))


def results(
    models: Iterable[Model], entry: Callable[[Path], None] = check, patience_s: float = 120.0
) -> Iterator[Result]:
    """One for each model. A child takes one model after another, as a user's program might, until one ends it."""
    context, waiting = multiprocessing.get_context("spawn"), iter(models)
    model = next(waiting, None)
    while model:
        pipe, far_end = context.Pipe()
        child = context.Process(target=_serve, args=(far_end, entry), daemon=True)
        child.start()
        far_end.close()
        result = Result("loaded")
        try:
            pipe.recv()  # It has started.
            while model and result.kind not in ("crash", "hang"):
                with tempfile.TemporaryDirectory(prefix="koopgrid-fuzz-") as folder:
                    result = _answer(pipe, write(model, Path(folder)), patience_s)
                yield result
                model = next(waiting, None)
        finally:
            pipe.close()
            child.join(0 if result.kind == "hang" else patience_s)
            child.kill()
            child.join()


def _answer(pipe: Any, scenario: Path, patience_s: float) -> Result:
    try:
        pipe.send(scenario)
        return pipe.recv() if pipe.poll(patience_s) else Result("hang")
    except (EOFError, OSError):
        return Result("crash")


def _serve(pipe: Any, entry: Callable[[Path], None]) -> None:
    result = None
    while True:
        pipe.send(result)
        try:
            scenario = pipe.recv()
        except EOFError:
            return
        try:
            entry(scenario)
            result = Result("loaded")
        except (BadInput, RunFailed) as error:
            result = Result("guarded" if _BY_THE_GUARD.search(str(error)) else "refused", str(error))
        except Exception:
            result = Result("traceback", traceback.format_exc())
