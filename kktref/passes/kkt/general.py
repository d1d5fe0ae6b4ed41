"""Proves what the general KKT conditions rest on, then has them written."""

from dataclasses import replace

import numpy as np

from kktref.analysis.definiteness import smallest_eigenvalue
from kktref.budget import SECOND, Budget
from kktref.derivation import Derivation
from kktref.passes.base import Outcome, State
from kktref.passes.kkt.constraints import Constraints, needed_constraints, without_degeneracy
from kktref.passes.kkt.general_rows import general_extension
from kktref.passes.kkt.limits import Limits, farkas_ray, interval_limits, tighten
from kktref.passes.kkt.program import Declined, NoPoint, Program, linear_model
from kktref.relaxation.linear.lifted import LinearRelaxation
from kktref.relaxation.linear.polytope import Polytope

_LONGEST_ROUND = 20 * SECOND
"""The most work for one round of LPs. Each LP costs about a unit for each of its nonzeros."""

_TIGHTENING_ROUNDS = 3


def rewrite_general(state: State, program: Program, budget: Budget) -> Outcome:
    with_binaries = state.target == "highs"
    program, premises = _with_implied_box(program, budget)
    _require_attainment(state, program)
    lines, limits = _prove_limits(state, program, budget)
    limits = replace(limits, steps=(*premises, *limits.steps))
    needed = (limits.most > 0) | (limits.least < 0)
    evidence = {
        "free": program.columns,
        "rows": program.rows,
        "is_written": needed,
        **lines.evidence,
    }
    lines, limits = lines.select(needed), limits.select(needed)
    if with_binaries:
        _require_limits(program, lines, limits)
    return Outcome(
        (general_extension(state, program, lines, limits, evidence, budget),),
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
    if not _affords(lines.is_coupled.sum() * (program.Q.nnz + lines.G.nnz), budget):
        return lines, interval_limits(program, lines)
    lines = without_degeneracy(program, lines, budget)
    limits = interval_limits(program, lines)
    if mixed_row is None:
        least, proofs = _least_value(state, program, budget)
        limits, values = replace(limits, steps=(*limits.steps, *proofs)), (least, state.cutoff)
        for _ in range(_TIGHTENING_ROUNDS if with_binaries else 1):
            limits = tighten(program, lines, limits, values, budget)
    return lines, limits


def _affords(work: float, budget: Budget) -> bool:
    """Whether there is a round of LPs to solve, and the budget pays for it."""
    return bool(0 < work <= min(_LONGEST_ROUND, budget.left))


def _with_implied_box(program: Program, budget: Budget) -> tuple[Program, list[Derivation]]:
    if not _affords(len(program) * program.A.nnz, budget):
        return program, []
    polytope = Polytope(linear_model(program.A, program.sides, program.box))
    polytope.minimum(np.zeros(len(program)), budget)
    if polytope.is_empty:
        raise NoPoint(
            "the linear rows have no common point within the bounds",
            Derivation("kkt_infeasible", {"A": program.A, **farkas_ray(polytope)}),
        )
    lower, upper = polytope.box(budget)
    return replace(program, lower=lower, upper=upper), [
        Derivation("implied_box", polytope.evidence)
    ]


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


def _mixed_row(program: Program, lines: Constraints) -> str | None:
    is_mixed = (lines.row >= 0) & (abs(lines.G) @ program.is_binary > 0)
    return program.row_names[lines.row[is_mixed.argmax()]] if is_mixed.any() else None


def _least_value(state: State, program: Program, budget: Budget) -> tuple[float, list[Derivation]]:
    """A bound on f, with its proof if that is new."""
    if state.bound > -np.inf:
        return state.bound, []
    lower, upper = program.expand(program.lower), program.expand(program.upper)
    found = LinearRelaxation(state.model.with_bounds(lower, upper)).dual_bound(budget)
    return (found.value, [found.derivation]) if np.isfinite(found.value) else (-np.inf, [])


def _require_limits(program: Program, lines: Constraints, limits: Limits) -> None:
    """No big-M is guessed."""
    most = np.maximum(*np.abs(limits.box))
    for what, limit in (("slack", limits.slack), ("multiplier", most)):
        is_open = ~np.isfinite(limit) & ~lines.is_equality
        if is_open.any():
            culprit = lines.describe(program, int(is_open.argmax()))
            raise Declined(f"no big-M can be proved for the {what} of {culprit}")
