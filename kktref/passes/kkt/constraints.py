"""The constraints that need a multiplier, as Gx <= h or Gx = h.

A constraint needs none if it is slack all over the proved box, if the stated bounds imply it, if
it holds binaries only, or if it is an equality that the other equalities imply. An inequality
with no slack anywhere is an equality. What is left has a point that is strictly inside every
inequality, and independent equalities, so its multipliers are bounded. That matters even with
no big-M: an unbounded multiplier times a slack within a solver's tolerance can be any number.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from kktref import tolerances
from kktref.budget import Budget
from kktref.model import Bools, Floats, Ints, Sparse
from kktref.passes.kkt.program import Declined, Program, linear_model, ranges
from kktref.relaxation.linear.polytope import Polytope

_LARGEST_RANK_TEST = 4e6


@dataclass(frozen=True, eq=False)
class Constraints:
    """Line k comes from `row[k]` or from a bound of `variable[k]`; the other is -1.

    `sign` is 1 for an upper side and -1 for a lower one.
    """

    G: Sparse
    h: Floats
    row: Ints
    variable: Ints
    sign: Floats
    is_equality: Bools

    def __len__(self) -> int:
        return len(self.h)

    def select(self, which: Bools) -> Constraints:
        k = np.flatnonzero(which)
        return Constraints(
            self.G[k], self.h[k], self.row[k], self.variable[k], self.sign[k], self.is_equality[k]
        )

    @property
    def evidence(self) -> dict[str, Any]:
        """The constraints, for a derivation."""
        return dict(vars(self))

    @property
    def in_rows(self) -> Bools:
        """The variables of the rows that get a multiplier."""
        return np.asarray(abs(self.G).T @ (self.row >= 0) > 0)

    @property
    def is_coupled(self) -> Bools:
        """The rows, and the bounds of their variables."""
        return np.asarray((self.row >= 0) | self.in_rows[self.variable])

    def on(self, variables: Bools) -> Bools:
        """The bounds of these variables."""
        return np.asarray((self.variable >= 0) & variables[self.variable])

    def name(self, program: Program, k: int) -> str:
        owner = program.row_names[self.row[k]] if self.row[k] >= 0 else None
        side = "eq" if self.is_equality[k] else "up" if self.sign[k] > 0 else "lo"
        return f"{side}_{program.names[self.variable[k]] if owner is None else owner}"

    def describe(self, program: Program, k: int) -> str:
        side = "upper" if self.sign[k] > 0 else "lower"
        if self.row[k] < 0:
            return f"the {side} bound of {program.names[self.variable[k]]}"
        row = f"row {program.row_names[self.row[k]]}"
        return row if self.is_equality[k] else f"the {side} side of {row}"


def needed_constraints(program: Program) -> Constraints:
    """Every side and bound that may bind a continuous variable, and the bounds of binaries."""
    lines = _all_constraints(program)
    margin = tolerances.FEASIBILITY * np.maximum(1.0, np.abs(lines.h))
    is_slack = ranges(lines.G, program.box)[1] < lines.h - margin
    stated = ranges(lines.G, (program.stated_lower, program.stated_upper))[1]
    is_implied = (lines.row >= 0) & (stated <= lines.h + tolerances.NOISE * np.abs(lines.h))
    return lines.select(lines.is_equality | ~(is_slack | is_implied))


def _all_constraints(program: Program) -> Constraints:
    A, size = program.A, len(program)
    has_continuous = abs(A) @ ~program.is_binary > 0
    lower = np.append(program.row_lower, program.stated_lower)
    upper = np.append(program.row_upper, program.stated_upper)
    counts = np.append(has_continuous, np.ones(size, dtype=bool))
    from_below = np.flatnonzero(counts & np.isfinite(lower) & (lower != upper))
    from_above = np.flatnonzero(counts & np.isfinite(upper))
    source = np.append(from_below, from_above)
    sign = np.append(-np.ones(len(from_below)), np.ones(len(from_above)))
    both = sparse.vstack([A, sparse.eye_array(size)], format="csr")
    return Constraints(
        sparse.csr_array(sparse.diags_array(sign) @ both[source]),
        np.append(-lower[from_below], upper[from_above]),
        np.where(source < A.shape[0], source, -1),
        np.maximum(source - A.shape[0], -1),
        sign,
        (lower == upper)[source],
    )


def without_degeneracy(program: Program, lines: Constraints, budget: Budget) -> Constraints:
    """Turn inequalities with no slack into equalities, then drop the dependent equalities."""
    lines = replace(lines, is_equality=lines.is_equality | _has_no_slack(program, lines, budget))
    return lines.select(~_is_dependent(program, lines))


def _has_no_slack(program: Program, lines: Constraints, budget: Budget) -> Bools:
    # The proved box may be thin only because the cutoff is tight, so look beyond it. By convexity
    # a little way is enough, and a loose bound would only add rounding to the certificates.
    lower = np.maximum(program.stated_lower, program.lower - 1)
    upper = np.minimum(program.stated_upper, program.upper + 1)
    polytope = Polytope(linear_model(program.A, program.sides, (lower, upper)))
    size = np.maximum(1.0, np.abs(lines.h))
    in_doubt = lines.is_coupled & ~lines.is_equality & ~lines.on(program.is_binary)
    no_slack = np.zeros(len(lines), dtype=bool)
    for k in range(len(lines)):
        if not in_doubt[k] or budget.is_over():
            continue
        slack = lines.h[k] - polytope.minimum(lines.G[[k]].toarray()[0], budget)
        if polytope.last is None:
            break
        if polytope.last.status == "infeasible" or slack < -tolerances.NO_SLACK * size[k]:
            raise Declined(
                f"{lines.describe(program, k)} and the others hold only within a solver's tolerance"
            )
        no_slack[k] = slack <= tolerances.NO_SLACK * size[k]
        if not no_slack[k] and slack < tolerances.THINNEST_SLACK * size[k]:
            raise Declined(
                f"{lines.describe(program, k)} never has more than {slack:.1g} of slack, "
                "too little for a solver to tell whether it is active"
            )
        if polytope.last.status == "optimal":
            in_doubt &= lines.h - lines.G @ polytope.last.point < tolerances.THINNEST_SLACK * size
    return no_slack


def _is_dependent(program: Program, lines: Constraints) -> Bools:
    """Equalities outside a basis. With the binaries fixed, only continuous columns count."""
    dependent = np.zeros(len(lines), dtype=bool)
    equalities = np.flatnonzero(lines.is_equality)
    columns = np.flatnonzero(lines.in_rows & ~program.is_binary)
    if len(equalities) < 2 or len(equalities) * len(columns) > _LARGEST_RANK_TEST:
        return dependent
    from scipy.linalg import qr

    triangle, order = qr(lines.G[equalities][:, columns].toarray().T, mode="r", pivoting=True)
    pivots = np.abs(triangle.diagonal())
    rank = np.count_nonzero(pivots > tolerances.NOISE)
    if pivots[rank - 1] < tolerances.THINNEST_SLACK:
        raise Declined(
            f"{lines.describe(program, equalities[order[rank - 1]])} is nearly, but not exactly, "
            "a combination of other equalities, so a solver could not resolve its multiplier"
        )
    dependent[equalities[order[rank:]]] = True
    return dependent
