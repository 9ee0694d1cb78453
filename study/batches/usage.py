"""How much of its rating and of its store each unit used in a run. It tells a search what size to try next."""

import numpy as np

from ...federates.job import Job
from ...scenario.points.selection import matches
from ...scenario.schema import Scenario
from ...scenario.tables.ders import Battery, Der
from ...scenario.tables.expectations import PointBand
from ..storage.instants import Block, Instants
from ..storage.rows import Floats

Usage = dict[str, float | None]
"""`loading_pu`, `needed_kwh` and `empty_at_s`. The last two are `None` for a unit with no store."""

_COLUMNS = ("time_s", "der", "p_kw", "q_kvar", "i_pu", "soc_pct", "online", "island")
_EMPTY_PCT = 1e-3
_SHORTEST_S = 0.1


class UsageSink:
    """A sink that keeps no more for a long run than for a short one."""

    def __init__(self, job: Job) -> None:
        ders = job.scenario.der
        self._table = Instants("ders.csv", _COLUMNS, [der.name for der in ders])
        self._meters = [_Meter(der, job.scenario) for der in ders]

    def write(self, file: str, text: str) -> None:
        if file == "ders.csv":
            self._take(self._table.add(text))

    def usage(self) -> list[Usage]:
        """For each unit of the scenario. Call it once, at the end."""
        self._take(self._table.drain(last=True))
        return [meter.usage() for meter in self._meters]

    def _take(self, block: Block | None) -> None:
        for number, meter in enumerate(self._meters):
            if block is not None and (own := block["der"] == number).any():
                meter.take({column: block[column][own] for column in _COLUMNS})


class _Meter:
    def __init__(self, der: Der, scenario: Scenario) -> None:
        self._der, self._most_current_pu = der, scenario.verdict.unit_current_pu
        # Whatever lasts `hold_s` fills a whole span of half that.
        self._span_s = max(scenario.verdict.hold_s / 2, _SHORTEST_S)
        bands = (each for each in scenario.expect if isinstance(each, PointBand))
        lowest_pct = (each.min or 0.0 for each in bands if matches(each.point, f"{der.name}.soc_pct"))
        self._reserve_pct = max([0.0, *lowest_pct])
        self._loading_pu = self._open_span = self._open_loading_pu = 0.0
        self._lowest_pct = self._highest_pct = der.soc_pct if isinstance(der, Battery) else 0.0
        self._deepest_fall_pct = 0.0
        self._empty_at_s: float | None = None

    def take(self, rows: dict[str, Floats]) -> None:
        self._take_loading(rows)
        if self._der.stores_energy:
            self._take_charge(rows["time_s"], rows["soc_pct"])

    def usage(self) -> Usage:
        der, needed_kwh = self._der, None
        if isinstance(der, Battery) and der.kwh:
            # A store must hold the deepest fall from any peak, and begin with what is drawn before it is made good.
            falls = ((self._deepest_fall_pct, 100.0), (der.soc_pct - self._lowest_pct, der.soc_pct))
            shares = (fall / (top - self._reserve_pct) for fall, top in falls if top > self._reserve_pct)
            needed_kwh = der.kwh * max(shares, default=0.0)
        loading_pu = max(self._loading_pu, self._open_loading_pu)
        return {"loading_pu": loading_pu, "needed_kwh": needed_kwh, "empty_at_s": self._empty_at_s}

    def _take_loading(self, rows: dict[str, Floats]) -> None:
        """The share of its nearest limit, at the highest level that it kept through a span in an island."""
        der, shares = self._der, [rows["i_pu"] / self._most_current_pu]
        limits = (("p_kw", der.p_max_pu), ("p_kw", min(der.lowest_p_pu, 0.0)), ("q_kvar", der.q_max_pu))
        shares += [rows[column] / (der.kva * limit) for column, limit in limits if limit and der.power_limits]
        loading_pu = np.where((rows["online"] > 0) & (rows["island"] > 0), np.max(shares, axis=0), 0.0)
        # The span that the last block ended in goes on in this one.
        spans = np.append(self._open_span, np.ceil(rows["time_s"] / self._span_s))
        loading_pu = np.append(self._open_loading_pu, np.where(np.isfinite(loading_pu), loading_pu, 0.0))
        kept_pu = np.minimum.reduceat(loading_pu, np.flatnonzero(np.diff(spans, prepend=-1)))
        self._loading_pu = float(kept_pu[:-1].max(initial=self._loading_pu))
        self._open_span, self._open_loading_pu = float(spans[-1]), float(kept_pu[-1])

    def _take_charge(self, times_s: Floats, soc_pct: Floats) -> None:
        soc_pct = np.where(np.isfinite(soc_pct), soc_pct, self._highest_pct)
        peaks_pct = np.maximum(np.maximum.accumulate(soc_pct), self._highest_pct)
        self._deepest_fall_pct = float((peaks_pct - soc_pct).max(initial=self._deepest_fall_pct))
        self._lowest_pct, self._highest_pct = float(soc_pct.min(initial=self._lowest_pct)), float(peaks_pct[-1])
        if self._empty_at_s is None and (empty := soc_pct <= _EMPTY_PCT).any():
            self._empty_at_s = float(times_s[empty][0])
