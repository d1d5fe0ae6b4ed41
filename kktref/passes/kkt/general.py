"""Proves what the general KKT conditions rest on, then has them written."""

from dataclasses import replace

import numpy as np

from kktref import tolerances
from kktref.analysis.definiteness import smallest_eigenvalue
from kktref.budget import Budget
from kktref.passes.base import Outcome, State
from kktref.passes.kkt.constraints import Constraints, needed_constraints, without_degeneracy
from kktref.passes.kkt.general_rows import general_extension
from kktref.passes.kkt.limits import Limits, interval_limits, tighten
from kktref.passes.kkt.program import Declined, NoPoint, Program, linear_model
from kktref.relaxation.lifted import Relaxation
from kktref.relaxation.polytope import Polytope

_LP_WORK = 2e7
"""Coupled constraints, each of which costs a few LPs, times the nonzeros of those LPs."""

_TIGHTENING_ROUNDS = 3


def rewrite_general(state: State, program: Program, budget: Budget) -> Outcome:
    with_binaries = state.target == "highs"
    _require_room(program)
    program = _with_implied_box(program, budget)
    _require_attainment(state, program)
    _require_resolution(state, program)
    lines, limits = _prove_limits(state, program, budget)
    needed = (limits.most > 0) | (limits.least < 0)
    lines, limits = lines.select(needed), limits.select(needed)
    if with_binaries:
        _require_limits(state, program, lines, limits)
    else:
        _require_moderate_lines(state, program, lines)
    return Outcome(
        (general_extension(program, lines, limits, with_binaries),),
        f"KKT conditions with {'proved big-M values' if with_binaries else 'SOS1 sets'}",
        {"multipliers": len(lines), "unbounded_multipliers": int(np.isinf(limits.most).sum())},
    )


def _prove_limits(state: State, program: Program, budget: Budget) -> tuple[Constraints, Limits]:
    with_binaries = state.target == "highs"
    lines = needed_constraints(program)
    mixed_row = _mixed_row(program, lines)
    if with_binaries and mixed_row is not None:
        raise Declined(
            f"row {mixed_row} has both binary and continuous variables, "
            "so no big-M can be proved for its multiplier"
        )
    if not 0 < lines.is_coupled.sum() * (program.Q.nnz + lines.G.nnz) <= _LP_WORK:
        return lines, interval_limits(program, lines)
    lines = without_degeneracy(program, lines, budget)
    limits = interval_limits(program, lines)
    if mixed_row is None:
        values = _least_value(state, program, budget), state.cutoff
        for _ in range(_TIGHTENING_ROUNDS if with_binaries else 1):
            limits = tighten(program, lines, limits, values, budget)
    return lines, limits


def _require_room(program: Program) -> None:
    """On a thin range a solver can take both bounds for active, and use both multipliers."""
    width = program.stated_upper - program.stated_lower
    for j in np.flatnonzero(width < tolerances.THINNEST_BOX)[:1]:
        raise Declined(
            f"{program.names[j]} has a range of only {width[j]:.1g}, too little for a solver to "
            "tell which bound is active; scaling it would help"
        )


def _with_implied_box(program: Program, budget: Budget) -> Program:
    if not program.row_names or len(program) * program.A.nnz > _LP_WORK:
        return program
    polytope = Polytope(linear_model(program.A, program.sides, program.box))
    polytope.minimum(np.zeros(len(program)), budget)
    if polytope.is_empty:
        raise NoPoint("the linear rows have no common point within the bounds")
    lower, upper = polytope.box(budget)
    return replace(program, lower=lower, upper=upper)


def _require_attainment(state: State, program: Program) -> None:
    """A quadratic that is bounded below on a polyhedron has a minimum there (Frank and Wolfe).

    It is, if it is strictly convex in the variables along which it could otherwise fall for ever.
    """
    in_product = np.diff(program.Q.indptr) > 0
    no_lower = np.isinf(program.lower) & (in_product | (program.c > 0))
    no_upper = np.isinf(program.upper) & (in_product | (program.c < 0))
    unbounded = np.flatnonzero(no_lower | no_upper)
    if not len(unbounded) or state.bound > -np.inf:
        return
    Q = program.Q[unbounded][:, unbounded]
    if not smallest_eigenvalue(Q) > 0:
        j = unbounded[Q.diagonal().argmin()]
        raise Declined(
            f"{program.names[j]} has no {'lower' if no_lower[j] else 'upper'} bound, stated or "
            "implied by the rows, so the optimum may not be attained"
        )


def _require_resolution(state: State, program: Program) -> None:
    """SCIP lets stationarity row j miss by a share of c_j, and the linear f then errs x_j-fold."""
    nearest = np.clip(0.0, program.lower, program.upper)
    stakes, value = np.abs(nearest * program.c), state.cutoff
    if np.isinf(value):
        value = program.value(nearest)
    allowed = tolerances.LARGEST_OFFSET_SHARE * max(1.0, abs(value))
    if state.target == "scip" and stakes.sum() > allowed:
        raise Declined(
            f"{program.names[stakes.argmax()]} lies so far from 0 that SCIP's tolerance would "
            "swamp the linear objective; shifting it towards 0 would help"
        )


def _require_moderate_lines(state: State, program: Program, lines: Constraints) -> None:
    """A multiplier that a set holds at a solver's zero counts h-fold in f, and M-fold in a row."""
    size = max(1.0, abs(state.cutoff)) if np.isfinite(state.cutoff) else 1.0
    is_far = np.abs(lines.h) > tolerances.LARGEST_OFFSET_SHARE * size
    has_big_m = abs(lines.G) @ program.is_binary > tolerances.LARGEST_SWITCHED
    for found, cause in ((is_far, "lies so far from 0"), (has_big_m, "has so large a big-M")):
        if found.any():
            culprit = lines.describe(program, int(found.argmax()))
            raise Declined(f"{culprit} {cause} that a solver could not resolve its multiplier")


def _mixed_row(program: Program, lines: Constraints) -> str | None:
    is_mixed = (lines.row >= 0) & (abs(lines.G) @ program.is_binary > 0)
    return program.row_names[lines.row[is_mixed.argmax()]] if is_mixed.any() else None


def _least_value(state: State, program: Program, budget: Budget) -> float:
    if state.bound > -np.inf:
        return state.bound
    lower, upper = program.expand(program.lower), program.expand(program.upper)
    bound = Relaxation(state.model.with_bounds(lower, upper)).bound(budget)
    return bound if bound < np.inf else -np.inf


def _require_limits(state: State, program: Program, lines: Constraints, limits: Limits) -> None:
    """Big-M values must be proved, and small enough for a solver's tolerance on binaries."""
    most = np.maximum(*np.abs(limits.box))
    for what, limit in (("slack", limits.slack), ("multiplier", most)):
        is_open = (limit > tolerances.LARGEST_NEW_BOUND) & ~lines.is_equality
        if is_open.any():
            culprit = lines.describe(program, int(is_open.argmax()))
            raise Declined(f"no usable big-M can be proved for the {what} of {culprit}")
    stakes = np.multiply(most, limits.slack, out=np.zeros(len(lines)), where=~lines.is_equality)
    if stakes.max(initial=0.0) > tolerances.LARGEST_BIG_M_SHARE * max(1.0, abs(state.cutoff)):
        k = int(stakes.argmax())
        raise Declined(
            f"the proved big-M for {lines.describe(program, k)}, {most[k]:.2g}, is too large for "
            "a solver to find the optimum reliably; tighter bounds on the variables would help"
        )
