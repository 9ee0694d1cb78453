"""What several test folders use."""

import io
import json
import time
from collections import defaultdict
from pathlib import Path
from types import SimpleNamespace

import pytest

ROOT = Path(__file__).parents[2]
PATIENCE_S = 300
"""A guard against a hang, and never a claim of speed. A busy machine may have to compile the converters' kernel."""


def until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return found


def cli(*words):
    """The `koopgrid` command in this process. What would be a traceback fails the test."""
    from click.testing import CliRunner

    from koopgrid.study.cli import koopgrid

    return CliRunner().invoke(koopgrid, [str(word) for word in words], catch_exceptions=False)


def summary(folder):
    return json.loads((folder / "summary.json").read_text(encoding="utf-8"))


def contents(folder):
    return {path.relative_to(folder): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def shared(name):
    """Third-party data, which is kept beside the checkout and not in it."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"{name} is not in a folder named shared beside the checkout")
    return path


class Recording:
    """A sink that keeps the result files in memory."""

    def __init__(self):
        self.files = defaultdict(list)

    def write(self, file, text):
        self.files[file].append(text)

    def table(self, name):
        import pandas as pd

        from koopgrid.federates import tables

        head = tables.heading(tables.EVENTS) if name == "events" else ""
        return pd.read_csv(io.StringIO(head + "".join(self.files[f"{name}.csv"])), dtype={"der": str, "target": str})


class Replaying:
    """In place of `run_local`. A job always gives the same rows, so one that comes again is played back."""

    def __init__(self):
        self._written = {}

    def __call__(self, job, sink, progress=None):
        from koopgrid.federates.runtime.local import run_local

        if (key := job.encode()) in self._written:
            for file, text in self._written[key]:
                sink.write(file, text)
            return
        written = []

        def write(file, text):
            written.append((file, text))
            sink.write(file, text)

        run_local(job, SimpleNamespace(write=write), progress)
        self._written[key] = written


def simulate(source, settings=None):
    """Run a scenario in this process, with no result folder."""
    from koopgrid.federates.runtime.local import run_local
    from koopgrid.study.preparation.prepare import prepare

    recording = Recording()
    recording.job, _ = prepare(source, settings)
    run_local(recording.job, recording)
    return recording
