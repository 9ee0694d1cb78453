"""Reading JSON whose layout is known beforehand. Whatever it cannot read is left to a general parser."""

import itertools
import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from koopgrid.compiled.objects import Shared

from ..machine_code import FEDERATES

Text = Annotated[NDArray[np.uint8], np.uint8, 1]
Places = Annotated[NDArray[np.int64], np.int64, 1]

_ZERO, _NINE, _POINT, _MINUS, _E = b"09.-e"
_MOST_DIGITS = 15
_POWERS = np.array([float(10**n) for n in range(23)])
"""These and a whole number of `_MOST_DIGITS` are exact as floats, so their quotient is correctly rounded."""


@FEDERATES.add
class Scanner(Shared):
    """It moves along a text, over numbers and over words that are given by their places in a list."""

    _words: Text
    _starts: Places
    _text: Text
    _length: int
    _at: int
    _digits: int

    def __init__(self, words: Sequence[str], longest: int) -> None:
        encoded = [word.encode() for word in words]
        self._words = np.frombuffer(b"".join(encoded), np.uint8)
        self._starts = np.array(list(itertools.accumulate(map(len, encoded), initial=0)), np.int64)
        self._text = np.zeros(longest, np.uint8)
        self._room = self._text.data

    def load(self, data: bytes) -> bool:
        """False if it is too long."""
        if (length := len(data)) > len(self._room):
            return False
        self._room[:length], self._length, self._at = data, length, 0
        return True

    def is_done(self) -> bool:
        return self._at == self._length

    def skip(self, word: int) -> bool:
        """Move past the word, if it comes next."""
        words, text, at = self._words, self._text, self._at
        start, length = self._starts[word], self._starts[word + 1] - self._starts[word]
        if at + length > self._length:
            return False
        for n in range(length):
            if text[at + n] != words[start + n]:
                return False
        self._at = at + length
        return True

    def number(self) -> float:
        """NaN unless a short one comes next, with a fraction or a negative exponent."""
        sign, self._digits = -1.0 if self._passes(_MINUS) else 1.0, 0
        count = 1 if self._passes(_ZERO) else self._read_digits()
        has_point = self._passes(_POINT)
        decimals = self._read_digits() if has_point else 0
        if not count or count + decimals > _MOST_DIGITS or (has_point and not decimals):
            return math.nan
        digits, self._digits = self._digits, 0
        if self._passes(_E):
            count = self._read_digits() if self._passes(_MINUS) else 0
            if not 0 < count <= 2:
                return math.nan
            decimals += self._digits
        return sign * digits / _POWERS[decimals] if 0 < decimals < len(_POWERS) else math.nan

    def _passes(self, character: int) -> bool:
        found = self._at < self._length and self._text[self._at] == character
        self._at += 1 if found else 0
        return found

    def _read_digits(self) -> int:
        """Append them to `_digits`, and give their count."""
        text, start, at, digits = self._text, self._at, self._at, self._digits
        while at < self._length and _ZERO <= text[at] <= _NINE:
            digits, at = 10 * digits + (text[at] - _ZERO), at + 1
        self._at, self._digits = at, digits
        return at - start
