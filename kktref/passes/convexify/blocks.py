"""Splits a model into independent blocks, and states each on the box [-1, 1]."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from kktref.analysis.components import components
from kktref.model import OBJECTIVE, Bools, Floats, Ints, Model
from kktref.model.arrays import owners
from kktref.passes.convexify.forms import Forms, as_quadratic, products, stack, units
from kktref.tolerances import LARGEST_FACTOR

_SMALL_BLOCK = 12
"""Smaller blocks are solved together, since each solve has a fixed cost."""


def is_bounded(model: Model) -> Bools:
    """Variables whose range is small enough to be squared."""
    lower, upper = model.variables.box()
    return (model.variables.reach <= LARGEST_FACTOR) & (lower <= upper)


def usable_rows(model: Model) -> Bools:
    """Rows that always bind, and are at most quadratic in bounded variables."""
    rows, terms, unbounded = model.rows, model.quadratic, ~is_bounded(model)
    usable = (
        np.append(model.always_binds & (np.isfinite(rows.lower) | np.isfinite(rows.upper)), 0) > 0
    )
    usable[model.expressions.row] = False
    usable[owners(rows.linear.indptr)[unbounded[rows.linear.indices]]] = False
    usable[terms.row[unbounded[terms.first] | unbounded[terms.second]]] = False
    return usable[:-1]


def split(model: Model) -> list[tuple[Ints, Ints]]:
    """Variables and rows of each block that has a product and bears on the objective."""
    size, matrix, terms = len(model.variables), model.rows.linear, model.quadratic
    usable, is_free = np.append(usable_rows(model), True), np.less(*model.variables.box())
    terms = terms.select(usable[terms.row])
    in_rows = terms.select(terms.row != OBJECTIVE)
    # Nodes are the variables, then the rows.
    one = np.concatenate([terms.first, size + owners(matrix.indptr), *[size + in_rows.row] * 2])
    other = np.concatenate([terms.second, matrix.indices, in_rows.first, in_rows.second])
    is_node = np.append(is_free, usable[:-1])
    linked = is_node[one] & is_node[other]
    label = components(one[linked], other[linked], len(is_node))
    in_objective = terms.select(terms.row == OBJECTIVE)
    costly = np.concatenate(
        [np.flatnonzero(model.objective.linear), in_objective.first, in_objective.second]
    )
    curved = np.append(terms.first, terms.second)
    wanted = np.intersect1d(label[costly[is_free[costly]]], label[curved[is_free[curved]]])
    sizes = np.bincount(label[:size], minlength=len(label))[wanted]
    group = np.full(len(label), -1)
    filled = np.cumsum(np.minimum(sizes, _SMALL_BLOCK))
    group[wanted] = np.where(
        sizes < _SMALL_BLOCK, filled // _SMALL_BLOCK, -2 - np.arange(len(sizes))
    )
    nodes = np.flatnonzero(group[label] != -1)
    nodes = nodes[np.argsort(group[label[nodes]], kind="stable")]
    parts = np.split(nodes, np.flatnonzero(np.diff(group[label[nodes]])) + 1) if len(nodes) else []
    return [(part[part < size], part[part >= size] - size) for part in parts]


@dataclass(frozen=True, eq=False)
class Block:
    """x[variables] = middle + radius * s. At feasible points `factors` and `inequalities` are at
    least 0, and `planes` and `equalities` are 0.

    `objective` is the sum of the objective's terms in these variables. `factors` and `planes` are
    linear; the first 2n factors are the bounds.
    """

    variables: Ints
    middle: Floats
    radius: Floats
    at_bound: Bools
    objective: Forms
    factors: Forms
    planes: Forms
    inequalities: Forms
    equalities: Forms

    @property
    def size(self) -> int:
        """The length of z = (1, s)."""
        return len(self.variables) + 1

    @property
    def has_many_linear_rows(self) -> bool:
        """Whether linear rows shape the feasible set more than the box does."""
        count = len(self.variables)
        return len(self.planes) + len(self.factors) - 2 * count > count / 4

    @property
    def has_rows(self) -> bool:
        return len(self.planes) + len(self.inequalities) + len(self.equalities) >= self.size


def make_block(model: Model, two_valued: Bools, variables: Ints, rows: Ints) -> Block:
    lower, upper = model.variables.box()
    least, most = lower[variables], upper[variables]
    middle, radius = (most + least) / 2, (most - least) / 2
    count, size = len(variables), len(variables) + 1
    # Each variable, and last the number 1, as a linear function of z. The others here are fixed.
    constant = np.append(np.where(lower == upper, lower, 0.0), 1.0)
    constant[variables] = middle
    places = (
        np.append(np.arange(len(constant)), variables),
        np.append(np.zeros(len(constant), int), np.arange(1, size)),
    )
    matrix = sparse.csr_array((np.append(constant, radius), places), shape=(len(constant), size))
    matrix.eliminate_zeros()
    x = Forms(matrix, abs(matrix).sum(axis=1))

    is_mine = np.isin(np.arange(len(lower)), variables)
    cost = sparse.csr_array((model.objective.linear * is_mine)[None])
    linear = x.select(np.arange(len(lower))).combined(
        sparse.vstack([model.rows.linear[rows], cost], format="csr")
    )
    terms = model.quadratic
    is_my_cost = (terms.row == OBJECTIVE) & (is_mine[terms.first] | is_mine[terms.second])
    terms = terms.select(is_my_cost | np.isin(terms.row, rows))
    place = np.where(terms.row == OBJECTIVE, len(rows), np.searchsorted(rows, terms.row))
    weights = sparse.csr_array(
        (terms.coef, (place, np.arange(len(terms)))), (len(rows) + 1, len(terms))
    )
    bodies = products(x.select(terms.first), x.select(terms.second)).combined(weights)
    bodies = bodies.plus(as_quadratic(linear))

    is_linear, sides = model.is_linear_row[rows], (model.rows.lower[rows], model.rows.upper[rows])
    factors, planes = _sides(linear, is_linear, *sides)
    inequalities, equalities = _sides(bodies, ~is_linear, *sides)
    slack = 1 + np.abs(middle) / radius
    one, s = units(size).select(np.zeros(count, np.int64)), units(size).select(np.arange(1, size))
    above, below = (Forms(one.matrix + sign * s.matrix, 2 * slack) for sign in (1, -1))
    within = products(above, below)
    at_bound = two_valued[variables]
    return Block(
        variables,
        middle,
        radius,
        at_bound,
        bodies.select(np.array([len(rows)])),
        stack(above, below, factors).normalised(),
        planes.normalised(),
        stack(within.select(~at_bound), as_quadratic(factors), inequalities).normalised(),
        stack(within.select(at_bound), equalities).normalised(),
    )


def _sides(bodies: Forms, chosen: Bools, lower: Floats, upper: Floats) -> tuple[Forms, Forms]:
    """The slacks of the chosen rows' finite sides, and the residuals of their equalities."""

    def beyond(rows: Bools, side: Floats, sign: float) -> Forms:
        index = np.flatnonzero(chosen & rows)
        places = np.arange(len(index)), np.zeros(len(index), np.int64)
        offset = sparse.csr_array((-side[index], places), (len(index), bodies.matrix.shape[1]))
        excess = bodies.select(index).plus(Forms(offset, np.abs(side[index])))
        return excess.scaled(np.full(len(index), sign))

    is_equality = lower == upper
    slacks = stack(
        beyond(~is_equality & np.isfinite(lower), lower, 1.0),
        beyond(~is_equality & np.isfinite(upper), upper, -1.0),
    )
    return slacks, beyond(is_equality, lower, 1.0)
