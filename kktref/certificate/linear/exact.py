"""Multipliers that cancel unbounded columns exactly. The relaxation only shows that they exist."""

from collections import defaultdict
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from kktref.analysis.exact import solve_exactly
from kktref.certificate.facts import Unproved
from kktref.model import Floats
from kktref.relaxation.linear.lagrangian import Lagrangian
from kktref.solvers.linear import LinearProgram


def program_of(evidence: Mapping[str, Any]) -> LinearProgram:
    return LinearProgram(
        *(evidence[key] for key in ("matrix", "row_lower", "row_upper", "lower", "upper"))
    )


def cost_of(evidence: Mapping[str, Any]) -> Floats:
    cost = np.zeros(len(evidence["lower"]))
    cost[evidence["column"]] = evidence["sign"]
    return cost


def exact_weights(program: LinearProgram, cost: Floats, y: Floats) -> dict[int, Fraction]:
    """For the rows whose multipliers have to change, their new size."""
    if np.isfinite(program.upper - program.lower).all():
        return {}
    with np.errstate(all="ignore"):
        columns = np.flatnonzero(Lagrangian(program, cost, y).dual_infeasibilities() > 0)
    if not len(columns):
        return {}
    rows = np.flatnonzero(y)
    block = program.matrix[rows][:, columns].tocoo()
    # The unknowns are relative changes, so that the large terms take them and signs survive.
    terms: dict[int, dict[int, Fraction]] = defaultdict(dict)
    for row, k, coef in zip(rows[block.row].tolist(), block.col, block.data, strict=True):
        if coef:
            terms[k][row] = Fraction(coef) * Fraction(y[row])
    changes = solve_exactly(
        (terms[k], Fraction(cost[j]) - sum(terms[k].values())) for k, j in enumerate(columns)
    )
    if changes is None or min(changes.values(), default=0) < -1:
        raise Unproved
    return {row: abs(Fraction(y[row])) * (1 + step) for row, step in changes.items() if step}
