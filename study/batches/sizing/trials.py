"""The runs of a search, each at one size."""

import itertools
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from .. import judgements
from ..cases import Result
from ..journal import Journal
from ..workers import Batch
from .units import Axis, Size, Units


class Trial(NamedTuple):
    size: Size
    result: Result
    needs: dict[Axis, float]
    """The size that would just have held what the units gave, if they had shared the work in the same way."""
    empty_at_s: float | None = None

    @property
    def judged(self) -> bool:
        return self.result["status"] != "failed"

    @property
    def enough(self) -> bool:
        """Whether the study was viable and met its expectations."""
        return judgements.is_viable(self.result) and judgements.passed(self.result)

    @property
    def findings(self) -> list[dict[str, Any]]:
        return self.result["verdict"]["findings"] if self.judged else []

    @property
    def causes(self) -> set[tuple[str, str]]:
        """What was wrong and where, in a form that compares between runs."""
        unmet = {("expectation", name) for name in judgements.unmet(self.result)}
        return {(each["kind"], each["where"]) for each in self.findings} | unmet


class Trials:
    def __init__(self, units: Units, journal: Journal, batch: Batch, tell: Callable[[int, Trial], None]) -> None:
        self.done: dict[Size, Trial] = {}
        """Those that the search asked for, in order. So they do not depend on the number of workers."""
        self._units, self._journal, self._batch, self._tell = units, journal, batch, tell
        self._results: dict[Size, Result] = {}

    def at(self, size: Size, ahead: Iterable[Size] = ()) -> Trial:
        """Workers that would be idle run the first sizes of `ahead`, which may be asked for next."""
        if size not in self._results:
            new = (each for each in dict.fromkeys((size, *ahead)) if each not in self._results)
            self._run(list(itertools.islice(new, self._batch.size)))
        if size not in self.done:
            if self._results[size].get("lost"):
                self._run([size])
            self.done[size] = self._trial(size, self._results[size])
            self._tell(len(self.done), self.done[size])
        return self.done[size]

    def _run(self, sizes: list[Size]) -> None:
        def take(number: int, result: Result) -> None:
            self._results[sizes[number]] = result

        self._journal.run(map(self._units.job, sizes), self._batch.stream, take, metered=True)

    def _trial(self, size: Size, result: Result) -> Trial:
        if "usage" not in result:
            return Trial(size, result, {})
        ratings = self._units.ratings(size)
        used = {number: result["usage"][number] for number in ratings}
        # The unit that is nearest to its limit decides, since they grow together.
        shares = (used[number]["needed_kwh"] / own["kwh"] for number, own in ratings.items() if own.get("kwh"))
        needs: dict[Axis, float] = {
            "kva": size.kva * max(each["loading_pu"] for each in used.values()),
            "kwh": size.kwh * max(shares, default=0.0),
        }
        emptied_s = (each["empty_at_s"] for each in used.values() if each["empty_at_s"] is not None)
        return Trial(size, result, needs, min(emptied_s, default=None))
