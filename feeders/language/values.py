"""Values that the engine takes without a word, or answers with a message that does not help."""

import math
import re

from .syntax import number, split, unquoted

# As Python, MATLAB, C, Windows and spreadsheets write them. A long exponent may be past the range of a float.
_NO_NUMBER = re.compile(
    r"(?<![^\s,;|\"'(\[{])[-+]?"
    r"(?:[qs]?nan(?:\(\w*\))?|inf(?:inity)?|∞|1\.#\w+|#(?:n/a|div/0!|value!|num!|ref!)|[\d.]+e\+?\d{3,})"
    r"(?![^\s,;|\"')\]}])",
    re.IGNORECASE,
)
_HINT = re.compile(r"nan|inf|[∞#]|e\+?\d{3}")
_PLAIN_BUS = re.compile(r"[^.]+(?:\.\d+)*")


def no_number(text: str) -> str | None:
    """The first word that stands where a program had no finite number to write."""
    if not _HINT.search(text.lower()):
        return None
    words = (match[0] for match in _NO_NUMBER.finditer(text))
    return next((word for word in words if (value := number(word)) is None or not math.isfinite(value)), None)


def misnamed_bus(value: str, *, several: bool) -> str | None:
    """The first bus in which a dot does not stand between a name and a node's number."""
    text = unquoted(value)
    for bus in [unquoted(item) for _, item in split(text)[0]] if several else [text]:
        if not _PLAIN_BUS.fullmatch(bus) and (bus[:1] == "." or not all(map(_is_node, bus.split(".")[1:]))):
            return bus
    return None


def _is_node(text: str) -> bool:
    value = number(text) if text.strip() else 0
    return value is not None and 0 <= value < 2**31
