"""A result folder, opened for analysis."""

import functools
import io
import json
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...federates import tables
from ...federates.job import Job
from ...scenario.errors import BadInput
from ...scenario.keys import from_plain
from ...scenario.plan import Plan
from ...scenario.schema import Scenario
from ...scenario.text import read_text
from ..assessment.verdict import exit_status
from ..storage.faults import damaged
from ..storage.summary_file import read_summary

if TYPE_CHECKING:
    import pandas as pd

_TABLES = {
    "ders": tables.DERS,
    "feeder": tables.FEEDER,
    "events": tables.EVENTS,
    "pmu": tables.PMU,
    "controller": tables.CONTROLLER,
    "commands": tables.COMMANDS,
    "dms": tables.DMS,
    "values": ("time_s",),
    "received": tables.RECEIVED,
    "buses": tables.BUSES,
    "islands": tables.ISLANDS,
    "branches": tables.BRANCHES,
    "stability": tables.STABILITY,
    "waveforms": ("time_s",),
}
_TEXT_COLUMNS = frozenset(
    ("der", "pmu", "bus", "kind", "target", "detail", "links", "source", "point", "outcome", "branch", "name", "sender")
) | {"link_loadings_pu", "participants", *(column for column in tables.ISLANDS if column.endswith("_at"))}
_MAX_FILE_MB = 16
"""Far above any scenario or plan that a run writes."""


class Results:
    """The results of a run, finished or not. Each table is a pandas frame, read when it is first used.

        results = study.open_results("results")
        results.metrics["nadir_hz"]
        results.ders.pivot(index="time_s", columns="der", values="f_hz")

    Names such as `007` and `NA` stay text, and the cut last line of a killed run is dropped. With
    `simulation.adaptive` the rows are not evenly spaced, so weigh a mean by `time_s`.
    """

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        """The result folder, as a `Path`."""
        self.summary: dict[str, Any] = read_summary(self.path)
        """The content of `summary.json`."""

    def __repr__(self) -> str:
        return f"Results({str(self.path)!r})"

    @functools.cached_property
    def scenario(self) -> Scenario:
        """What was run, with every default filled in."""
        return self._read("scenario.toml", Scenario, tomllib.loads)

    @functools.cached_property
    def metrics(self) -> dict[str, Any]:
        """The summary's metrics. For a run that was killed, they are worked out from what it recorded."""
        from ..assessment.metrics import measure_folder

        return self.summary.get("metrics") or measure_folder(self.path, recorded_job(self), finished=False)

    @functools.cached_property
    def verdict(self) -> dict[str, Any]:
        """Whether the islands are `viable`, and the `findings` against them. Worked out if the summary has none."""
        from ..assessment.viability import judge_folder

        finished = self.summary["status"] == "complete"
        return self.summary.get("verdict") or judge_folder(self.path, recorded_job(self), self.metrics, finished)

    @property
    def expectations(self) -> list[dict[str, str]]:
        """For each `[[expect]]`: its `name`, `kind`, `detail`, and `outcome` ("met", "missed" or "unjudged")."""
        return self.summary.get("expectations", [])

    @property
    def passed(self) -> bool:
        """Whether the run finished and met every expectation."""
        return exit_status(self.summary) == 0

    @functools.cached_property
    def ders(self) -> "pd.DataFrame":
        """Each unit's true voltage, frequency, power and state, at each recorded instant."""
        return self._table("ders")

    @functools.cached_property
    def feeder(self) -> "pd.DataFrame":
        """The feeder's voltage range, power balance, breakers, taps and recorded buses."""
        return self._table("feeder")

    @functools.cached_property
    def islands(self) -> "pd.DataFrame":
        """What the customers get, on the grid and in each island."""
        return self._table("islands")

    @functools.cached_property
    def branches(self) -> "pd.DataFrame":
        """The most loaded lines and transformers, a few times a second."""
        return self._table("branches")

    @functools.cached_property
    def events(self) -> "pd.DataFrame":
        """What happened, in order of time."""
        return self._table("events").sort_values("time_s", kind="stable", ignore_index=True)

    @functools.cached_property
    def pmu(self) -> "pd.DataFrame":
        """The frames that the PMUs sent."""
        return self._table("pmu")

    @functools.cached_property
    def controller(self) -> "pd.DataFrame":
        """What the controller saw and learned at each step."""
        return self._table("controller")

    @functools.cached_property
    def dms(self) -> "pd.DataFrame":
        """What the clients of a served run commanded, and what they were answered."""
        return self._table("dms")

    @functools.cached_property
    def values(self) -> "pd.DataFrame":
        """A column for each point that was recorded."""
        return self._table("values")

    @functools.cached_property
    def received(self) -> "pd.DataFrame":
        """What the subscriptions changed, and the values that were refused."""
        return self._table("received")

    @functools.cached_property
    def commands(self) -> "pd.DataFrame":
        """The set-point changes that the controller sent."""
        return self._table("commands")

    @functools.cached_property
    def buses(self) -> "pd.DataFrame":
        """Each bus at the end. It is empty for a run that did not finish."""
        return self._table("buses")

    @functools.cached_property
    def stability(self) -> "pd.DataFrame":
        """The worst mode of each island that the run ended with."""
        return self._table("stability")

    @functools.cached_property
    def waveforms(self) -> "pd.DataFrame":
        """Each unit's instantaneous phase voltages and currents around events. It is empty for a phasor run."""
        return self._table("waveforms")

    def _table(self, name: str) -> "pd.DataFrame":
        import pandas as pd

        path = self.path / f"{name}.csv"
        data = path.read_bytes() if path.is_file() else b""
        # A killed run can leave half a line, whose last number would read as a wrong one.
        data = data[: data.rfind(b"\n") + 1] or tables.heading(_TABLES[name]).encode()
        try:
            columns = list(pd.read_csv(io.BytesIO(data), nrows=0).columns)
            if missing := [column for column in _TABLES[name] if column not in columns]:
                raise ValueError(f"it has no column {missing[0]}")
            text = [column for column in columns if column in _TEXT_COLUMNS]
            frame = pd.read_csv(
                io.BytesIO(data),
                dtype=dict.fromkeys(text, str),
                keep_default_na=False,
                na_values={column: ["", "nan"] for column in columns if column not in text},
            )
        except ValueError as error:
            raise damaged(path, str(error).strip()) from error
        for column in text:
            frame[column] = frame[column].str.removeprefix("'")
        return frame.rename(columns=tables.uncell)

    def _read(self, file: str, kind: type[Any], parse: Any) -> Any:
        path = self.path / file
        if not path.is_file():
            raise BadInput(f"{path}: missing, so this is not the whole result folder of one run")
        try:
            return from_plain(kind, parse(read_text(path, _MAX_FILE_MB)))
        except (ValueError, TypeError, KeyError, StopIteration) as error:
            raise damaged(path) from error


def recorded_job(results: Results) -> Job:
    """The run's job, without the feeder's model."""
    if command := results.summary.get("command"):
        remedy = "open its report.html" if "report.html" in results.summary["files"] else "read its tables"
        raise BadInput(f"{results.path}: it holds the results of `{command}`, not of one run; {remedy}")
    return Job(results.scenario, results._read("plan.json", Plan, json.loads), {})
