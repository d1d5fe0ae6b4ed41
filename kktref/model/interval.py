"""Outward-rounded interval arithmetic on arrays.

An exact zero stays zero, so signs survive. A result that is undefined is the whole line. Callers
silence NumPy's warnings, since infinities are ordinary here.
"""

from typing import NamedTuple

import numpy as np

from kktref import tolerances
from kktref.model.arrays import Bools, Floats, Ints

LARGEST = float(np.finfo(np.float64).max)
_SMALLEST = float(np.finfo(np.float64).smallest_subnormal)


class Interval(NamedTuple):
    """One interval for each entry; it is empty where `lo > hi`."""

    lo: Floats
    hi: Floats

    def at(self, which: Ints | Bools | slice) -> "Interval":
        return Interval(self.lo[which], self.hi[which])

    def in_pairs(self) -> tuple["Interval", "Interval"]:
        """The entries at even places, and those at odd places."""
        return self.at(slice(0, None, 2)), self.at(slice(1, None, 2))

    def negated(self) -> "Interval":
        return Interval(-self.hi, -self.lo)

    def meet(self, other: "Interval") -> "Interval":
        return Interval(np.maximum(self.lo, other.lo), np.minimum(self.hi, other.hi))

    def narrow(self, index: Ints, found: "Interval") -> None:
        """Intersect entry `index[k]` with `found[k]`, in place. An index may repeat."""
        np.maximum.at(self.lo, index, found.lo)
        np.minimum.at(self.hi, index, found.hi)


def whole_line(size: int) -> Interval:
    return Interval(np.full(size, -np.inf), np.full(size, np.inf))


def choose(condition: Bools, one: Interval, other: Interval) -> Interval:
    return Interval(np.where(condition, one.lo, other.lo), np.where(condition, one.hi, other.hi))


def hull(one: Interval, other: Interval) -> Interval:
    """The smallest interval around both; an empty one adds nothing, unless both are empty."""
    both = Interval(np.minimum(one.lo, other.lo), np.maximum(one.hi, other.hi))
    return choose(one.lo > one.hi, other, choose(other.lo > other.hi, one, both))


def down(values: Floats, error: Floats | float = tolerances.OPERATION_ROUNDING) -> Floats:
    """A number below the true result, for values computed with this relative error."""
    finite = np.minimum(values, LARGEST)
    size = np.abs(finite)
    # Among subnormal numbers the error is absolute.
    return np.fmax(finite - (size * error + np.minimum(size, 8 * _SMALLEST)), -np.inf)


def up(values: Floats, error: float = tolerances.OPERATION_ROUNDING) -> Floats:
    """A number above the true result."""
    return -down(-values, error)


def sum_down(values: Floats) -> float:
    """A number below the true sum, for values that have each been rounded once."""
    return float(values.sum() - (len(values) + 2) * tolerances.EPSILON * np.abs(values).sum())


def outward(lo: Floats, hi: Floats, error: float = tolerances.OPERATION_ROUNDING) -> Interval:
    lo, negated = down(np.array((lo, -hi)), error)
    return Interval(lo, -negated)


def keep_nonzero(values: Floats, is_nonzero: Bools) -> Floats:
    """Undo underflow: where the true result is not zero, a computed zero becomes tiny."""
    lost = (values == 0) & is_nonzero
    return np.where(lost, np.copysign(_SMALLEST, values), values) if lost.any() else values


def times(one: Floats, other: Floats) -> Floats:
    """The product of two interval ends, for which 0 * inf is 0."""
    is_nonzero = (one != 0) & (other != 0)
    return keep_nonzero(np.where(is_nonzero, one * other, 0.0), is_nonzero)


def scale(factor: Floats, x: Interval) -> Interval:
    """`factor * x`. A product with 1 or -1 is exact, and is not widened."""
    ends = np.where(factor < 0, (x.hi, -x.lo), (x.lo, -x.hi))
    is_rounded = (np.abs(factor) != 1) & (np.abs(ends) != 1)
    lo, negated = down(times(factor, ends), is_rounded * tolerances.OPERATION_ROUNDING)
    return Interval(lo, -negated)


def unscale(factor: Floats, y: Interval) -> Interval:
    """The x for which `factor * x` is in y, for factors other than zero."""
    one, other = keep_nonzero(y.lo / factor, y.lo != 0), keep_nonzero(y.hi / factor, y.hi != 0)
    return outward(np.where(factor > 0, one, other), np.where(factor > 0, other, one))


def subtract(x: Interval, y: Interval) -> Interval:
    return outward(x.lo - y.hi, x.hi - y.lo)


def multiply(x: Interval, y: Interval) -> Interval:
    corners = times(np.array(x)[:, None], np.array(y))
    return outward(corners.min(axis=(0, 1)), corners.max(axis=(0, 1)))


def magnitude(x: Interval) -> Interval:
    """The range of |x|, which is exact."""
    return Interval(np.maximum(np.maximum(x.lo, -x.hi), 0.0), np.maximum(-x.lo, x.hi))


def with_magnitude(size: Interval, x: Interval) -> Interval:
    """The hull of the points of x whose magnitude is in `size`."""
    return hull(x.meet(size.negated()), x.meet(size))


def signed_ends(x: Interval) -> Interval:
    """Zero ends take the sign of the inside, so that a pole there is met from the right side."""
    return Interval(x.lo + 0.0, -(0.0 - x.hi))
