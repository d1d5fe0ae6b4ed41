"""Enclosures of the functions of one argument, from Arb's ball arithmetic."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from flint import arb, fmpq

from kktref.checker.rational import INF, ONE, ZERO, Interval, Number, exact, is_finite

Ball = Any
_LARGEST_EXACT_POWER = 16
_OVERFLOW = 1000 * ONE


class _Rule(NamedTuple):
    """The value and the derivative, and the limits at minus and plus infinity."""

    value: Callable[[Ball], Ball]
    slope: Callable[[Ball], Ball]
    limits: tuple[Interval, Interval] = ((-INF, -INF), (INF, INF))
    domain: Interval = (-INF, INF)


_HALF_PI = exact(math.pi / 2), exact(math.nextafter(math.pi / 2, INF))
_UNIT = -ONE, ONE
_RULES = {
    "exp": _Rule(arb.exp, arb.exp, ((ZERO, ZERO), (INF, INF))),
    "ln": _Rule(arb.log, lambda x: 1 / x, domain=(ZERO, INF)),
    "sin": _Rule(arb.sin, arb.cos, (_UNIT, _UNIT)),
    "cos": _Rule(arb.cos, lambda x: -x.sin(), (_UNIT, _UNIT)),
    "sinh": _Rule(arb.sinh, arb.cosh),
    "tanh": _Rule(arb.tanh, lambda x: 1 / (x.cosh() * x.cosh()), ((-ONE, -ONE), (ONE, ONE))),
    "asin": _Rule(arb.asin, lambda x: (1 - x * x).rsqrt(), domain=_UNIT),
    "asinh": _Rule(arb.asinh, lambda x: (1 + x * x).rsqrt()),
    "atan": _Rule(arb.atan, lambda x: 1 / (1 + x * x), ((-_HALF_PI[1], -_HALF_PI[0]), _HALF_PI)),
}


def ball(lower: Number, upper: Number) -> Ball:
    low, high = (arb(fmpq(int(x.numerator), int(x.denominator))) for x in (lower, upper))
    return low.union(high)


def interval(value: Ball) -> Interval:
    """The doubles around a ball."""
    if not value.is_finite():
        return -INF, INF

    def below(end: Ball) -> Number:
        near = min(float(end), math.nextafter(INF, 0))
        while near > -INF and not arb(near) <= end:
            near = math.nextafter(near, -INF)
        return exact(near)

    return below(value.lower()), -below(-value.upper())


class Function(NamedTuple):
    """Each is monotone on either side of 0, except for sin and cos.

    "power" is x^p, "signpower" is sign(x) |x|^p, and "abs" is |x|; p is the `exponent`.
    """

    name: str
    exponent: Number = ONE

    @property
    def _mirror(self) -> int:
        """For a power, f(-x) / f(x); 0 if it has no value below 0."""
        if self.name != "power":
            return 1 if self.name == "abs" else -1
        return 0 if self.exponent.denominator != 1 else -1 if self.exponent.numerator % 2 else 1

    @property
    def domain(self) -> Interval:
        """With its poles."""
        if self.name in _RULES:
            return _RULES[self.name].domain
        return (-INF if self._mirror else ZERO), INF

    def is_defined(self, lower: Number, upper: Number) -> bool:
        has_pole = (self.name == "ln" or self.exponent < 0) and lower <= 0 <= upper
        return bool(self.domain[0] <= lower and upper <= self.domain[1] and not has_pole)

    def slope(self, lower: Number, upper: Number) -> Interval:
        """An enclosure of the difference quotients, between finite ends."""
        if not self.is_defined(lower, upper):
            return -INF, INF
        if self.name in _RULES:
            return interval(_RULES[self.name].slope(ball(lower, upper)))
        found = [
            sign * (self._mirror or 1 if sign < 0 else 1) * self.exponent * end
            for sign, x in self._sides(lower, upper)
            for end in _power(x, self.exponent - 1)
        ]
        return min(found), max(found)

    def image(self, lower: Number, upper: Number) -> Interval | None:
        """An enclosure of the values on an interval; None if there are none."""
        lower, upper = max(lower, self.domain[0]), min(upper, self.domain[1])
        if lower > upper or (lower == upper and not self.is_defined(lower, upper)):
            return None
        if self.name in _RULES:
            found = [*self._at(lower), *self._at(upper), *self._turning_values(lower, upper)]
        else:
            found = [
                end * (self._mirror if sign < 0 else 1)
                for sign, x in self._sides(lower, upper)
                for end in _power(x, self.exponent)
            ]
        return min(found), max(found)

    @staticmethod
    def _sides(lower: Number, upper: Number) -> list[tuple[int, Number]]:
        """The ends of the parts on either side of 0, each as a sign and a size."""
        right = [(1, max(lower, ZERO)), (1, upper)] if upper > 0 or lower == 0 else []
        return right + ([(-1, -min(upper, ZERO)), (-1, -lower)] if lower < 0 else [])

    def _at(self, x: Number) -> Interval:
        rule = _RULES[self.name]
        if not is_finite(x):
            return rule.limits[int(x > 0)]
        if self.name == "ln" and x == 0:
            return -INF, -INF
        if self.name in ("exp", "sinh") and abs(x) > _OVERFLOW:  # Arb gives up far out
            ends = (*self._at(_OVERFLOW if x > 0 else -_OVERFLOW), *rule.limits[int(x > 0)])
            return min(ends), max(ends)
        lower, upper = interval(rule.value(ball(x, x)))
        if self.name in ("exp", "sin", "cos", "tanh"):  # these stay between their limits
            return max(lower, rule.limits[0][0]), min(upper, rule.limits[1][1])
        return lower, upper

    def _turning_values(self, lower: Number, upper: Number) -> list[Number]:
        """The extremes of sin and cos that the interval may hold."""
        if self.name not in ("sin", "cos") or not is_finite(lower, upper):
            return []
        shift = 0.5 if self.name == "sin" else 0.0
        first = interval(ball(lower, lower) / arb.pi() - shift)[0]
        last = interval(ball(upper, upper) / arb.pi() - shift)[1]
        if not last - first < 2:
            return [*_UNIT]
        turns = range(-int(-first // 1), int(last // 1) + 1)
        return [-ONE if turn % 2 else ONE for turn in turns]


def _power(size: Number, exponent: Number) -> Interval:
    """Of a number that is not negative, or the limit at 0 or infinity."""
    if exponent == 0:
        return ONE, ONE
    if size == 0 or size == INF:
        return (INF, INF) if (size > 0) == (exponent > 0) else (ZERO, ZERO)
    if exponent.denominator == 1 and abs(exponent) <= _LARGEST_EXACT_POWER:
        value = size ** int(exponent)
        return value, value
    lower, upper = interval(ball(size, size) ** ball(exponent, exponent))
    return max(lower, ZERO), upper
