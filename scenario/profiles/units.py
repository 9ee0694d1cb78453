"""The units that a profile's values may have, and finding one in a heading."""

import re
import typing
import unicodedata
from typing import NamedTuple

from ..tables.profiles import Unit


class Measure(NamedTuple):
    """A unit, as a multiple of the one that koopgrid works in."""

    of: str
    factor: float
    per_interval: bool = False
    """An energy, which is divided by the hours of its interval."""


_OF_TIME = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}
MEASURES = {
    "pu": Measure("pu", 1.0),
    "%": Measure("pu", 0.01),
    **{
        prefix + unit + hours: Measure("k" + unit, factor, bool(hours))
        for unit in ("W", "var", "VA")
        for prefix, factor in (("", 1e-3), ("k", 1.0), ("M", 1e3), ("G", 1e6))
        for hours in ("", "h")
    },
    **{"A": Measure("A", 1.0), "kA": Measure("A", 1e3), "V": Measure("kV", 1e-3), "kV": Measure("kV", 1.0)},
    **{"W/m2": Measure("W/m2", 1.0), "Wh/m2": Measure("W/m2", 1.0, True)},
    **{"kW/m2": Measure("W/m2", 1e3), "kWh/m2": Measure("W/m2", 1e3, True)},
    "MJ/m2": Measure("W/m2", 1e6 / 3600, True),
    "Hz": Measure("Hz", 1.0),
    **{name: Measure("s", factor) for name, factor in _OF_TIME.items()},
    # No profile is in these. Knowing them tells that a column is not the one that is meant.
    **{name: Measure(name, 1.0) for name in ("°C", "°F", "m/s", "degrees")},
}
assert MEASURES.keys() >= set(typing.get_args(Unit))

_SPELLINGS = {
    **{name.lower(): name for name in MEASURES if name not in _OF_TIME},
    **dict.fromkeys(("multiplier", "multipliers", "mult", "pmult", "loadmult", "normalized", "normalised"), "pu"),
    **dict.fromkeys(("pct", "percent", "percentage"), "%"),
    **{
        prefix + word + plural: symbol + unit
        for word, unit in (("watt", "W"), ("watthour", "Wh"), ("volt", "V"), ("amp", "A"), ("ampere", "A"))
        for prefix, symbol in (("", ""), ("kilo", "k"), ("mega", "M"))
        for plural in ("", "s")
        if symbol + unit in MEASURES
    },
    **{"kwe": "kW", "mwe": "MW", "kwac": "kW", "mwac": "MW", "kwdc": "kW", "kvars": "kvar", "hertz": "Hz"},
    **{"degc": "°C", "degf": "°F", "deg": "degrees"},
}
_JOINED = (
    (re.compile(r"\bp\.u\b\.?|\bper[ _-]unit\b", re.IGNORECASE), "pu"),
    (re.compile(r"(?<=[wh])[ _./*·]*(per[ _]?)?(m\^?[-\u2212]?2|m\*\*2|sq\.? ?m)(?!\d)", re.IGNORECASE), "/m2"),
    (re.compile(r"(?<=w)[ ·*-]h(rs?)?\b|(?<=w)hrs?\b", re.IGNORECASE), "h"),
    (re.compile(r"(?<=\b[km]) (?=(wh?|var?)\b)", re.IGNORECASE), ""),
    (re.compile(r"(?<=watt)[ -](?=hour)", re.IGNORECASE), ""),
)
_WORD = re.compile(r"%|°?[^\W\d_]+(?:/m2|/s\b)?")
_BRACKETS = re.compile(r"[(\[{]([^)\]}]*)")
_RATING = re.compile(r"(?<![^\W_])[\d.,]+(%|[^\W\d_]+| [^\W\d_]+(?=[ _][^\W\d_]))")
"""As in "500kW pump" and "12.47 kV feeder": a unit that belongs to a number, and not to the column."""
_RUN_ON = re.compile(r"^[kM]Wh?(?=[A-Z])|(?:(?<=[a-z])|(?<=[A-Z]{3}))[kKM]Wh?$|(?<=[a-z]{3})[km]wh?$|(?<=^P)[kKM]W$")
"""As in "LoadMW" and "kWTotal"."""
_NOT_ALONE = ("a", "v", "w", "va", "var", "ka")
"""These are units only in brackets or in a row of units: "Phase A" is not in amperes."""


def exactly(text: str) -> str | None:
    """The unit, if the text is nothing else."""
    return _SPELLINGS.get(_tidied(text).strip("()[]{} ").lower())


def after_number(text: str) -> str | None:
    """The unit, if the rest of a cell is nothing else. Only there can it be one of time."""
    return text if text in _OF_TIME else exactly(text)


def named_in(heading: str) -> str | None:
    """The unit that a heading or a tag names, as "P (kW)" and "F12.MW" do."""
    text = _tidied(heading)
    if bracketed := next(filter(None, map(exactly, reversed(_BRACKETS.findall(text)))), None):
        return bracketed
    words = _WORD.findall(_RATING.sub(" ", text))
    words = [word if word.lower() in _SPELLINGS else (_RUN_ON.findall(word) or [""])[0] for word in words]
    found = [_SPELLINGS[word.lower()] for word in words if word and word.lower() not in _NOT_ALONE]
    # "% of peak kW" is a share.
    return next((unit for unit in found if MEASURES[unit].of == "pu"), found[-1] if found else None)


def stated_in(title: str) -> str | None:
    """The unit that a title gives for the table, as "Unit: kW" and "Load in MW" do."""
    phrases = re.findall(r"(?:\b(?:units?|einheit|uom)\b[ :=,]*|\bin |[(\[])([^\s,;)\]]+)", title, re.IGNORECASE)
    return next(filter(None, (exactly(each) for each in phrases if each.lower() not in _NOT_ALONE)), None)


def _tidied(text: str) -> str:
    text = unicodedata.normalize("NFKC", text[:200])
    for pattern, plain in _JOINED:
        text = pattern.sub(plain, text)
    return text
