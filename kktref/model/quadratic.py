"""The quadratic terms of a set of rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from kktref.model.arrays import Bools, Floats, Ints, Sparse, freeze, sum_by

OBJECTIVE = -1
"""The row index that stands for the objective."""


@dataclass(frozen=True, eq=False)
class QuadraticTerms:
    """Row `row[k]` holds `coef[k] * x[first[k]] * x[second[k]]`, with no factor of one half.

    Terms are sorted by (row, first, second), merged and nonzero, with first <= second.
    """

    row: Ints
    first: Ints
    second: Ints
    coef: Floats

    def __post_init__(self) -> None:
        freeze(self, np.int64, "row", "first", "second")
        freeze(self, np.float64, "coef")

    @classmethod
    def of(
        cls,
        row: ArrayLike = (),
        first: ArrayLike = (),
        second: ArrayLike = (),
        coef: ArrayLike = (),
    ) -> QuadraticTerms:
        """Terms from entries in any order, with repeats summed. `row` may be one number."""
        one, other = np.asarray(first, np.int64), np.asarray(second, np.int64)
        rows = np.broadcast_to(np.asarray(row, np.int64), one.shape)
        low, high = np.minimum(one, other), np.maximum(one, other)
        order = np.lexsort((high, low, rows))
        rows, low, high = rows[order], low[order], high[order]
        is_new = np.ones(len(order), dtype=bool)
        is_new[1:] = (np.diff(rows) != 0) | (np.diff(low) != 0) | (np.diff(high) != 0)
        merged = sum_by(np.cumsum(is_new) - 1, np.asarray(coef, np.float64)[order], 0)
        return cls(rows[is_new], low[is_new], high[is_new], merged).select(merged != 0)

    @classmethod
    def join(cls, *parts: QuadraticTerms) -> QuadraticTerms:
        """The sum of several sets of terms."""
        fields = ("row", "first", "second", "coef")
        return cls.of(*(np.concatenate([getattr(p, name) for p in parts]) for name in fields))

    def __len__(self) -> int:
        return len(self.coef)

    def select(self, which: Bools | slice) -> QuadraticTerms:
        """The terms that a mask or a slice picks."""
        return QuadraticTerms(
            self.row[which], self.first[which], self.second[which], self.coef[which]
        )

    def of_row(self, row: int) -> QuadraticTerms:
        """The terms of one row, or of `OBJECTIVE`."""
        start, stop = np.searchsorted(self.row, [row, row + 1])
        return self.select(slice(start, stop))

    def matrix(self, size: int) -> Sparse:
        """The symmetric Q for which x'Qx is the sum of all these terms."""
        half = sparse.csr_array((self.coef / 2, (self.first, self.second)), shape=(size, size))
        return sparse.csr_array(half + half.T)

    def values(self, point: Floats) -> Floats:
        """The value of each term."""
        return self.coef * point[self.first] * point[self.second]
