"""The convex row, in the model's variables."""

import math

import numpy as np
from scipy import sparse

from kktref import tolerances
from kktref.derivation import Derivation
from kktref.model import Model, QuadraticTerms
from kktref.model.interval import sum_down
from kktref.passes.convexify.blocks import Block
from kktref.passes.convexify.branching import Tree
from kktref.relaxation.cuts import Cuts


def convex_row(
    model: Model, blocks: list[Block], trees: list[Tree], rest: list[Block]
) -> Cuts | None:
    """f >= the sum of each block's underestimator on its whole box, and of the linear rest."""
    linear, reach = np.zeros(len(model.variables)), model.variables.reach
    for block in rest:
        linear[block.variables] = model.objective.linear[block.variables]
    terms, constants, proofs, magnitudes = [], [], [], []
    for block, tree in zip(blocks, trees, strict=True):
        dual = tree.root_bound
        if dual is None or dual.convex is None or not np.isfinite(dual.value):
            return None
        columns, (_, centre, factor) = np.flatnonzero(block.variables), vars(dual.convex).values()
        slopes = dual.at_lower - dual.at_upper
        linear[columns] = slopes
        anchors = np.where(slopes > 0, dual.lower, np.where(slopes < 0, dual.upper, 0.0))
        columns, hessian = columns[dual.convex.variables], factor @ factor.T
        linear[columns] = -2 * hessian @ centre
        constants.append([dual.value, float(centre @ hessian @ centre), *(-slopes * anchors)])
        i, j = np.triu_indices(len(centre))
        coef = np.where(i == j, 1.0, 2.0) * hessian[i, j]
        terms.append(QuadraticTerms.of(0, columns[i], columns[j], coef))
        magnitudes.append(np.sum(((reach[columns] + np.abs(centre)) @ np.abs(factor)) ** 2))
        proofs.append(dual.derivation)
    share = 4 * (len(linear) + 4) * tolerances.EPSILON
    evidence = {
        "variables": np.array([block.variables for block in blocks]),
        "rows": np.array([block.rows for block in blocks]),
        "constant": np.array([*map(math.fsum, constants)]),
        "rounding": share * np.array(magnitudes),
    }
    return Cuts(
        sparse.csr_array(linear[None]),
        QuadraticTerms.join(*terms),
        np.ones(1),
        np.array([-sum_down(np.concatenate([*constants, [-share * sum(magnitudes)]]))]),
        "convex",
        "a convex function, from the semidefinite relaxation, that the objective never beats",
        Derivation("convex_underestimator", evidence, tuple(proofs)),
    )
