"""a * x^2 + b * x as one term. Its range is much tighter than the sum of the two ranges."""

from typing import NamedTuple

import numpy as np

from kktref import tolerances
from kktref.model.arrays import Floats
from kktref.model.interval import Interval, choose, hull, outward, unscale


class Parabolas(NamedTuple):
    """`square * x^2 + linear * x`, with `square` not zero. Callers silence NumPy's warnings."""

    square: Floats
    linear: Floats

    def interval(self, x: Interval) -> Interval:
        """The extremes are at the ends of x, or at the vertex."""
        points = np.array([x.lo, x.hi, np.clip(self._vertex(), x.lo, x.hi)])
        bent, straight = self.square * points * points, self.linear * points
        error = tolerances.OPERATION_ROUNDING * (np.abs(bent) + np.abs(straight))
        is_far = np.isinf(points)
        lo = np.where(is_far, bent, bent + straight - error).min(axis=0)
        hi = np.where(is_far, bent, bent + straight + error).max(axis=0)
        return outward(lo, hi)

    def inverse(self, y: Interval, x: Interval) -> Interval:
        """The hull of the points of x with a value in y: (x - v)^2 is in y / a + v^2.

        A y that lies wholly past the vertex's value leaves x as it is.
        """
        vertex, scaled = self._vertex(), unscale(self.square, y)
        centre, depth = outward(vertex, vertex), outward(vertex * vertex, vertex * vertex)
        squared = outward(scaled.lo + depth.lo, scaled.hi + depth.hi)
        distance = outward(np.sqrt(np.maximum(squared.lo, 0.0)), np.sqrt(squared.hi))
        left = outward(centre.lo - distance.hi, centre.hi - distance.lo)
        right = outward(centre.lo + distance.lo, centre.hi + distance.hi)
        return choose(squared.hi < 0, x, hull(x.meet(left), x.meet(right)))

    def _vertex(self) -> Floats:
        return -self.linear / (2 * self.square)
