"""The message that carries the PMUs' frames of one instant. It is JSON, so that any HELICS federate can read it."""

import itertools
import json
import math
import operator
from typing import NamedTuple

import numpy as np

from koopgrid.compiled.objects import Matrix, Shared, exported

from ...devices.pmu import Floats
from ...scenario.plan import Plan
from ..machine_code import FEDERATES
from .scanner import Scanner
from .values import REQUESTS

FIELDS = ("v_pu", "v_rad", "i_pu", "i_rad", "f_hz", "rocof_hz_s")
"""What each PMU reports, in the order of a measurement's rows."""
ANALOGS = ("i_phase_pu", "soc_pct")
"""What a unit's PMU adds: the highest of its phase currents, and its charge if it has one."""
I_PHASE_PU, SOC_PCT, ROWS = range(len(FIELDS), len(FIELDS) + len(ANALOGS) + 1)
"""Their rows in a report's table, and the count of its rows."""
FIELD_KEYS = (f':{{"{FIELDS[0]}":', *(f',"{field}":' for field in (*FIELDS[1:], *ANALOGS)))
"""As we write them: the text before each number that follows a PMU's name."""

_WORDS = (*FIELD_KEYS, '{"time_s":', ',"pmus":{', ",", "}", '},"requests":{}}')
_TIME, _PMUS, _COMMA, _CLOSE, _END, _NAMES = range(ROWS, len(_WORDS) + 1)
_LONGEST_ENTRY = 256
"""But for its name."""
_fields_of = operator.itemgetter(*FIELDS)
_SILENT = dict.fromkeys(FIELDS, math.nan)


class Report(NamedTuple):
    """A message, read."""

    time_s: float
    table: Floats
    """Shaped (`FIELDS` and `ANALOGS`, PMU), and NaN for what is not reported."""
    requests: dict[int, str]
    """For each tie that waits to act, "close" or "open"."""

    @property
    def values(self) -> Floats:
        """Only the `FIELDS`."""
        return self.table[: len(FIELDS)]


@FEDERATES.add
class _OwnLayout(Shared):
    """Reads a message that is as our PMUs write it, with no requests."""

    scanner: Scanner
    table: Matrix
    _units: int

    def __init__(self, names: list[str], units: int) -> None:
        FEDERATES.load()
        words = [*_WORDS, *map(json.dumps, names)]
        self.scanner = Scanner(words, sum(map(len, words)) + _LONGEST_ENTRY * len(names))
        self.table, self._units = np.zeros((ROWS, len(names))), units

    @exported
    def read(self) -> float:
        """Gives the time stamp, or NaN for any other text."""
        scanner, table = self.scanner, self.table
        time_s = scanner.number() if scanner.skip(_TIME) else math.nan
        if not scanner.skip(_PMUS):
            return math.nan
        more = True
        for pmu in range(table.shape[1]):
            for row in range(ROWS):
                table[row, pmu] = math.nan
            if more and scanner.skip(_NAMES + pmu):
                if not self._read_entry(pmu):
                    return math.nan
                more = scanner.skip(_COMMA)
        return time_s if not more and scanner.skip(_END) and scanner.is_done() else math.nan

    def _read_entry(self, pmu: int) -> bool:
        for row in range(ROWS if pmu < self._units else I_PHASE_PU):
            if self.scanner.skip(row):
                self.table[row, pmu] = self.scanner.number()
            elif row >= I_PHASE_PU:
                continue
            if math.isnan(self.table[row, pmu]):
                return False
        return self.scanner.skip(_CLOSE)


class FrameCodec:
    """Writes and reads the messages of one run."""

    def __init__(self, plan: Plan) -> None:
        self._names = [site.name for site in plan.pmus]
        self._ties = {tie.element: n for n, tie in enumerate(plan.ties)}
        self._units = len(plan.zones)
        self._own = _OwnLayout(self._names, self._units)

    def encode(self, stamp_us: int, entries: bytes, requests: bytes) -> bytes:
        status = b"{}"
        if any(requests):
            status = json.dumps({name: REQUESTS[requests[n]] for name, n in self._ties.items() if requests[n]}).encode()
        return b'{"time_s":%.6f,"pmus":{%b},"requests":%b}' % (stamp_us / 1e6, entries, status)

    def decode(self, data: bytes) -> Report:
        """Raises `ValueError` for anything but a frame message. Names that are not of this run are passed over."""
        own = self._own
        if own.scanner.load(data) and not math.isnan(time_s := own.read()):
            return Report(time_s, own.table.copy(), {})
        return self._decode_any(data)

    def _decode_any(self, data: bytes) -> Report:
        table = np.full((ROWS, len(self._names)), math.nan)
        try:
            message = json.loads(data.decode())
            time_s, pmus = float(message["time_s"]), message["pmus"]
            entries = [pmus.get(name, _SILENT) for name in self._names]
            numbers = itertools.chain.from_iterable(map(_fields_of, entries))
            table[: len(FIELDS)] = np.fromiter(numbers, np.float64).reshape(-1, len(FIELDS)).T
            given = [entry.get(field, math.nan) for field in ANALOGS for entry in entries[: self._units]]
            table[len(FIELDS) :, : self._units] = np.fromiter(given, np.float64).reshape(len(ANALOGS), -1)
            waiting = message.get("requests", {}).items()
            requests = {self._ties[name]: what for name, what in waiting if name in self._ties and what in REQUESTS[1:]}
        except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError) as error:
            raise ValueError(f'a frame is JSON with "time_s" and "pmus", each with {", ".join(FIELDS)}') from error
        if not math.isfinite(time_s) or np.isinf(table).any():
            raise ValueError("a number in it is not finite")
        return Report(time_s, table, requests)
