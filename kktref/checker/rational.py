"""Exact numbers. The only floats in a proof are the two infinities."""

import math
from typing import Any, TypeAlias

from gmpy2 import isqrt, mpq

Number: TypeAlias = Any
"""An `mpq`, or an infinity. gmpy2 ships no types."""

Interval: TypeAlias = tuple[Number, Number]

INF = math.inf
ZERO, ONE = mpq(0), mpq(1)
_ROOT_BITS, _MOST_BITS = 80, 2**20


def exact(value: float) -> Number:
    return mpq(value) if math.isfinite(value) else value


def is_finite(*values: Number) -> bool:
    for value in values:  # noqa: SIM110, as this is the hottest loop
        if type(value) is not mpq and not -INF < value < INF:
            return False
    return True


def floor(value: Number) -> Number:
    return mpq(value.numerator // value.denominator) if is_finite(value) else value


def ceil(value: Number) -> Number:
    return -floor(-value)


def approximate(value: Number) -> float:
    """A double near the value, for a message or a guess."""
    try:
        return float(value)
    except OverflowError:
        return INF if value > 0 else -INF


def double_below(value: Number) -> float:
    near = approximate(value)
    while near > value:
        near = math.nextafter(near, -INF)
    return near


def double_above(value: Number) -> float:
    return -double_below(-value)


def shortened(lower: Number, upper: Number) -> Interval:
    """Rounded outward to doubles, so that repeated steps do not pile up digits."""
    return exact(double_below(lower)), exact(double_above(upper))


def is_long(*values: Number) -> bool:
    """Each squaring doubles the digits, so a short tower of squares would fill any memory."""
    finite = filter(is_finite, values)
    return any(x.numerator.bit_length() + x.denominator.bit_length() > _MOST_BITS for x in finite)


def square_root(value: Number) -> Interval:
    """An enclosure, which is a point for a perfect square."""
    scaled = (value.numerator * value.denominator) << (2 * _ROOT_BITS)
    root, unit = isqrt(scaled), value.denominator << _ROOT_BITS
    return mpq(root, unit), mpq(root + (root * root < scaled), unit)


def times(one: Number, other: Number) -> Number:
    """The product, where 0 times an infinite bound is 0."""
    return one * other if one and other else ZERO
