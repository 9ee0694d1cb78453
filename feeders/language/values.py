"""Values that the engine takes without a word, or answers with a message that does not help."""

import math
import operator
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
_OF_TWO = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "^": math.pow}
_OF_ONE = {"sqr": lambda x: x * x, "sqrt": math.sqrt, "inv": lambda x: 1 / x, "ln": math.log, "exp": math.exp}
_OPERATOR = re.compile(r"[\s,](?:[*/^]|sqrt?|inv|ln|exp)", re.IGNORECASE)
_PLAIN_BUS = re.compile(r"[^.]+(?:\.\d+)*")


def no_number(text: str) -> str | None:
    """The first word that stands where a program had no finite number to write."""
    if not _HINT.search(text.lower()):
        return None
    words = (match[0] for match in _NO_NUMBER.finditer(text))
    return next((word for word in words if (value := number(word)) is None or not math.isfinite(value)), None)


def is_undefined(value: str) -> bool:
    """Whether it is arithmetic, such as `(12.47 0 /)`, that gives no finite number."""
    if not _OPERATOR.search(value):
        return False
    stack: list[float] = []
    try:
        for word in unquoted(value).lower().replace(",", " ").split():
            if word in _OF_TWO:
                stack.append(_OF_TWO[word](stack.pop(-2), stack.pop()))
            elif word in _OF_ONE:
                stack.append(_OF_ONE[word](stack.pop()))
            elif (found := number(word)) is not None:
                stack.append(found)
            else:
                return False
        return not math.isfinite(stack[-1])
    except IndexError:
        return False
    except (ArithmeticError, ValueError):
        return True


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
