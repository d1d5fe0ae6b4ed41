"""The inequalities of a relaxation, which come and go in rounds."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from kktref.model import Floats
from kktref.passes.convexify import separation
from kktref.passes.convexify.blocks import Block
from kktref.passes.convexify.forms import Forms, as_quadratic, products, stack, symmetric
from kktref.solvers.semidefinite import Iterate
from kktref.tolerances import SEMIDEFINITE_VIOLATION

_SLACK_TO_LEAVE, _SLACK_TO_LEAVE_WITH_ROWS = 10, 2

# How many inequalities of each family a round may add, per variable. With rows, SCS factorises a
# matrix that each of them fills in, so it gets fewer.
_PRODUCTS, _TRIANGLES, _CLIQUES = 12, 8, 2
_PRODUCTS_WITH_ROWS, _TRIANGLES_WITH_ROWS = 3, 2
_FIRST_ROUND_OF_CLIQUES = {5: 6, 7: 14}


@dataclass(frozen=True, eq=False)
class Pool:
    """The linear `factors` and quadratic `forms` are at least 0 on one part of a block's box.

    `iterate` has a multiplier for each form. The block's own inequalities come first, and stay.
    """

    block: Block
    factors: Forms
    forms: Forms
    iterate: Iterate | None = None

    @classmethod
    def of(cls, block: Block) -> Pool:
        return cls(block, block.factors, block.inequalities)

    def renewed(self, iterate: Iterate, age: int, random: np.random.Generator) -> tuple[Pool, int]:
        """Swap slack inequalities for violated ones. Also tells how many came in."""
        slack = self.forms.matrix @ iterate.entries / SEMIDEFINITE_VIOLATION
        enough = _SLACK_TO_LEAVE_WITH_ROWS if self.block.has_rows else _SLACK_TO_LEAVE
        stays = (iterate.multipliers > 0) | (slack < enough)
        stays[: len(self.block.inequalities)] = True
        iterate = replace(iterate, multipliers=iterate.multipliers[stays])
        kept = replace(self, forms=self.forms.select(stays), iterate=iterate)
        found = self._violated(symmetric(iterate.entries, self.block.size), age, random)
        probe = random.random(len(iterate.entries))  # equal rows have equal products with it
        new = found.select(~np.isin(found.matrix @ probe, kept.forms.matrix @ probe))
        return kept._with(new), len(new)

    def restricted(self, index: int, side: float, at: float) -> Pool:
        """The part where side * (z[index] - at) >= 0."""
        coefficients = np.zeros((1, self.block.size))
        coefficients[0, [0, index]] = -side * at, side
        factor = Forms(sparse.csr_array(coefficients), self.block.factors.magnitude[[index - 1]])
        factors = stack(self.factors, factor.normalised())
        partners = self.factors.select(self.factors.matrix[:, [index]].toarray()[:, 0] * side < 0)
        partners = partners.select(np.diff(partners.matrix.indptr) <= 2)
        secants = products(partners, factor.select(np.zeros(len(partners), np.int64)))
        return replace(self, factors=factors)._with(
            stack(as_quadratic(factor), secants).normalised()
        )

    def _with(self, new: Forms) -> Pool:
        iterate = self.iterate
        if iterate is not None:
            iterate = replace(iterate, multipliers=np.pad(iterate.multipliers, (0, len(new))))
        return replace(self, forms=stack(self.forms, new), iterate=iterate)

    def _violated(self, moments: Floats, age: int, random: np.random.Generator) -> Forms:
        block, size, least = self.block, self.block.size, SEMIDEFINITE_VIOLATION
        slack = float(block.factors.magnitude[: size - 1].max())
        pairs = _PRODUCTS_WITH_ROWS if block.has_rows else _PRODUCTS
        triples = _TRIANGLES_WITH_ROWS if block.has_rows else _TRIANGLES
        found = [
            separation.factor_products(self.factors, moments, pairs * size, least),
        ]
        # Between continuous variables with many rows, splitting gains more for the same work.
        if block.at_bound.any() or not block.has_many_linear_rows:
            found.append(separation.triangles(moments, triples * size, 2 * least, slack))
        found += [
            separation.cliques(moments, order, _CLIQUES * size, 10 * least, slack, random)
            for order, first_round in _FIRST_ROUND_OF_CLIQUES.items()
            if age >= first_round and not block.has_rows
        ]
        return stack(*found)
