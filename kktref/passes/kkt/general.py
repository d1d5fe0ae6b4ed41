"""Proves what the general KKT conditions rest on, then has them written."""

from dataclasses import replace

import numpy as np

from kktref import tolerances
from kktref.budget import Budget
from kktref.model import Bools
from kktref.passes.base import Outcome, State
from kktref.passes.kkt.constraints import Constraints, needed_constraints, without_degeneracy
from kktref.passes.kkt.general_rows import general_extension
from kktref.passes.kkt.limits import Limits, interval_limits, tighten
from kktref.passes.kkt.program import Declined, Program, linear_model
from kktref.relaxation.lifted import Relaxation
from kktref.relaxation.polytope import Polytope

_LARGEST_FOR_LPS = 1000
"""Coupled constraints: each costs a few LPs."""

_TIGHTENING_ROUNDS = 3


def rewrite_general(state: State, program: Program, budget: Budget) -> Outcome:
    with_binaries = state.target == "highs"
    program = _with_implied_box(program, budget)
    _require_attainment(state, program)
    lines = needed_constraints(program)
    mixed_row = _mixed_row(program, lines)
    if with_binaries and mixed_row is not None:
        raise Declined(
            f"row {mixed_row} has both binary and continuous variables, "
            "so no big-M can be proved for its multiplier"
        )
    uses_lps = 0 < lines.is_coupled.sum() <= _LARGEST_FOR_LPS
    if uses_lps:
        lines = without_degeneracy(program, lines, budget)
    limits = interval_limits(program, lines)
    if uses_lps and mixed_row is None:
        values = _least_value(state, program, budget), state.cutoff
        for _ in range(_TIGHTENING_ROUNDS if with_binaries else 1):
            limits = tighten(program, lines, limits, values, budget)
    needed = (limits.most > 0) | (limits.least < 0)
    lines = lines.select(needed)
    limits = Limits(limits.least[needed], limits.most[needed], limits.slack[needed])
    if with_binaries:
        _require_limits(program, lines, limits)
    extension = general_extension(program, lines, limits, with_binaries)
    return Outcome(
        (extension,),
        f"KKT conditions with {'proved big-M values' if with_binaries else 'SOS1 sets'}",
        {
            "multipliers": len(lines),
            "unbounded_multipliers": int(np.isinf(limits.most).sum()),
        },
    )


def _with_implied_box(program: Program, budget: Budget) -> Program:
    if np.isfinite(program.box).all() or not program.row_names:
        return program
    lower, upper = Polytope(linear_model(program.A, program.sides, program.box)).box(budget)
    return replace(program, lower=lower, upper=upper)


def _require_attainment(state: State, program: Program) -> None:
    """A quadratic that is bounded below on a polyhedron has a minimum there (Frank and Wolfe)."""
    if state.bound > -np.inf:
        return
    in_product = np.diff(program.Q.indptr) > 0
    for side, bounds, gains in (
        ("lower", program.lower, program.c > 0),
        ("upper", program.upper, program.c < 0),
    ):
        is_open: Bools = np.isinf(bounds) & (in_product | gains)
        if is_open.any():
            raise Declined(
                f"{program.names[is_open.argmax()]} has no {side} bound, stated or implied by "
                "the rows, so the optimum may not be attained"
            )


def _mixed_row(program: Program, lines: Constraints) -> str | None:
    is_mixed = (lines.row >= 0) & (abs(lines.G) @ program.is_binary > 0)
    return program.row_names[lines.row[is_mixed.argmax()]] if is_mixed.any() else None


def _least_value(state: State, program: Program, budget: Budget) -> float:
    if state.bound > -np.inf:
        return state.bound
    lower, upper = program.expand(program.lower), program.expand(program.upper)
    return Relaxation(state.model.with_bounds(lower, upper)).bound(budget)


def _require_limits(program: Program, lines: Constraints, limits: Limits) -> None:
    for what, limit in (("slack", limits.slack), ("multiplier", np.maximum(*np.abs(limits.box)))):
        is_open = (limit > tolerances.LARGEST_NEW_BOUND) & ~lines.is_equality
        if is_open.any():
            culprit = lines.describe(program, int(is_open.argmax()))
            raise Declined(f"no usable big-M can be proved for the {what} of {culprit}")
