"""The inverse of a product. Its interval is `interval.multiply`; the relaxation has its planes."""

import numpy as np

from kktref.model.interval import LARGEST, Interval, choose, down, hull, keep_nonzero, up


def factor(product: Interval, other: Interval, x: Interval) -> Interval:
    """The hull of the points of x that give a value in `product` with some point of `other`."""
    by_positive = x.meet(_over_positive(product, other))
    by_negative = x.meet(_over_positive(product.negated(), other.negated()))
    by_zero = (product.lo <= 0) & (product.hi >= 0) & (other.lo <= 0) & (other.hi >= 0)
    return choose(by_zero, x, hull(by_positive, by_negative))


def _over_positive(product: Interval, other: Interval) -> Interval:
    """The range of product / y over the y > 0 in `other`."""
    least = np.abs(np.maximum(other.lo, 0.0))
    lo = product.lo / np.where(product.lo >= 0, other.hi, least)
    hi = product.hi / np.where(product.hi <= 0, other.hi, least)
    is_bounded = other.hi < np.inf
    lo = down(keep_nonzero(lo, (product.lo != 0) & (is_bounded | (product.lo < 0))))
    hi = up(keep_nonzero(hi, (product.hi != 0) & (is_bounded | (product.hi > 0))))
    return Interval(np.where(other.hi > 0, lo, LARGEST), np.where(other.hi > 0, hi, -LARGEST))
