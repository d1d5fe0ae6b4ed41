"""Intervals of many sums at once, and of each sum without one of its terms."""

import numpy as np

from kktref import tolerances
from kktref.model.arrays import Bools, Floats, Ints, sum_by
from kktref.model.interval import Interval


class Sums:
    """Term k belongs to sum `owner[k]`. Callers silence NumPy's warnings.

    Adding k nonzero numbers errs by less than k * EPSILON / 2 times the sum of their magnitudes.
    Taking a term out again does not take out the error that it caused, so the allowance for the
    other terms counts its magnitude too.
    """

    def __init__(self, terms: Interval, owner: Ints, size: int) -> None:
        # An upper end is the lower end of the negated sum, so one pass finds both.
        ends = np.concatenate((terms.lo, -terms.hi))
        self._owner = owner = np.concatenate((owner, owner + size))
        self._is_infinite = ends == -np.inf
        self._finite = np.where(self._is_infinite, 0.0, ends)
        self._is_nonzero = self._finite != 0
        self._sum = sum_by(owner, self._finite, 2 * size)
        self._magnitude = sum_by(owner, np.abs(self._finite), 2 * size)
        self._nonzero = np.bincount(owner[self._is_nonzero], minlength=2 * size)
        self._infinite = np.bincount(owner[self._is_infinite], minlength=2 * size)

    def total(self) -> Interval:
        # A single addition errs relative to its result, so that x - 1 >= 0 follows from x >= 1.
        magnitude = np.where(self._nonzero <= 2, np.abs(self._sum), self._magnitude)
        least = self._sum - self._nonzero * tolerances.EPSILON * magnitude
        return _from_least(least, self._infinite > 0)

    def others(self) -> Interval:
        """For each term, the sum of the other terms of its sum."""
        owner = self._owner
        unit = 2 * tolerances.EPSILON * self._magnitude
        allowance = (self._nonzero[owner] - self._is_nonzero) * unit[owner]
        least = self._sum[owner] - self._finite - allowance
        return _from_least(least, self._infinite[owner] > self._is_infinite)


def _from_least(least: Floats, is_infinite: Bools) -> Interval:
    """An overflow leaves NaN, which bounds nothing."""
    lo, negated = np.where(is_infinite | np.isnan(least), -np.inf, least).reshape(2, -1)
    return Interval(lo, -negated)
