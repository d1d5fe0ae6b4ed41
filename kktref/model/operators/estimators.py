"""Lines below and above a function of one argument.

Any slope gives a valid line once its offset is the minimum of f(x) - slope * x, rounded down. So
slopes may be guessed, and only `_lowest` has to be right. The guesses are the slopes that the
convex envelope can have at the reference: its tangent, and the flattest chord from either end.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kktref.model.arrays import Floats
from kktref.model.interval import Interval, down, signed_ends, times, up
from kktref.model.operators.function import Function

_CHORD_STEPS = 5


class Line(NamedTuple):
    """`slope * x + offset`. Where no line is known, the slope is 0 and the offset infinite."""

    slope: Floats
    offset: Floats


def underestimator(function: Function, x: Interval, p: Floats, reference: Floats) -> Line:
    """A line below the function wherever it is defined on x, and high at the reference."""
    with np.errstate(all="ignore"):
        return _Curve.of(function, 1.0, x, p).best_line(reference)


def overestimator(function: Function, x: Interval, p: Floats, reference: Floats) -> Line:
    """A line above the function wherever it is defined on x, and low at the reference."""
    with np.errstate(all="ignore"):
        slope, offset = _Curve.of(function, -1.0, x, p).best_line(reference)
    return Line(-slope, -offset)


@dataclass(frozen=True)
class _Curve:
    """`sign` times a function, on an interval within its domain."""

    function: Function
    sign: float
    x: Interval
    p: Floats

    @classmethod
    def of(cls, function: Function, sign: float, x: Interval, p: Floats) -> "_Curve":
        return cls(function, sign, signed_ends(Interval(*x).meet(function.domain(p))), p)

    def best_line(self, reference: Floats) -> Line:
        reference = self._clip(reference)
        image = self.function.interval(self.x, self.p)
        best = Line(np.zeros(len(self.p)), image.lo if self.sign > 0 else -image.hi)
        for slope in self._slopes(reference):
            offset, _ = self._lowest(slope)
            height = slope * reference + offset
            is_better = np.isfinite(height) & (height > best.slope * reference + best.offset)
            is_better &= self.x.lo <= self.x.hi
            best = Line(*np.where(is_better, (slope, offset), best))
        return best

    def _slopes(self, reference: Floats) -> list[Floats]:
        secant = self._chord(self.x.lo, self.x.hi)
        slopes = [self._derivative(reference), secant]
        shape = self.function.shape(self.x, self.p)
        if not (shape.convex | shape.concave).all():
            slopes += [self._flattest_chord(end, reference) for end in self.x]
        return slopes

    def _flattest_chord(self, end: Floats, reference: Floats) -> Floats:
        """The slope of the line from this end that touches the curve from below."""
        slope = self._chord(end, reference)
        slope = np.where(np.isnan(slope), self._derivative(end), slope)
        for _ in range(_CHORD_STEPS):
            turned = self._chord(end, self._lowest(slope)[1])
            slope = np.where(np.isfinite(turned), turned, slope)
        return slope

    def _lowest(self, slope: Floats) -> tuple[Floats, Floats]:
        """A lower bound on curve - slope * x, and the point at which it is about attained."""
        inner = self.function.turning_points(self.sign * slope, self.x, self.p)
        points = self._clip(np.array([*self.x, *inner]))
        values = self._value(points)
        heights = down(down(values) - up(times(slope, points)))
        # Towards infinity the steeper of curve and line decides. With equal slopes, a flat line
        # meets the curve's limit, and any other runs along a straight piece that starts at a kink.
        lead = np.sign(points) * (self._derivative(points) - slope)
        far = np.where(lead >= 0, np.inf, -np.inf)
        heights = np.where(np.isinf(points) & (slope != 0), far, heights)
        lowest = heights.argmin(axis=0), np.arange(len(slope))
        return heights[lowest], points[lowest]

    def _clip(self, points: Floats) -> Floats:
        """Unlike `np.clip`, this keeps the signs of zero ends."""
        lo, hi = self.x
        return np.where(points <= lo, lo, np.where(points >= hi, hi, points))

    def _chord(self, one: Floats, other: Floats) -> Floats:
        return (self._value(other) - self._value(one)) / (other - one)

    def _value(self, points: Floats) -> Floats:
        return self.sign * self.function.formula(points, self.p)

    def _derivative(self, points: Floats) -> Floats:
        return self.sign * self.function.derivative(points, self.p)
