"""Intervals of many sums at once, and of each sum without one of its terms."""

import numpy as np

from kktref import tolerances
from kktref.model.arrays import Floats, Ints, sum_by
from kktref.model.interval import Interval, down


class Sums:
    """Term k belongs to sum `owner[k]`. Callers silence NumPy's warnings."""

    def __init__(self, terms: Interval, owner: Ints, size: int) -> None:
        self._least = _LeastSums(terms.lo, owner, size)
        self._negated = _LeastSums(-terms.hi, owner, size)

    def total(self) -> Interval:
        return Interval(self._least.total(), -self._negated.total())

    def others(self) -> Interval:
        """For each term, the sum of the other terms of its sum."""
        return Interval(self._least.others(), -self._negated.others())


class _LeastSums:
    """Lower bounds on sums of numbers that may be -inf.

    Adding k nonzero numbers errs by less than k * EPSILON / 2 times the sum of their magnitudes.
    Taking a term out again does not take out the error that it caused, so the allowance for the
    others counts its magnitude too: 1e18 + 1 - 1e18 is not known to be more than about -1e3.
    """

    def __init__(self, terms: Floats, owner: Ints, size: int) -> None:
        self._owner = owner
        self._is_infinite = terms == -np.inf
        self._finite = np.where(self._is_infinite, 0.0, terms)
        self._is_nonzero = self._finite != 0
        self._sum = sum_by(owner, self._finite, size)
        self._unit = 2 * tolerances.EPSILON * sum_by(owner, np.abs(self._finite), size)
        self._nonzero = np.bincount(owner[self._is_nonzero], minlength=size)
        self._infinite = np.bincount(owner[self._is_infinite], minlength=size)

    def total(self) -> Floats:
        least = np.fmax(self._sum - self._nonzero * self._unit, -np.inf)
        return np.where(self._infinite > 0, -np.inf, least)

    def others(self) -> Floats:
        owner = self._owner
        allowance = (self._nonzero[owner] - self._is_nonzero) * self._unit[owner]
        least = np.fmax(self._sum[owner] - self._finite - allowance, -np.inf)
        return np.where(self._infinite[owner] > self._is_infinite, -np.inf, least)


def difference(x: Interval, y: Interval) -> Interval:
    return Interval(down(x.lo - y.hi), -down(y.lo - x.hi))
