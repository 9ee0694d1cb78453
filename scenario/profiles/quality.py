"""The marks by which a historian or a meter says that a value is bad."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .cells import Floats
from .headings import Column
from .sheet import Labels, folded

_SAYS_BAD = re.compile(r"\b(bad|questionable|invalid|suspect|error)$")
_SAYS_GOOD = re.compile(r"\b(is ?)?(good|valid|ok)$")
_HEADING = re.compile(r"\b(status|quality|qual|qualität|flags?|qc|validity)( code| flag| id)?$")
_BAD = re.compile(
    r"(?<![a-z])(bad|invalid|ungültig|questionable|suspect|uncertain|error|fail|missing|stale|not? ?(good|data|valid))"
    r"|time ?out|comm\w* ?(fail|los[st])"
)
_GOOD = re.compile(r"(good|ok|valid|normal|actual|estimated?|substituted|gut|gültig)\b.*|")
_YES, _NO = ("true", "yes", "y", "1"), ("false", "no", "n", "0")
_OPC_GOOD = range(192, 220)
_STAND_INS = (999, 999.9, 9999, 9999.9, 99999, 999999, 32767, 32768, 65535, 2147483647, 2147483648)
"""What loggers write for "no value", with either sign."""


def is_quality(column: Column) -> bool:
    return any(pattern.search(column.words) for pattern in (_HEADING, _SAYS_BAD, _SAYS_GOOD))


def marked_bad(column: Column, cells: Labels) -> tuple[NDArray[np.bool_], list[str]]:
    """For each cell, whether it marks its value as bad; and marks that are in doubt."""
    codes, distinct = pd.factorize(cells)
    marks = [folded(mark).removesuffix(".0") for mark in distinct]
    is_opc = any(mark.isdecimal() and len(mark) == 3 and int(mark) in _OPC_GOOD for mark in marks)

    def is_bad(mark: str) -> bool | None:
        if mark in (*_YES, *_NO) and not _HEADING.search(column.words):
            return (mark in _YES) == bool(_SAYS_BAD.search(column.words))
        if is_opc and mark.isdecimal():
            return len(mark) != 3 or int(mark) not in _OPC_GOOD
        return False if _GOOD.fullmatch(mark) else True if _BAD.search(mark) else None

    verdicts = [is_bad(mark) for mark in marks]
    unknown = [str(mark).strip() for mark, verdict in zip(distinct, verdicts, strict=True) if verdict is None]
    return np.array(verdicts, bool)[codes], unknown if len(set(marks)) > 1 else []


def stand_ins(values: Floats) -> NDArray[np.bool_]:
    """Those that stand for "no value". A series that comes near such a number may well have it."""
    suspect = np.isin(np.abs(values), _STAND_INS)
    if suspect.any() and np.isfinite(others := values[~suspect]).any():
        low, high = np.nanmin(others), np.nanmax(others)
        suspect &= (values < min(2 * low, 0)) | ((values > max(2 * high, 0)) & (values > 1000))
    else:
        suspect &= values < 0
    return suspect
