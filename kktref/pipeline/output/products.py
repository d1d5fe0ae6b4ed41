"""A variable y for a product x_i x_j, and the rows that tie it to its factors.

The McCormick rows say (x_i - a)(x_j - b) >= 0 or <= 0 for the four corners (a, b) of the box, with
y in place of the product. If one factor sits at a bound they leave y a single value, so they are
exact for a two-valued factor. Any other product needs the quadratic row y = x_i x_j.

Solvers' tolerances are absolute near 0, so y stands for a multiple of a product that stays tiny.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from kktref.model import Bools, Floats, Ints, QuadraticTerms, Sparse
from kktref.passes.base import State
from kktref.pipeline.output.draft import Draft, row_block
from kktref.tolerances import EPSILON, LARGEST_SWITCHED, SMALLEST_COEFFICIENT, SMALLEST_PRODUCT


def pair_keys(terms: QuadraticTerms) -> Ints:
    """One number for each pair of variables, whatever row it is in."""
    return (terms.first << 32) | terms.second


def has_exact_form(state: State, terms: QuadraticTerms) -> Bools:
    """Terms that linear rows describe exactly: one factor two-valued, the other bounded."""
    two_valued, bounded = state.sits_at_bound, state.model.variables.reach <= LARGEST_SWITCHED
    i, j = terms.first, terms.second
    return (two_valued[i] & bounded[j]) | (two_valued[j] & bounded[i])


@dataclass(frozen=True, eq=False)
class Products:
    """Product `keys[k]` equals `linear[k] @ point + constant[k]`; `keys` are sorted."""

    keys: Ints
    linear: Sparse
    constant: Floats
    # The products that got a variable of their own, each term defining the column in its `row`.
    lifted: QuadraticTerms

    def substitute(
        self, terms: QuadraticTerms, rows: int, allowed: Bools | bool = True
    ) -> tuple[Sparse, Floats, QuadraticTerms]:
        """The linear part and the constant that replace known products, and the terms left."""
        keys = pair_keys(terms)
        known = np.isin(keys, self.keys) & allowed
        places = terms.row[known] % rows, np.searchsorted(self.keys, keys[known])
        weights = sparse.csr_array((terms.coef[known], places), shape=(rows, len(self.keys)))
        return weights @ self.linear, weights @ self.constant, terms.select(~known)

    def fill(self, point: Floats) -> None:
        point[self.lifted.row] = self.lifted.values(point)


def add_products(
    draft: Draft, state: State, keys: Ints, pushed: Floats, *, define: bool
) -> Products:
    """Give each of the sorted `keys` a linear form.

    `pushed` is 1 where y only ever wants to be small, -1 where large, else 0; such a y needs rows
    on one side only. Without `define`, inexact products are only enclosed, which is enough where
    the model does not depend on their value.
    """
    pairs = QuadraticTerms(np.arange(len(keys)), keys >> 32, keys & 0xFFFFFFFF, np.ones(len(keys)))
    lower, upper = draft.model.variables.box()
    is_secant = (pairs.first == pairs.second) & state.sits_at_bound[pairs.first]
    own = pairs.select(~is_secant)
    exact = has_exact_form(state, own)
    lifted = _add_variables(draft, own)
    enclosed = exact | (not define)
    _add_mccormick_rows(
        draft, lifted.select(enclosed), np.where(exact, pushed[own.row], 0)[enclosed]
    )
    _add_definitions(draft, lifted.select(~enclosed))

    squared = pairs.first[is_secant]
    column, coef, constant = pairs.first.copy(), np.ones(len(keys)), np.zeros(len(keys))
    column[~is_secant], coef[~is_secant] = lifted.row, 1 / lifted.coef
    coef[is_secant] = lower[squared] + upper[squared]
    constant[is_secant] = -lower[squared] * upper[squared]
    return Products(keys, row_block(draft.width, (coef, column)), constant, lifted)


def _add_variables(draft: Draft, pairs: QuadraticTerms) -> QuadraticTerms:
    ends = np.array(draft.model.variables.box())
    with np.errstate(invalid="ignore"):
        corners = ends[:, None, pairs.first] * ends[None, :, pairs.second]
    corners = np.where(np.isnan(corners), 0.0, corners).reshape(4, -1)
    least, most = corners.min(axis=0), corners.max(axis=0)
    least = np.where(pairs.first == pairs.second, np.maximum(least, 0.0), least)
    size = np.abs(corners).max(axis=0, initial=0.0)
    is_tiny = (size > SMALLEST_COEFFICIENT**2) & (size < SMALLEST_PRODUCT)
    scale = np.ldexp(1.0, -np.frexp(np.where(is_tiny, size, 0.5))[1])  # a power of 2 is exact
    names = draft.model.variables.names
    factors = list(zip(pairs.first.tolist(), pairs.second.tolist(), strict=True))
    columns = draft.add_variables(
        [f"prod_{i}_{j}" for i, j in factors],
        [
            f"the product {names[i]} * {names[j]}" + (f", times {times:.0f}" if times > 1 else "")
            for (i, j), times in zip(factors, scale.tolist(), strict=True)
        ],
        _rounded_down(scale * least),
        -_rounded_down(-scale * most),
    )
    return replace(pairs, row=columns, coef=scale)


def _rounded_down(values: Floats) -> Floats:
    return np.where(values == np.round(values), values, values - EPSILON * np.abs(values))


def _add_mccormick_rows(draft: Draft, products: QuadraticTerms, pushed: Floats) -> None:
    ends = draft.model.variables.box()
    names = draft.model.variables.names
    for label, (first_end, second_end) in zip("abcd", np.ndindex(2, 2), strict=True):
        side = 1.0 if first_end == second_end else -1.0
        a, b = ends[first_end][products.first], ends[second_end][products.second]
        # At the corner (0, 0) the row is a bound that y has already.
        needed = np.isfinite(a) & np.isfinite(b) & (pushed != -side) & ((a != 0) | (b != 0))
        y, a, b = products.select(needed), a[needed], b[needed]
        draft.add_rows(
            [f"{names[k]}_{label}" for k in y.row],
            [f"McCormick {'lower' if side > 0 else 'upper'} bound on {names[k]}" for k in y.row],
            side
            * row_block(draft.width, (1.0, y.row), (-y.coef * b, y.first), (-y.coef * a, y.second)),
            lower=-side * y.coef * a * b + 0.0,
        )


def _add_definitions(draft: Draft, products: QuadraticTerms) -> None:
    names = [draft.model.variables.names[k] for k in products.row]
    draft.add_rows(
        [f"{name}_def" for name in names],
        [f"defines {name}" for name in names],
        row_block(draft.width, (-1.0, products.row)),
        0.0,
        0.0,
        replace(products, row=np.arange(len(products))),
    )
