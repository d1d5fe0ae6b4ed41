"""Rows and the objective as sums of terms whose ranges can be found and inverted."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from kktref.analysis.parabolas import Parabolas
from kktref.model import Bools, Floats, Ints, Model
from kktref.model.arrays import owners
from kktref.model.interval import Interval, multiply, scale, unscale
from kktref.model.operators.product import factor
from kktref.model.tape import tape_of


@dataclass(frozen=True, eq=False)
class RowTerms:
    """Linear terms, then parabolas, then products, over the variables and the tape's steps.

    Column n + k is step k, so a row's expression is a linear term, and the objective's constant a
    multiple of step 0. `row` has an entry for each term, with the objective as the last row.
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
    def of(cls, model: Model) -> RowTerms:
        height, width = len(model.rows) + 1, len(model.variables)
        row, column, coef = _linear_terms(model)
        is_square = model.quadratic.first == model.quadratic.second
        squares, products = model.quadratic.select(is_square), model.quadratic.select(~is_square)
        joined = np.zeros(len(squares))
        if len(squares):
            keys = np.where(column < width, row * width + column, -1 - np.arange(len(row)))
            square_keys = squares.row % height * width + squares.first
            _, taken, by = np.intersect1d(keys, square_keys, True, return_indices=True)
            joined[by] = coef[taken]
            row, column, coef = (np.delete(part, taken) for part in (row, column, coef))
        return cls(
            np.concatenate((row, squares.row % height, products.row % height)),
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


def _linear_terms(model: Model) -> tuple[Ints, Ints, Floats]:
    last, width = len(model.rows), len(model.variables)
    matrix, tape = model.rows.linear, tape_of(model.expressions)
    objective = np.append(model.objective.linear, model.objective.constant)
    in_objective, is_used = np.flatnonzero(objective), tape.root_scale != 0
    in_rows = model.expressions.row[is_used] % (last + 1)
    return (
        np.concatenate((owners(matrix.indptr), np.full(len(in_objective), last), in_rows)),
        np.concatenate((matrix.indices, in_objective, width + tape.root[is_used])),
        np.concatenate((matrix.data, objective[in_objective], tape.root_scale[is_used])),
    )
