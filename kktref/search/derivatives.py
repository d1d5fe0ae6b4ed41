"""Values and dense derivatives of a small problem's rows, at many points at once."""

import numpy as np
from scipy import sparse

from kktref.model import Floats
from kktref.search.problem import Problem, compact


class RowDerivatives:
    def __init__(self, problem: Problem) -> None:
        terms, size, count = problem.terms, problem.size, problem.row_count
        self._size = size
        self._linear: Floats = problem.linear.toarray()
        self.is_linear = not len(terms)
        if self.is_linear:
            return
        row, coef = np.tile(terms.row, 2), np.tile(terms.coef, 2)
        one, other = np.append(terms.first, terms.second), np.append(terms.second, terms.first)
        slopes = sparse.csr_array((coef, (other, row * size + one)), (size, count * size))
        hessians = sparse.csr_array((coef, (row, one * size + other)), (count, size * size))
        self._slopes, self._hessians = compact(slopes), compact(hessians)

    def at(self, points: Floats) -> tuple[Floats, Floats]:
        """Activities and Jacobians. Linear rows have one Jacobian for all points."""
        if self.is_linear:
            return points @ self._linear.T, self._linear[None]
        slopes = np.ascontiguousarray(points @ self._slopes).reshape(len(points), -1, self._size)
        activities = points @ self._linear.T + (slopes @ points[:, :, None])[:, :, 0] / 2
        slopes += self._linear
        return activities, slopes

    def curvature(self, multipliers: Floats) -> Floats:
        """The rows' Hessians, summed with each line of multipliers."""
        shape = (len(multipliers), self._size, self._size)
        if self.is_linear:
            return np.zeros(shape)
        return np.ascontiguousarray(multipliers @ self._hessians).reshape(shape)
