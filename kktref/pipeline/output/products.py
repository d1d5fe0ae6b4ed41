"""A variable y for a product x_i x_j, and the rows that tie it to its factors.

The McCormick rows say (x_i - a)(x_j - b) >= 0 or <= 0 for the four corners (a, b) of the box, with
y in place of the product. If one factor sits at a bound they leave y a single value, so they are
exact for a two-valued factor. Any other product needs the quadratic row y = x_i x_j.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from kktref.model import Bools, Floats, Ints, QuadraticTerms, Sparse
from kktref.model.draft import Draft, block_sum
from kktref.model.exact_sums import exact_products
from kktref.passes._structure import are_exactly_linear
from kktref.passes.base import State


def pair_keys(terms: QuadraticTerms) -> Ints:
    """One number for each pair of variables, whatever row it is in."""
    return (terms.first << 32) | terms.second


@dataclass(frozen=True, eq=False)
class Products:
    """Product `keys[k]` equals `linear[k] @ point + constant[k]`; `keys` are sorted.

    `lifted` has those with a variable of their own, each with its column as its `row`.
    """

    keys: Ints
    linear: Sparse
    constant: Floats
    lifted: QuadraticTerms

    def knows(self, terms: QuadraticTerms) -> Bools:
        return np.isin(pair_keys(terms), self.keys)

    def substitute(
        self, terms: QuadraticTerms, rows: int, allowed: Bools | bool = True
    ) -> tuple[Sparse, Floats, QuadraticTerms]:
        """The linear part and the constant that replace known products, and the terms left."""
        known = self.knows(terms) & allowed
        places = terms.row[known] % rows, np.searchsorted(self.keys, pair_keys(terms)[known])
        weights = sparse.csr_array((terms.coef[known], places), shape=(rows, len(self.keys)))
        return weights @ self.linear, weights @ self.constant, terms.select(~known)


def add_products(
    draft: Draft, state: State, keys: Ints, pushed: Floats, *, define: bool
) -> Products:
    """Give each of the sorted `keys` a linear form.

    `pushed` is 1 where y only ever wants to be small, -1 where large, else 0; such a y needs rows
    on one side only. Without `define`, inexact products are only enclosed, which is enough where
    the model does not depend on their value.
    """
    first, second = keys >> 32, keys & 0xFFFFFFFF
    lower, upper = draft.model.variables.box()
    is_fixed = lower == upper
    has_fixed = is_fixed[first] | is_fixed[second]
    is_secant = (first == second) & state.sits_at_bound[first] & ~has_fixed
    needs_own = ~is_secant & ~has_fixed
    own = QuadraticTerms(np.arange(len(keys)), first, second, np.ones(len(keys))).select(needs_own)
    exact = are_exactly_linear(state, own)
    lifted = _add_variables(draft, own)
    enclosed = exact | (not define)
    _add_mccormick_rows(
        draft, lifted.select(enclosed), np.where(exact, pushed[own.row], 0)[enclosed]
    )
    _add_definitions(draft, lifted.select(~enclosed))

    column, other = np.where(is_fixed[first], (second, first), (first, second))
    coef, constant = np.where(has_fixed, lower[other], 1.0), np.zeros(len(keys))
    column[needs_own] = lifted.row
    squared = first[is_secant]
    coef[is_secant] = lower[squared] + upper[squared]
    constant[is_secant] = -lower[squared] * upper[squared]
    return Products(keys, block_sum(len(keys), draft.width, [(coef, column)]), constant, lifted)


def _add_variables(draft: Draft, pairs: QuadraticTerms) -> QuadraticTerms:
    """The pairs again, each with its new column as its `row`."""
    ends = np.array(draft.model.variables.box())
    corners = [(a[pairs.first], b[pairs.second]) for a in ends for b in ends]
    least = np.min([-_product_up(-a, b) for a, b in corners], axis=0)
    most = np.max([_product_up(a, b) for a, b in corners], axis=0)
    least = np.where(pairs.first == pairs.second, np.maximum(least, 0.0), least)
    names = draft.model.variables.names
    labels = [
        (f"prod_{i}_{j}", f"the product of {names[i]} and {names[j]}, each in canonical units")
        for i, j in zip(pairs.first.tolist(), pairs.second.tolist(), strict=True)
    ]
    values = 0.0 if draft.point is None else pairs.values(draft.point)
    return replace(pairs, row=draft.add_variables(labels, least + 0.0, most + 0.0, values=values))


def _product_up(one: Floats, other: Floats) -> Floats:
    """The product, rounded up; 0 times infinity is 0."""
    product, error = exact_products(one, other)
    return np.where(
        np.isnan(product), 0.0, np.where(error > 0, np.nextafter(product, np.inf), product)
    )


def _add_mccormick_rows(draft: Draft, products: QuadraticTerms, pushed: Floats) -> None:
    ends = draft.model.variables.box()
    names = draft.model.variables.names
    for label, (first_end, second_end) in zip("abcd", np.ndindex(2, 2), strict=True):
        side = 1.0 if first_end == second_end else -1.0
        a, b = ends[first_end][products.first], ends[second_end][products.second]
        # At the corner (0, 0) the row is a bound that y has already.
        needed = np.isfinite(a) & np.isfinite(b) & (pushed != -side) & ((a != 0) | (b != 0))
        y, a, b = products.select(needed), a[needed], b[needed]
        meaning = f"McCormick {'lower' if side > 0 else 'upper'} bound on"
        draft.add_rows(
            [(f"{names[k]}_{label}", f"{meaning} {names[k]}") for k in y.row],
            -_product_up(side * a, b) + 0.0,
            np.inf,
            (side, y.row),
            (-side * b, y.first),
            (-side * a, y.second),
        )


def _add_definitions(draft: Draft, products: QuadraticTerms) -> None:
    names = [draft.model.variables.names[k] for k in products.row]
    draft.add_rows(
        [(f"{name}_def", f"defines {name}") for name in names],
        0.0,
        0.0,
        (-1.0, products.row),
        quadratic=replace(products, row=np.arange(len(products))),
    )
