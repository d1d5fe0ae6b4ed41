"""The product of two factors. Its interval is `kktref.model.interval.multiply`."""

from typing import NamedTuple

import numpy as np

from kktref.model.arrays import Floats
from kktref.model.interval import LARGEST, Interval, choose, down, hull, keep_nonzero, times, up


class Plane(NamedTuple):
    """`first * x + second * y + offset`. With none known: no slopes, and an infinite offset."""

    first: Floats
    second: Floats
    offset: Floats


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


def plane_below(x: Interval, y: Interval, at_x: Floats, at_y: Floats) -> Plane:
    """The higher at the reference of McCormick's planes, (x - a)(y - b) >= 0 for a corner a, b."""
    with np.errstate(all="ignore"):
        planes = np.array([(b, a, down(-times(a, b))) for a, b in zip(x, y, strict=True)])
        is_finite = np.isfinite(planes).all(axis=1, keepdims=True)
        planes = np.where(is_finite, planes, [[0.0], [0.0], [-np.inf]])
        heights = planes[:, 0] * at_x + planes[:, 1] * at_y + planes[:, 2]
    return Plane(*np.where(heights[0] >= heights[1], planes[0], planes[1]))


def plane_above(x: Interval, y: Interval, at_x: Floats, at_y: Floats) -> Plane:
    """The lower at the reference of McCormick's planes above x * y."""
    mirrored = plane_below(x.negated(), y, -at_x, at_y)
    return Plane(mirrored.first, -mirrored.second, -mirrored.offset)
