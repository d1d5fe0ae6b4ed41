"""Rows and the objective as sums of terms whose ranges can be found and inverted."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from kktref.analysis.parabolas import Parabolas
from kktref.model import OBJECTIVE, Bools, Floats, Ints, Model
from kktref.model.arrays import owners
from kktref.model.interval import Interval, multiply, scale, unscale
from kktref.model.operators.product import factor
from kktref.model.tape import tape_of

_BLOCK = 100_000
"""Terms handled at once: this bounds memory, and the time between looks at the clock."""


def row_blocks(model: Model, first: int = OBJECTIVE) -> list[range]:
    """The rows from `first` on, in runs of about `_BLOCK` terms. `OBJECTIVE` precedes row 0."""
    rows = np.arange(first, len(model.rows))
    before = model.rows.linear.indptr[np.maximum(rows, 0)] + model.quadratic.row.searchsorted(rows)
    starts = rows[np.diff(before // _BLOCK, prepend=-1) > 0].tolist()
    return [range(*span) for span in pairwise([*starts, len(model.rows)])]


@dataclass(frozen=True, eq=False)
class RowTerms:
    """Linear terms, then parabolas, then products, over the variables and the tape's steps.

    Column n + k is step k, so a row's expression is a linear term, and the objective's constant a
    multiple of step 0. `row` has an entry for each term, and counts within the block of rows.
    Callers silence NumPy's warnings.
    """

    row: Ints
    column: Ints
    coef: Floats
    squared: Ints
    parabolas: Parabolas
    first: Ints
    second: Ints
    product_coef: Floats

    @classmethod
    def of(cls, model: Model, rows: range) -> RowTerms:
        row, column, coef = _linear_terms(model, rows)
        terms = model.quadratic.select(_span(model.quadratic.row, rows))
        is_square = terms.first == terms.second
        squares, products = terms.select(is_square), terms.select(~is_square)
        joined = np.zeros(len(squares))
        if len(squares):
            width = len(model.variables) + len(tape_of(model.expressions))
            keys = row * width + column, squares.row * width + squares.first
            _, taken, by = np.intersect1d(*keys, return_indices=True)
            joined[by] = coef[taken]
            row, column, coef = (
                np.delete(row, taken),
                np.delete(column, taken),
                np.delete(coef, taken),
            )
        return cls(
            np.concatenate((row, squares.row, products.row)) - rows.start,
            column,
            coef,
            squares.first,
            Parabolas(squares.coef, joined),
            products.first,
            products.second,
            products.coef,
        )

    def holds(self, variables: Bools) -> Bools:
        """The terms that have one of these variables as a factor."""
        columns = np.append(variables, False)[np.minimum(self.column, len(variables))]
        products = variables[self.first] | variables[self.second]
        return np.concatenate((columns, variables[self.squared], products))

    def intervals(self, box: Interval) -> Interval:
        """The range of each term."""
        parts = [scale(self.coef, box.at(self.column))]
        if len(self.squared):
            parts.append(self.parabolas.interval(box.at(self.squared)))
        if len(self.first):
            products = multiply(box.at(self.first), box.at(self.second))
            parts.append(scale(self.product_coef, products))
        return Interval(*map(np.concatenate, zip(*parts, strict=True)))

    def inverses(self, allowed: Interval, box: Interval) -> list[tuple[Ints, Interval]]:
        """Columns, and the intervals in which they keep their terms within `allowed`."""
        stops = accumulate((0, len(self.column), len(self.squared), len(self.first)))
        linear, bent, products = (allowed.at(slice(*span)) for span in pairwise(stops))
        found = [(self.column, unscale(self.coef, linear))]
        if len(self.squared):
            found.append((self.squared, self.parabolas.inverse(bent, box.at(self.squared))))
        if len(self.first):
            products = unscale(self.product_coef, products)
            first, second = box.at(self.first), box.at(self.second)
            found.append((self.first, factor(products, second, first)))
            found.append((self.second, factor(products, first, second)))
        return found


def _span(sorted_rows: Ints, rows: range) -> slice:
    return slice(*sorted_rows.searchsorted((rows.start, rows.stop)))


def _linear_terms(model: Model, rows: range) -> tuple[Ints, Ints, Floats]:
    """Row, column and coefficient of each term."""
    matrix, graph, tape = model.rows.linear, model.expressions, tape_of(model.expressions)
    first = max(rows.start, 0)
    starts = matrix.indptr[first : rows.stop + 1]
    entries, roots = slice(starts[0], starts[-1]), _span(graph.row, rows)
    parts = [
        (first + owners(starts), matrix.indices[entries], matrix.data[entries]),
        (graph.row[roots], len(model.variables) + tape.root[roots], tape.root_scale[roots]),
    ]
    if rows.start == OBJECTIVE:
        coefs = np.append(model.objective.linear, model.objective.constant)
        parts.append((np.full(len(coefs), OBJECTIVE), np.arange(len(coefs)), coefs))
    row, column, coef = map(np.concatenate, zip(*parts, strict=True))
    return row[coef != 0], column[coef != 0], coef[coef != 0]
