"""A run's account of energy: what its islands served, and what that took from each battery and tank."""

import csv
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...federates import tables
from ...federates.feeder.protection.shed_lines import read_shedding
from ...scenario.tables.ders import Battery, Der, Engine
from ..storage.instants import Block, Integral, Row

EMPTY_PCT = 1e-3
_OUT_OF_FUEL = "out of fuel"
"""In the cause of an engine's trip."""


class Ledger:
    def __init__(self, ders: Sequence[Der]) -> None:
        self._ders = ders
        self._batteries = {n: _Charge(der) for n, der in enumerate(ders) if isinstance(der, Battery) and der.kwh}
        self._engines = {n: _Tank(der) for n, der in enumerate(ders) if isinstance(der, Engine)}
        self._load, self._end_s = Integral(2), None
        self._shed_kw = self._shed_from_s = self._shed_kw_s = 0.0
        self.out_of_fuel_s: dict[str, float] = {}
        """By the engine's name."""

    def take_units(self, block: Block) -> None:
        for unit, store in (self._batteries | self._engines).items():
            # A killed run's last instant may lack some units.
            if (rows := np.flatnonzero(block["der"] == unit)).size:
                store.take(block, rows)

    def take_islands(self, block: Block) -> None:
        grid, self._end_s = block["island"] == 0, float(block.instants_s[-1])
        columns = (block["demand_kw"] * ~grid, block["dark_kw"] * grid)
        self._load.take(block, np.column_stack([np.bincount(block.instant, kw) for kw in columns]))

    def take_events(self, text: str) -> None:
        for line in read_shedding(text):
            self._shed_kw_s += self._shed_kw * (line.time_s - self._shed_from_s)
            self._shed_kw, self._shed_from_s = line.off_kw - line.dark_kw, line.time_s
        for cells in csv.reader(text.split("\n")):
            if len(cells) == len(tables.EVENTS) and cells[1] == "trip" and _OUT_OF_FUEL in cells[3]:
                self.out_of_fuel_s.setdefault(tables.uncell(cells[2]), float(cells[0]))

    def fuel_left_l(self, der: Der) -> float | None:
        return self._engines[self._ders.index(der)].left_l

    def figures(self) -> dict[str, Any]:
        batteries = [each.figures() for each in self._batteries.values() if each.last_pct is not None]
        engines = [
            each.figures() | {"empty_at_s": self.out_of_fuel_s.get(each.der.name)}
            for each in self._engines.values()
            if each.used_l is not None
        ]
        served_kwh = unserved_kwh = None
        if self._end_s is not None:
            shed_kw_s = self._shed_kw_s + self._shed_kw * max(self._end_s - self._shed_from_s, 0.0)
            served_kwh, unserved_kwh = ((self._load.total + np.array([0, shed_kw_s])) / 3600).tolist()
        return {"served_kwh": served_kwh, "unserved_kwh": unserved_kwh, "batteries": batteries, "engines": engines}


class _Charge:
    def __init__(self, der: Battery) -> None:
        self._der, self._name, self._flows = der, getattr(der, "name", ""), Integral(3)
        self._lowest = math.inf, 0.0
        self._empty_s: float | None = None
        self.last_pct: float | None = None

    def take(self, block: Block, rows: Any) -> None:
        time_s, p_kw, soc_pct, online = (block[key][rows] for key in ("time_s", "p_kw", "soc_pct", "online"))
        given_kw, taken_kw, kept = np.maximum(p_kw, 0), np.maximum(-p_kw, 0), self._der.one_way_efficiency
        standby_kw = self._der.standby_kw * (online > 0) * (soc_pct > 0)
        lost_kw = given_kw * (1 / kept - 1) + taken_kw * (1 - kept) + standby_kw
        self._flows.take(block, np.column_stack([given_kw, taken_kw, lost_kw]))
        soc_pct = np.maximum(soc_pct, 0.0)
        self._lowest = min(self._lowest, (float(soc_pct.min()), float(time_s[soc_pct.argmin()])))
        if self._empty_s is None and (empty := soc_pct < EMPTY_PCT).any():
            self._empty_s = float(time_s[empty.argmax()])
        self.last_pct = float(soc_pct[-1])

    def figures(self) -> dict[str, Any]:
        charges = {"lowest_pct": self._lowest[0], "lowest_at_s": self._lowest[1], "last_pct": self.last_pct}
        flows = dict(zip(("given_kwh", "taken_kwh", "lost_kwh"), (self._flows.total / 3600).tolist(), strict=True))
        return {"name": self._name, **charges, **flows, "empty_at_s": self._empty_s}


class _Tank:
    def __init__(self, der: Engine) -> None:
        self.der, self._work = der, Integral(2)
        self._last: Row | None = None

    def take(self, block: Block, rows: Any) -> None:
        self._work.take(block, np.column_stack([block["p_kw"][rows], block["online"][rows] > 0]))
        self._last = block.row(int(rows[-1]))

    @property
    def used_l(self) -> float | None:
        """Earlier releases did not record it."""
        return self._last.number("fuel_used_l") if self._last and "fuel_used_l" in self._last.columns else None

    @property
    def left_l(self) -> float | None:
        return None if self.used_l is None or not self.der.fuel_l else max(self.der.fuel_l - self.used_l, 0.0)

    def figures(self) -> dict[str, Any]:
        given_kwh, running_h = (self._work.total / 3600).tolist()
        fuel = {"fuel_used_l": self.used_l, "fuel_left_l": self.left_l}
        return {"name": self.der.name, **fuel, "given_kwh": given_kwh, "running_h": running_h}
