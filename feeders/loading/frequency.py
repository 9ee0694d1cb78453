"""The model's nominal frequency. The engine needs it before the first element, wherever the model states it."""

from typing import NamedTuple

from ..language.syntax import number
from .remarks import Remarks, brief

# From the surest sign to the least sure. `Set Frequency` and an element's `basefreq` have other uses too.
_SIGNS = ("basefrequency", "source", "frequency", "source basefreq", "basefreq")


class _Stated(NamedTuple):
    hz: float
    origin: str


class Frequency:
    def __init__(self, remarks: Remarks) -> None:
        self._remarks = remarks
        self._seen: dict[str, _Stated] = {}
        self._late = ""

    def see(self, sign: str, value: str, origin: str, *, late: bool = False) -> None:
        hz, sign = number(value), sign.removeprefix("default")
        if sign in _SIGNS[:2] and (hz is None or not 10 <= hz <= 1000):
            self._remarks.problem(origin, f"the frequency {value[:40]} must be a plain number from 10 to 1000")
        elif hz is not None and (sign in _SIGNS[:2] or hz in (50, 60)):
            if late and sign == _SIGNS[0] and sign not in self._seen and hz != 60:
                self._late = origin
            self._seen[sign] = _Stated(hz, origin)

    def decide(self, override_hz: float | None) -> float:
        stated = [self._seen[sign] for sign in _SIGNS if sign in self._seen]
        if override_hz:
            if stated and stated[0].hz != override_hz:
                self._remarks.note(f"runs at {override_hz:g} Hz, in place of the model's {stated[0].hz:g} Hz")
            return override_hz
        if not stated:
            self._remarks.note("the model states no frequency, so it runs at 60 Hz; feeder.frequency_hz changes that")
            return 60.0
        hz, origin = stated[0]
        source_hz, source_origin = self._seen.get("source", stated[0])
        if source_hz != hz:
            self._remarks.problem(
                source_origin,
                f"the source is at {source_hz:g} Hz, but {origin} sets {hz:g} Hz; set feeder.frequency_hz",
            )
        elif self._late or (hz != 60 and _SIGNS[0] not in self._seen):
            self._remarks.note(f"applied {hz:g} Hz to the whole model", brief(origin))
        return hz
