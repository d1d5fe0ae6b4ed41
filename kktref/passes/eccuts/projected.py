"""The projected form: one linear cut in x for a quadratic row, or for the objective.

Split q into edge-concave groups and single terms. For any slopes a, an edge-concave piece g has

    g(x) >= a'x + min over the corners v of (g(v) - a'v),

because g(x) - a'x is concave along each axis. The slopes come from a group's envelope, from
McCormick for a product, and from the secant for a concave square. A convex square takes a tangent.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from scipy import sparse

from kktref import tolerances
from kktref.budget import SECOND, Budget
from kktref.derivation import Derivation
from kktref.model import OBJECTIVE, Floats, Ints, Model, QuadraticTerms, Sparse
from kktref.model.arrays import sum_by
from kktref.passes.eccuts.envelope import Envelope
from kktref.passes.eccuts.groups import find_groups
from kktref.passes.eccuts.separated import Separated
from kktref.passes.eccuts.unit_box import UnitBox
from kktref.relaxation.linear.solution import Solution

_MOST_PRODUCTS = 500
_MOST_SIDES = 200
_GROUPS_WORK, _GROUPS_SHARE = 0.5 * SECOND, 0.1
"""The most that the MIPs for groups may cost, and the most as a share of the budget."""
_CUT_WORK, _FACET_WORK = 500.0, 100.0
_LEAST_WEIGHT = 0.01


@dataclass(frozen=True, eq=False)
class Side:
    """`linear @ (x, f) + terms <= upper`, with `linear` a sparse row: `sign` times a `row`."""

    linear: Sparse
    terms: QuadraticTerms
    upper: float
    row: int
    sign: float


class ProjectedSeparator:
    """Groups are chosen once, at the relaxation's first point."""

    def __init__(self, model: Model, box: UnitBox, point: Floats, budget: Budget) -> None:
        self._box, self._budget = box, budget
        self._envelopes: dict[int, Envelope] = {}
        self.grouped: list[tuple[Side, list[Ints]]] = []
        for_groups = budget.part(min(_GROUPS_WORK, _GROUPS_SHARE * budget.left))
        room = box.radius * (1 - np.abs(box.scaled(point)))
        for side in itertools.islice(_sides(model, box), _MOST_SIDES):
            edges = side.terms.select(box.are_edges(side.terms.first, side.terms.second))
            i, j = edges.first, edges.second
            # McCormick can be off by the most where both factors are far from their bounds.
            error = np.minimum(room[i] * box.radius[j], room[j] * box.radius[i])
            weights = np.abs(edges.coef) * (error + _LEAST_WEIGHT * box.radius[i] * box.radius[j])
            if groups := find_groups(edges, weights, for_groups):
                self.grouped.append((side, groups))

    def separate(self, solution: Solution) -> Separated:
        """The cuts that the solution violates."""
        point = solution.point
        rows, sides, derivations = [sparse.csr_array((0, len(point)))], [], []
        for side, groups in self.grouped:
            self._budget.spend(_CUT_WORK + _FACET_WORK * len(groups))
            row, upper, derivation = self.cut(side, groups, point)
            row.resize((1, len(point)))
            if (row @ point)[0] - upper > tolerances.CUT_VIOLATION * abs(row).max():
                rows.append(row)
                sides.append(upper)
                derivations.append(derivation)
        return Separated(sparse.vstack(rows, format="csr"), np.array(sides), derivations)

    def cut(
        self, side: Side, groups: list[Ints], point: Floats
    ) -> tuple[Sparse, float, Derivation]:
        """The side with its terms replaced by their best linear underestimator at the point."""
        box, terms, size = self._box, side.terms, len(self._box.lower)
        point = np.clip(point[:size], box.lower, box.upper)
        is_convex = (terms.first == terms.second) & (terms.coef > 0)
        owner, pieces = np.full(len(terms), -1), []
        for k, group in enumerate(groups):
            is_inside = np.isin(terms.first, group) & np.isin(terms.second, group) & ~is_convex
            pieces.append(self._facet(group, terms.select(is_inside), point))
            owner[is_inside] = k
        single = np.flatnonzero(is_left := owner < 0)
        owner[single] = len(groups) + np.arange(len(single))
        pieces.append(_single_terms(terms.select(is_left), box, point))
        columns, slopes, offsets = map(np.concatenate, zip(*pieces, strict=True))
        row = side.linear + sparse.csr_array(sum_by(columns, slopes, size + 1)[None])
        own = np.abs(side.linear.toarray()[0, columns])
        sizes = (np.abs(slopes) + own) @ box.reach[columns] + abs(side.upper)
        sizes += np.abs(terms.values(box.reach)).sum()
        rounding = tolerances.OPERATION_ROUNDING * sizes
        upper = side.upper - offsets.sum() + len(columns) * rounding
        of_groups = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
        column_owner = np.append(of_groups, np.tile(owner[single], 2))
        evidence = {
            "row": side.row,
            "sign": side.sign,
            "term_pieces": owner,
            "first": terms.first,
            "second": terms.second,
            "coefs": terms.coef,
            "column_pieces": column_owner,
            "columns": columns,
            "slopes": slopes,
            "offsets": offsets - np.bincount(column_owner) * rounding / 2,
        }
        return row, float(upper), Derivation("edge_concave_facet", evidence)

    def _facet(self, group: Ints, terms: QuadraticTerms, point: Floats) -> "_Piece":
        if len(group) not in self._envelopes:
            self._envelopes[len(group)] = Envelope(len(group))
        envelope = self._envelopes[len(group)]
        lower, upper = self._box.lower[group], self._box.upper[group]
        corners = np.where(envelope.corners > 0, upper, lower)
        first, second = np.searchsorted(group, [terms.first, terms.second])
        heights = (corners[:, first] * corners[:, second]) @ terms.coef
        at = (point[group] - lower) / (upper - lower)
        slopes = envelope.slopes(heights, at, self._budget) / (upper - lower)
        return group, slopes, (heights - corners @ slopes).min(keepdims=True)


_Piece: TypeAlias = tuple[Ints, Floats, Floats]
"""Variables, their slopes, and offsets: a linear function that lies below some of the terms."""


def _single_terms(terms: QuadraticTerms, box: UnitBox, point: Floats) -> _Piece:
    """c (x - a)(y - b) >= 0 for the a and b that make it least at the point."""
    i, j, is_positive = terms.first, terms.second, terms.coef > 0
    a = np.array([box.lower[i], box.upper[i]])
    b = np.where(is_positive, [box.lower[j], box.upper[j]], [box.upper[j], box.lower[j]])
    best = (terms.coef * (point[i] - a) * (point[j] - b)).argmin(axis=0)
    a, b = (np.where((i == j) & is_positive, point[i], np.choose(best, ends)) for ends in (a, b))
    return np.append(i, j), np.append(terms.coef * b, terms.coef * a), -terms.coef * a * b


def _sides(model: Model, box: UnitBox) -> Iterator[Side]:
    """The objective's and both sides of each row, if purely quadratic, small and bounded."""
    rows, counts = np.unique(model.quadratic.row, return_counts=True)
    is_suited = (counts >= 3) & (counts <= _MOST_PRODUCTS) & ~np.isin(rows, model.expressions.row)
    for row in rows[is_suited].tolist():
        terms = model.quadratic.of_row(row)
        if np.isinf(box.reach[np.append(terms.first, terms.second)]).any():
            continue
        if row == OBJECTIVE:
            linear = sparse.csr_array(np.append(model.objective.linear, -1.0)[None])
            yield Side(linear, terms, -model.objective.constant, row, 1.0)
        elif model.always_binds[row]:
            linear = sparse.hstack([model.rows.linear[[row]], sparse.csr_array((1, 1))], "csr")
            for sign, side in ((1.0, model.rows.upper[row]), (-1.0, model.rows.lower[row])):
                if np.isfinite(side):
                    signed = replace(terms, coef=sign * terms.coef)
                    yield Side(sign * linear, signed, sign * side, row, sign)
