"""A batch's finished cases, kept as they come, so that a later one in the same folder need not run them again."""

import functools
import hashlib
import json
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from ...federates.job import Job
from ...scenario.errors import BadInput
from ..storage.faults import cannot_write
from ..storage.folder_lock import EARLIER
from ..storage.whole_files import write_text
from .cases import Case, Result, controller_source, failure

Runner = Callable[[Iterator[Case]], Iterator[tuple[int, Result]]]

FILE = "cases.jsonl"
_NEEDED = ("status", "cause", "metrics", "verdict", "expectations")
_ROOT = Path(__file__).parents[2]
_COMPUTING = ("study", "federates", "controller", "devices", "feeders", "scenario")
"""The packages whose code can change a case's result, sub-packages included."""


def case_key(case: str, controller_source: bytes) -> str:
    """The same only for the same scenario, feeder, seed, controller file and code."""
    return hashlib.sha256(_code_digest(_ROOT) + controller_source + case.encode()).hexdigest()[:32]


@functools.cache
def _code_digest(root: Path) -> bytes:
    files = (file for folder in _COMPUTING for file in sorted((root / folder).rglob("*.py")))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).digest()


class Journal:
    """Make it in a folder that has just been locked. It starts from the last journal that was moved aside."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / FILE
        self._results: dict[str, Result] = {}
        earlier = sorted((folder / EARLIER).glob(f"*/{FILE}"), key=lambda path: path.parent.name.zfill(9))
        for line in earlier[-1].read_bytes().splitlines() if earlier else ():
            try:
                key, result = json.loads(line)
                self._results[key] = result | {name: result[name] for name in _NEEDED}
            except (ValueError, TypeError, KeyError):
                continue  # the line that a kill cut short
        write_text(self._path, "".join(json.dumps(entry) + "\n" for entry in self._results.items()))

    def run(
        self,
        jobs: Iterable[Job | BadInput],
        runner: Runner,
        take: Callable[[int, Result], None],
        metered: bool = False,
    ) -> None:
        """Give `take` each job's number and result as it comes. One that was not run again is marked `reused`."""
        keys: dict[int, str] = {}

        def still_to_run() -> Iterator[Case]:
            for number, job in enumerate(jobs):
                if isinstance(job, BadInput):
                    take(number, failure("; ".join(job.problems)) | {"refused": True})
                    continue
                job_text = job.encode()
                if (key := case_key(job_text + "metered" * metered, controller_source(job))) in self._results:
                    take(number, self._results[key] | {"reused": True})
                else:
                    keys[number] = key
                    yield Case(number, job_text, metered=metered)

        for number, result in runner(still_to_run()):
            if not result.get("lost"):  # Its worker's death may not have been its own doing, so it gets another try.
                self._add(keys.pop(number), result)
            take(number, result)

    def _add(self, key: str, result: Result) -> None:
        try:
            with self._path.open("a", encoding="utf-8") as file:
                file.write(json.dumps([key, result]) + "\n")
        except OSError as error:
            raise cannot_write(self._path, error) from error
