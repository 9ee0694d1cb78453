"""Figures and lists as the verdict writes them."""

from collections.abc import Iterable

_MOST_NAMES = 4


def seconds(time_s: float) -> str:
    return f"{round(time_s, 2):g} s"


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
