"""The message that carries the PMUs' frames of one instant. It is JSON, so that any HELICS federate can read it."""

import itertools
import json
import math
import operator
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...devices.pmu import Floats
from ...scenario.plan import Plan
from .values import REQUESTS

FIELDS = ("v_pu", "v_rad", "i_pu", "i_rad", "f_hz", "rocof_hz_s")
"""What each PMU reports, in the order of a measurement's rows."""
ANALOGS = ("i_phase_pu", "soc_pct")
"""What a unit's PMU adds: the highest of its phase currents, and its charge if it has one."""

_fields_of = operator.itemgetter(*FIELDS)
_SILENT = dict.fromkeys(FIELDS, math.nan)
_SKIP = "%.0s"
"""It takes a value, and prints nothing."""


class Report(NamedTuple):
    """A message, read."""

    time_s: float
    values: Floats
    """Shaped (field, PMU), and NaN for a PMU whose frame is missing."""
    requests: dict[int, str]
    """For each tie that waits to act, "close" or "open"."""
    analogs: Floats
    """Shaped (`ANALOGS`, unit), and NaN for what is not reported."""


class FrameCodec:
    """Writes and reads the messages of one run."""

    def __init__(self, plan: Plan, analog_counts: Sequence[int] = ()) -> None:
        """`analog_counts` says how many of the `ANALOGS` are written for each unit."""
        self._names = [site.name for site in plan.pmus]
        self._ties = {tie.element: n for n, tie in enumerate(plan.ties)}
        self._units = len(plan.zones)
        self._entries = []
        for name, count in zip(self._names, [*analog_counts, *[0] * len(self._names)], strict=False):
            body = ",".join(f'"{field}":%s' for field in (*FIELDS, *ANALOGS[:count])) + _SKIP * (len(ANALOGS) - count)
            self._entries.append(json.dumps(name).replace("%", "%%") + ":{" + body + "}")
        self._all_entries = ",".join(self._entries)

    def encode(self, stamp_us: int, numbers: Sequence[str], lost: Sequence[bool], requests: bytes) -> bytes:
        """`numbers` are each PMU's `FIELDS` and `ANALOGS` as text, so that the message and the record cannot differ."""
        if any(lost):
            width = len(FIELDS) + len(ANALOGS)
            kept = (n for n, gone in enumerate(lost) if not gone)
            pmus = ",".join(self._entries[n] % tuple(numbers[n * width : (n + 1) * width]) for n in kept)
        else:
            pmus = self._all_entries % tuple(numbers)
        waiting = {name: REQUESTS[requests[n]] for name, n in self._ties.items() if requests[n]}
        status = json.dumps(waiting) if waiting else "{}"
        return f'{{"time_s":{stamp_us / 1e6:.6f},"pmus":{{{pmus}}},"requests":{status}}}'.encode()

    def decode(self, data: bytes) -> Report:
        """Raises `ValueError` for anything but a frame message. Names that are not of this run are passed over."""
        try:
            message = json.loads(data.decode())
            time_s, pmus = float(message["time_s"]), message["pmus"]
            entries = [pmus.get(name, _SILENT) for name in self._names]
            numbers = itertools.chain.from_iterable(map(_fields_of, entries))
            values = np.fromiter(numbers, np.float64).reshape(-1, len(FIELDS)).T
            given = [entry.get(field, math.nan) for field in ANALOGS for entry in entries[: self._units]]
            analogs = np.fromiter(given, np.float64).reshape(len(ANALOGS), -1)
            waiting = message.get("requests", {}).items()
            requests = {self._ties[name]: what for name, what in waiting if name in self._ties and what in REQUESTS[1:]}
        except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError) as error:
            raise ValueError(f'a frame is JSON with "time_s" and "pmus", each with {", ".join(FIELDS)}') from error
        if not math.isfinite(time_s) or np.isinf(values).any() or math.inf in map(abs, analogs.ravel().tolist()):
            raise ValueError("a number in it is not finite")
        return Report(time_s, values, requests, analogs)
