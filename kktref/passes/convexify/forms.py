"""Linear and quadratic functions of z = (1, s), where s is x scaled to [-1, 1].

A quadratic function is the row of its coefficients on z_i z_j for i <= j.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from kktref.model import Bools, Floats, Ints, Sparse
from kktref.model.arrays import owners, sum_by, widened


@dataclass(frozen=True, eq=False)
class Forms:
    """One function a row. Rounding has moved it by a few epsilon times `magnitude` at most."""

    matrix: Sparse
    magnitude: Floats

    def __len__(self) -> int:
        return len(self.magnitude)

    def select(self, which: Bools | Ints) -> Forms:
        return Forms(self.matrix[which], self.magnitude[which])

    def scaled(self, factors: Floats) -> Forms:
        matrix = self.matrix.copy()
        matrix.data *= factors[owners(matrix.indptr)]
        return Forms(matrix, self.magnitude * np.abs(factors))

    def normalised(self) -> Forms:
        """Each function scaled to length 1, as a first-order solver needs them."""
        squares = sum_by(owners(self.matrix.indptr), self.matrix.data**2, len(self))
        return self.scaled(1 / np.sqrt(np.where(squares > 0, squares, 1.0)))

    def plus(self, other: Forms) -> Forms:
        return Forms(self.matrix + other.matrix, self.magnitude + other.magnitude)

    def combined(self, weights: Sparse) -> Forms:
        """The linear combinations that the rows of `weights` give."""
        return Forms(sparse.csr_array(weights @ self.matrix), abs(weights) @ self.magnitude)


def stack(*parts: Forms) -> Forms:
    matrix = sparse.vstack([part.matrix for part in parts], format="csr")
    return Forms(matrix, np.concatenate([part.magnitude for part in parts]))


def entry(first: Ints, second: Ints, size: int) -> Ints:
    """The column of z_first * z_second."""
    low, high = np.minimum(first, second), np.maximum(first, second)
    column: Ints = low * size - low * (low + 1) // 2 + high
    return column


def entry_count(size: int) -> int:
    return size * (size + 1) // 2


def units(size: int) -> Forms:
    """The linear functions z_0 = 1, z_1, .."""
    return Forms(sparse.eye_array(size, format="csr"), np.ones(size))


def products(left: Forms, right: Forms) -> Forms:
    """The product of each linear function on the left with its partner on the right."""
    one, other, size = left.matrix, right.matrix, left.matrix.shape[1]
    widths = np.diff(other.indptr)
    starts = np.append(0, np.cumsum(np.diff(one.indptr) * widths))
    row = owners(starts)
    steps = np.divmod(np.arange(len(row)) - starts[row], widths[row])
    a, b = one.indptr[row] + steps[0], other.indptr[row] + steps[1]
    places = row, entry(one.indices[a].astype(np.int64), other.indices[b], size)
    shape = len(left), entry_count(size)
    matrix = sparse.csr_array((one.data[a] * other.data[b], places), shape=shape)
    matrix.eliminate_zeros()
    return Forms(matrix, left.magnitude * right.magnitude)


def as_quadratic(linear: Forms) -> Forms:
    """The same functions, as products with z_0."""
    return Forms(widened(linear.matrix, entry_count(linear.matrix.shape[1])), linear.magnitude)


def symmetric(entries: Floats, size: int) -> Floats:
    """The matrix with these entries on and above its diagonal."""
    matrix = np.zeros((size, size))
    above = np.triu_indices(size)
    matrix[above] = matrix.T[above] = entries
    return matrix


def form_matrix(coefficients: Floats, size: int) -> Floats:
    """The symmetric S for which the function is z'Sz."""
    matrix = symmetric(coefficients / 2, size)
    matrix[np.diag_indices(size)] *= 2
    return matrix
