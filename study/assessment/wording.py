"""Figures and lists as the verdict writes them."""

import math
from collections.abc import Iterable

_MOST_NAMES = 4
LONG_S = 600.0
"""From here on, times are told in minutes and hours."""


def seconds(time_s: float) -> str:
    """An instant or a length of time, as "2.05 s", "12 min 30 s" or "14 h 05 min"."""
    if not LONG_S <= time_s < math.inf:
        return f"{round(time_s, 2):g} s"
    count, large, small = (round(time_s), "min", "s") if time_s < 3599.5 else (round(time_s / 60), "h", "min")
    return f"{count // 60} {large}" + f" {count % 60:02} {small}" * bool(count % 60)


def instant(time_s: float) -> str:
    """More exactly than `seconds`, for finding it in the tables."""
    if not LONG_S <= time_s < math.inf:
        return f"{time_s:g} s"
    minutes, rest = divmod(round(time_s), 60)
    return f"{minutes // 60} h {minutes % 60:02} min {rest:02} s" if minutes >= 60 and rest else seconds(time_s)


def amount(value: float) -> str:
    """To three figures, or to the unit if it has more."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def lasting(hours: float) -> str:
    if hours < 1 / 30:
        return f"{amount(3600 * hours)} s"
    return f"{amount(60 * hours)} minutes" if hours < 1 else f"{amount(hours)} hours"


def names(texts: Iterable[str], most: int = _MOST_NAMES) -> str:
    """As "a, b and c"."""
    listed = list(texts)
    if len(listed) > most:
        listed[most - 1 :] = [f"{len(listed) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(listed[:-1]), *listed[-1:]]))


def units(unit_names: Iterable[str]) -> str:
    """As 'units "a" and "b"'. A name can be any word, so it is set apart from the sentence."""
    quoted = [f'"{name}"' for name in unit_names]
    return f"unit{'s' * (len(quoted) != 1)} {names(quoted)}"


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]
