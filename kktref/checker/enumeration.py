"""Tries all points of a node whose variables have two values each.

In 0-1 variables no product is negative, so rounding each coefficient down gives a lower bound at
every point. The coefficients become integers whose sizes sum to under 2^52, and on those,
arithmetic in doubles is exact. The few points that this leaves in doubt are tried in rationals.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from kktref.checker.box import Box
from kktref.checker.polynomial import Polynomial, degree, plus, scaled, substituted, variables_of
from kktref.checker.rational import INF, ONE, ZERO, Number, exact, floor
from kktref.checker.threshold import Threshold
from kktref.checker.verdict import Rejection
from kktref.model import Bools, Floats

_MOST_VARIABLES = 26
_POINTS_AT_ONCE = 2**17


class Enumeration:
    """After `needed_outside`, `bound` is at most the objective wherever the rows hold."""

    def __init__(
        self, box: Box, free: list[int], objective: Polynomial, rows: Sequence[Polynomial]
    ):
        if len(free) > _MOST_VARIABLES or not all(map(box.sits_at_bound, free)):
            raise Rejection("a node has too many points to try")
        self._box, self._free, self._objective = box, free, box.reduced(objective)
        if not variables_of(self._objective) <= {*free}:
            raise Rejection("the objective has a variable whose values cannot be tried")
        reduced = (box.reduced(row) for row in rows)
        self._rows = [row for row in reduced if degree(row) < 2 and variables_of(row) <= {*free}]
        self.bound: Number = INF

    def _rounded_down(self, polynomial: Polynomial) -> tuple[Floats, Number]:
        """A whose z'Az is at most `scale` times the polynomial, at z = (1, the 0-1 variables)."""
        lower, upper = self._box.lower, self._box.upper
        images = {
            j: plus({(k,): upper[j] - lower[j]}, lower[j]) for k, j in enumerate(self._free, 1)
        }
        terms = substituted(polynomial, images)
        size = sum(map(abs, terms.values()), ZERO) or ONE
        scale = (2 * ONE) ** (50 - size.numerator.bit_length() + size.denominator.bit_length())
        matrix = np.zeros((len(images) + 1,) * 2)
        for monomial, coef in terms.items():
            matrix[(*monomial, 0, 0)[:2]] = int(floor(coef * scale))
        return matrix, scale

    def needed_outside(self, hull: Box, threshold: Threshold) -> Iterator[Box]:
        """The points outside the hull that meet the rows, and that the threshold keeps."""
        count, half = len(self._free), len(self._free) // 2
        one, other = _table(count, range(half)), _table(count, range(half, count))
        one[:, 0] = 1
        matrix, scale = self._rounded_down(self._objective)
        slopes = one @ (matrix + matrix.T)
        own, others = (np.sum(table @ matrix * table, axis=1) for table in (one, other))
        excesses = [self._rounded_down(scaled(row, -ONE))[0][:, 0] for row in self._rows]
        limit = float(min(max(floor(threshold.limit * scale), -(2**53)), 2**53))
        leaves, others_leave = (
            self._leaves(hull, one, range(half)),
            self._leaves(hull, other, range(half, count)),
        )
        step = max(1, _POINTS_AT_ONCE // len(other))
        for start in range(0, len(one), step):
            part = slice(start, start + step)
            values = slopes[part] @ other.T + own[part, None] + others
            for excess in excesses:
                np.putmask(values, (one[part] @ excess)[:, None] > -(other @ excess), np.inf)
            self.bound = min(self.bound, exact(values.min()) / scale)
            if values.min() > limit:
                continue
            for i, j in np.argwhere((values <= limit) & (leaves[part, None] | others_leave)):
                point = self._box.copy()
                for k, is_upper in zip(self._free, (one[start + i] + other[j])[1:], strict=True):
                    point.lower[k] = point.upper[k] = self._box.ends(k)[int(is_upper)]
                is_feasible = all(point.lowest(row) >= 0 for row in self._rows)
                if is_feasible and not threshold.excludes(point.lowest(self._objective)):
                    yield point

    def _leaves(self, hull: Box, table: Floats, places: range) -> Bools:
        """For each line, whether a variable of its half, or a fixed one, is outside the hull."""
        box, found = self._box, np.zeros(len(table), dtype=bool)
        for k in places:
            j = self._free[k]
            is_outside = np.array([not hull.lower[j] <= x <= hull.upper[j] for x in box.ends(j)])
            found |= is_outside[table[:, k + 1].astype(int)]
        fixed = (j for j in range(len(hull.lower)) if box.is_fixed(j))
        is_apart = any(not hull.lower[j] <= box.lower[j] <= hull.upper[j] for j in fixed)
        return found | is_apart | hull.is_empty


def _table(count: int, places: range) -> Floats:
    table = np.zeros((2 ** len(places), count + 1))
    bits = np.arange(len(table))[:, None] >> np.arange(len(places)) & 1
    table[:, places.start + 1 : places.stop + 1] = bits
    return table
