"""A convex quadratic row, relaxed by tangents to the whole row.

For any t, with d = x - t and e a proved lower bound on the eigenvalues of Q,

    x'Qx >= 2 t'Qx - t'Qt + e |d|^2,

so a matrix that is convex only within a tolerance costs a little on the right-hand side.
Callers silence NumPy's warnings.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from kktref import tolerances
from kktref.analysis.definiteness import smallest_eigenvalue
from kktref.budget import Budget
from kktref.derivation import Derivation
from kktref.model import Floats, Ints, QuadraticTerms, Sparse
from kktref.model.interval import Interval, scale, sum_down
from kktref.relaxation.linear.box_path import BoxPath
from kktref.relaxation.linear.estimators import Products

_LARGEST_SUPPORT = 400
_PENALTY = 1e3


class Tangent(NamedTuple):
    """`coefs @ z[columns] <= upper`."""

    columns: Ints
    coefs: Floats
    upper: float


def tangent_rows(tangents: Sequence[Tangent | None], width: int) -> tuple[Sparse, Floats]:
    """Those that exist, as `matrix @ z <= upper`."""
    found = [tangent for tangent in tangents if tangent is not None]
    entries = (
        np.concatenate([np.zeros(0), *(each.coefs for each in found)]),
        np.concatenate([np.zeros(0, np.int64), *(each.columns for each in found)]),
        np.cumsum([0, *(len(each.columns) for each in found)]),
    )
    return sparse.csr_array(entries, (len(found), width)), np.array([t.upper for t in found])


@dataclass(frozen=True, eq=False)
class ConvexQuadratic:
    """x'Qx over the variables `support`, with a proved bound on Q's smallest eigenvalue."""

    support: Ints
    matrix: Floats
    eigenvalue: float

    @classmethod
    def of(cls, terms: QuadraticTerms, sign: float, variables: Interval) -> ConvexQuadratic | None:
        """`sign` times the terms, or None if no tangent to them could be proved on this box."""
        support, place = np.unique(np.append(terms.first, terms.second), return_inverse=True)
        if len(support) > _LARGEST_SUPPORT:
            return None
        first, second = place.reshape(2, -1)
        matrix = QuadraticTerms(terms.row, first, second, sign * terms.coef).matrix(len(support))
        eigenvalue = smallest_eigenvalue(matrix)
        is_bounded = np.isfinite(variables.at(support)).all()
        is_provable = eigenvalue > 0 or (is_bounded and eigenvalue > -np.inf)
        return cls(support, matrix.toarray(), eigenvalue) if is_provable else None


class Equations(NamedTuple):
    """`matrix @ x = side`."""

    matrix: Sparse
    side: Floats


class ConvexRow:
    """`quadratic + row @ z <= upper`, for a sparse row over all columns of a relaxation.

    The model's `equations` only help to choose where tangents are taken.
    """

    def __init__(
        self,
        quadratic: ConvexQuadratic,
        row: Sparse,
        upper: float,
        box: Interval,
        equations: Equations,
    ) -> None:
        self._quadratic, self._upper, self._equations = quadratic, upper, equations
        self.support = quadratic.support
        inside = np.isin(row.indices, quadratic.support)
        self._linear = np.zeros(len(quadratic.support))
        self._linear[np.searchsorted(quadratic.support, row.indices[inside])] = row.data[inside]
        self._rest, self._rest_coefs = row.indices[~inside], row.data[~inside]
        self._rest_box = box.at(self._rest)
        least = np.append(scale(self._rest_coefs, self._rest_box).lo, -upper)
        self._level = -sum_down(least)  # the most that x'Qx + a'x can be
        self.box = box.at(quadratic.support).meet(self._ball())
        self._taken: list[tuple[Floats, Tangent]] = []

    def derivation(self, products: Products) -> Derivation:
        """The row, the box that it gives its variables, and all its tangents so far."""
        evidence = {
            "support": self.support,
            "matrix": self._quadratic.matrix,
            "eigenvalue": self._quadratic.eigenvalue,
            "linear": self._linear,
            "rest": self._rest,
            "rest_coefs": self._rest_coefs,
            "rest_box": np.array(self._rest_box),
            "upper": self._upper,
            "box": np.array(self.box),
            "places": np.array([at for at, _ in self._taken]),
            "tangent_coefs": np.array([tangent.coefs for _, tangent in self._taken]),
            "tangent_upper": np.array([tangent.upper for _, tangent in self._taken]),
            "product_first": products.first,
            "product_second": products.second,
        }
        return Derivation("convex_row", evidence)

    def charge(self, budget: Budget) -> None:
        """Spend what the search for the tangents' places has cost since the last call."""
        budget.spend(self._path.unpaid)
        self._path.unpaid = 0.0

    def cut_off(self, point: Floats) -> Tangent | None:
        """The tangent at a point, if it cuts the point off."""
        x = point[self.support]
        value = (
            x @ self._quadratic.matrix @ x + self._linear @ x + self._rest_coefs @ point[self._rest]
        )
        if value - self._upper <= tolerances.TANGENT_VIOLATION:
            return None
        tangent = self._tangent(x)
        if tangent is None or tangent.coefs @ point[tangent.columns] <= tangent.upper:
            return None
        return tangent

    def as_cone(self, width: int) -> tuple[Sparse, Sparse, float]:
        """F, a and b with which the row is nearly |F z|^2 + a @ z <= b."""
        values, axes = np.linalg.eigh(self._quadratic.matrix)
        factor = (axes * np.sqrt(np.maximum(values, 0.0))).T[values > 0]
        size = len(self.support)
        spread = sparse.csr_array((np.ones(size), (np.arange(size), self.support)), (size, width))
        columns, coefs = (
            np.append(self.support, self._rest),
            np.append(self._linear, self._rest_coefs),
        )
        linear = sparse.csr_array((coefs, columns, [0, len(coefs)]), shape=(1, width))
        return sparse.csr_array(factor) @ spread, linear, self._upper

    def at(self, point: Floats) -> Tangent | None:
        return self._tangent(point[self.support])

    def at_centre(self) -> Tangent | None:
        """The tangent at the row's lowest point in the box."""
        return self._tangent(self._path.centre)

    def at_extreme(self, variable: int, sign: float) -> Tangent | None:
        """The tangent that, with the box, gives this row's best bound on `sign * x[variable]`."""
        index = int(np.searchsorted(self.support, variable))
        if variable not in self.support[index : index + 1] or not np.isfinite(self._level):
            return None
        extreme = self._path.extreme(index, sign)
        return None if extreme is None else self._tangent(extreme)

    @cached_property
    def _path(self) -> BoxPath:
        """With a penalty on the equations that involve no variable from outside the row."""
        matrix, side = self._equations
        within, lengths = matrix[:, self.support], np.diff(matrix.indptr)
        used = np.flatnonzero((np.diff(within.indptr) == lengths) & (lengths > 0))[
            :_LARGEST_SUPPORT
        ]
        normals = within[used].toarray()
        weights = np.sqrt(_PENALTY * self._quadratic.matrix.diagonal().max(initial=0.0))
        weights = weights / np.linalg.norm(normals, axis=1)
        normals, side = normals * weights[:, None], side[used] * weights
        return BoxPath(
            self._quadratic.matrix + normals.T @ normals,
            self._linear - 2 * side @ normals,
            self._level - side @ side,
            self.box,
        )

    def _ball(self) -> Interval:
        """A crude box from e |x|^2 - |a| |x| <= level, so that free variables become bounded."""
        least, radius = self._quadratic.eigenvalue, np.inf
        if least > 0:
            radius = np.linalg.norm(self._linear) / least + np.sqrt(max(self._level, 0.0) / least)
        reach = np.full(len(self.support), 2 * radius + 1)
        return Interval(-reach, reach)

    def _tangent(self, at: Floats) -> Tangent | None:
        matrix, least = self._quadratic.matrix, self._quadratic.eigenvalue
        half, size = matrix @ at, np.abs(matrix) @ np.abs(at)
        unit = (2 * len(at) + 8) * tolerances.EPSILON
        error = unit * (2 * size + np.abs(self._linear))  # in each slope
        reach = np.maximum(at - self.box.lo, self.box.hi - at)
        if least > 0:
            loss = np.fmin(error * reach, error**2 / (4 * least))
        else:
            loss = error * reach - least * reach**2
        allowance = 2 * (loss.sum() + error @ np.abs(at)) + unit * abs(self._upper)
        upper = float(self._upper + at @ half + allowance)
        coefs = np.append(2 * half + self._linear, self._rest_coefs)
        if not np.isfinite(coefs.sum() + upper):
            return None
        tangent = Tangent(np.append(self.support, self._rest), coefs, upper)
        self._taken.append((at, tangent))
        return tangent
