"""One number as decimal text, correctly rounded. These are compiled.

Each `put_` writes into `text` from `at`, and gives where it ended, or `UNSURE` if it cannot prove its digits.
"""

import math

import numpy as np
from numpy.typing import NDArray

Text = NDArray[np.uint8]

UNSURE = -1
MOST_DIGITS = 15
"""The highest precision."""
LONGEST = 24
"""No number takes more characters."""

_ONE = 300
_POWERS = np.array([float(f"1e{n}") for n in range(-_ONE, _ONE + 1)])
"""Of ten. `_ONE` is the place of the 0th."""
_LAST_EXACT_POWER = 22
_HALVES_END = 2.0**52
"""Below this, each whole number and a half is a float."""
_ZERO, _POINT, _MINUS, _PLUS, _E = b"0.-+e"
_TEN = np.uint64(10)


def put_whole(text: Text, at: int, x: float) -> int:
    """As `%d`."""
    if not abs(x) < _HALVES_END:
        return UNSURE
    return _put_decimal(text, _put_sign(text, at, x <= -1), int(abs(x)), 0)


def put_fixed(text: Text, at: int, x: float, decimals: int) -> int:
    """As `%.Nf`."""
    digits = _rounded(abs(x), decimals)
    if digits == UNSURE:
        return UNSURE
    return _put_decimal(text, _put_sign(text, at, math.copysign(1.0, x) < 0), digits, decimals)


def put_general(text: Text, at: int, x: float, precision: int) -> int:
    """As `%.Ng`."""
    size = abs(x)
    if size == 0:
        return put_fixed(text, at, x, 0)
    if not 1e-250 < size < 1e250:
        return UNSURE
    exponent = _exponent(size)
    decimals = precision - 1 - exponent
    digits = _rounded(size, decimals)
    if digits == UNSURE:
        return UNSURE
    if digits == _POWERS[_ONE + precision]:
        digits, decimals, exponent = digits // 10, decimals - 1, exponent + 1
    plain = -4 <= exponent < precision
    if not plain:
        decimals = precision - 1
    while decimals and digits % 10 == 0:
        digits, decimals = digits // 10, decimals - 1
    at = _put_decimal(text, _put_sign(text, at, x < 0), digits, decimals)
    return at if plain else _put_exponent(text, at, exponent)


def _exponent(size: float) -> int:
    exponent = 0
    while size >= _POWERS[_ONE + exponent + 1]:
        exponent += 1
    while size < _POWERS[_ONE + exponent]:
        exponent -= 1
    return exponent


def _rounded(size: float, decimals: int) -> int:
    """The whole number nearest to the exact `size * 10**decimals`, and of two such the even one."""
    power = _POWERS[_ONE + decimals]
    scaled = size * power
    if not scaled < _HALVES_END:
        return UNSURE
    whole = int(scaled)
    beyond_half = scaled - whole - 0.5
    if not 0 <= decimals <= _LAST_EXACT_POWER:
        if abs(beyond_half) <= 2 * scaled / _HALVES_END:
            return UNSURE
    elif beyond_half == 0:  # Rounding the product may bring it to a half, but never across one.
        beyond_half = _product_error(size, power)
        if beyond_half == 0:
            return whole + (whole & 1)
    return whole + (beyond_half > 0)


def _product_error(a: float, b: float) -> float:
    """What rounding takes from `a * b`, exactly, by Dekker's method."""
    a_high, b_high = _upper_half(a), _upper_half(b)
    a_low, b_low = a - a_high, b - b_high
    return a_high * b_high - a * b + a_high * b_low + a_low * b_high + a_low * b_low


def _upper_half(x: float) -> float:
    spread = (2.0**27 + 1) * x
    return spread - (spread - x)


def _put_sign(text: Text, at: int, negative: bool) -> int:
    text[at] = _MINUS
    return at + negative


def _put_decimal(text: Text, at: int, digits: int, decimals: int) -> int:
    """`digits / 10**decimals`."""
    point = at + 1
    while digits >= _POWERS[_ONE + decimals + point - at]:
        point += 1
    text[point] = _POINT
    _put_digits(text, at, point, _put_digits(text, point + 1, point + 1 + decimals, np.uint64(digits)))
    return point + 1 + decimals if decimals else point


def _put_exponent(text: Text, at: int, exponent: int) -> int:
    text[at], text[at + 1] = _E, _MINUS if exponent < 0 else _PLUS
    end = at + 4 + (abs(exponent) >= 100)
    _put_digits(text, at + 2, end, np.uint64(abs(exponent)))
    return end


def _put_digits(text: Text, start: int, end: int, digits: np.uint64) -> np.uint64:
    """Fills the span with the last of them, and gives the rest. Unsigned numbers divide and index quicker."""
    while end > start:
        end -= 1
        text[np.uint64(end)] = _ZERO + np.uint8(digits % _TEN)
        digits //= _TEN
    return digits
