"""Optimisation-based bound tightening (OBBT) over a nonlinear convex relaxation.

For s = 1 or -1, minimise s x_i subject to the linear rows, the cutoff f(x) <= U, and

    g_k(x) <= u_k                        for each convex side,
    (1, x_C)(1, x_C)' semidefinite       for each clique C of the nonconvex products in rows.

A tangent to a convex side holds at every feasible point, wherever it is taken. So does
<S, (1, x_C)(1, x_C)'> >= 0, for every semidefinite S. So an LP over such rows proves a bound at any
stage, and its multipliers give generalized variable bounds as in `genvbounds`. With convex sides
alone, tangents are added at the LP's solution. With cliques, a conic solver proposes the rows.

The same multipliers bound f. Where that closes much of the gap, they are written as rows.
"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from kktref import tolerances
from kktref.budget import SECOND, Budget
from kktref.model import Bools, Ints
from kktref.passes import _obbt
from kktref.passes._dual_propagator import DualPropagator
from kktref.passes.base import Outcome, Pass, State
from kktref.relaxation.cuts import Cuts
from kktref.relaxation.reduced_costs import ellipsoid_box

if TYPE_CHECKING:
    from kktref.relaxation.linear.obbt import Obbt

_CONIC_ROUNDS = 20
_CONIC_PATIENCE = 12
_FIRST_WORK, _FIRST_SHARE = 0.2 * SECOND, 0.03
_LEAST_GAIN = 0.8
"""Rows slow a solver down unless the conic bound closes this share of the linear one's gap."""

_ROUNDS = 3
_PATIENCE = 100
_TANGENT_ROUNDS = 40


def _convex_occurrences(state: State, has_cutoff: bool) -> Ints:
    """For each variable, the number of convex rows in which it is nonlinear."""
    from kktref.relaxation.linear.source_rows import usable_sides

    lower, upper = usable_sides(state.model, convex_only=True)
    is_used = np.isfinite(lower) | np.isfinite(upper)
    is_used[-1] = has_cutoff and np.isfinite(upper[-1])
    counts = _obbt.nonlinear_occurrences(state.model, is_used)
    for cuts in state.cuts:
        if cuts.form == "convex":
            counts += _obbt.term_occurrences(cuts.quadratic, len(counts))
    return counts


def _candidates(state: State, in_convex_rows: Ints) -> Bools:
    model = state.model
    variables = model.variables
    anywhere = in_convex_rows + _obbt.nonlinear_occurrences(
        model, np.append(model.always_binds, True)
    )
    can_move = (variables.lower < variables.upper) & ~variables.is_semi
    return (anywhere > 0) & can_move & ~variables.is_binary


def _has_cones(state: State) -> bool:
    from kktref.relaxation.conic.structure import has_blocks

    return state.model.has_nonlinear_rows and has_blocks(state.model)


def _objection(state: State) -> str | None:
    if (objection := _obbt.objection(state)) is not None:
        return objection
    if _obbt.relative_gap(state, state.bound) < tolerances.GAP:
        return "the gap is closed already"
    return None if _has_cones(state) else "a semidefinite block gains nothing without squares"


def _obstacle(state: State) -> str | None:
    if (obstacle := _obbt.size_obstacle(state.model)) is not None:
        return obstacle
    occurrences = np.zeros(len(state.model.variables), np.int64)
    if not _has_cones(state):
        # A cutoff may still come from the incumbent that this pass needs.
        occurrences = _convex_occurrences(state, state.keep == "optimum")
        if not occurrences.any():
            return "no nonlinear row is convex or has a cone, and no convex objective has a cutoff"
    if not _candidates(state, occurrences).any():
        return "every variable that occurs nonlinearly is binary, fixed or a semi-variable"
    return None


def _run(state: State, budget: Budget) -> Outcome:
    return (_on_cones if _has_cones(state) else _on_tangents)(state, budget)


def _on_cones(state: State, budget: Budget) -> Outcome:
    from kktref.relaxation.conic.relaxation import ConicRelaxation
    from kktref.relaxation.linear.obbt import ObbtPlan

    candidates = _candidates(state, np.zeros(len(state.model.variables), np.int64))
    plan = ObbtPlan(
        candidates=candidates,
        others=np.zeros_like(candidates),
        rank=np.zeros(len(candidates)),
        rounds=_CONIC_ROUNDS,
        tangent_rounds=0,
        converge=False,
        incumbent=state.incumbent,
        patience=_CONIC_PATIENCE,
        cutoff=state.cutoff,
        known_bound=state.bound,
        first_work=max(_FIRST_WORK, _FIRST_SHARE * budget.work),
        are_costly=True,
    )
    relax = partial(ConicRelaxation, cuts=state.cuts, with_rlt=True)
    result = _obbt.run_obbt(state, relax, plan, budget)
    return _obbt.outcome_of(state, plan, result, _carrying_rows(state, result))


def _carrying_rows(state: State, result: Obbt) -> list[Cuts]:
    """The multipliers' sums of squares, or if a solver cannot read those, the bound itself."""
    from kktref.relaxation.conic.rows import bound_row, multiplier_rows

    proof, size = result.bound_derivation, len(state.model.variables)
    gap = state.cutoff - state.bound if np.isfinite(state.bound) else max(1.0, abs(state.cutoff))
    is_closing = state.cutoff - result.bound < (1 - _LEAST_GAIN) * gap
    if proof is None or result.emptiness is not None or not is_closing:
        return []
    if (rows := multiplier_rows(proof, size)) is not None:
        return [rows]
    proof = _obbt.on_box(result.box_derivation(), proof)
    return [bound_row(min(result.bound, state.incumbent_value), proof, size)]


def _on_tangents(state: State, budget: Budget) -> Outcome:
    from kktref.relaxation.linear.lifted import LinearRelaxation
    from kktref.relaxation.linear.obbt import ObbtPlan

    occurrences = _convex_occurrences(state, bool(np.isfinite(state.cutoff)))
    if not occurrences.any():
        return Outcome((), "only the objective is convex, and no cutoff is known")
    candidates = _candidates(state, occurrences)
    if not candidates.any():
        return Outcome((), "no variable that occurs nonlinearly has bounds that could move")
    variables = state.model.variables
    # The convex set stays the same in a later round, unless a bound was rounded or was infinite.
    may_change = (
        variables.is_integer | state.two_valued | np.isinf(variables.upper - variables.lower)
    )
    plan = ObbtPlan(
        candidates=candidates,
        others=np.zeros_like(candidates),
        rank=(occurrences.max() - occurrences).astype(np.float64),
        rounds=_ROUNDS if np.any(may_change & candidates) else 1,
        tangent_rounds=_TANGENT_ROUNDS,
        converge=True,
        incumbent=state.incumbent,
        patience=_PATIENCE,
        cutoff=state.cutoff,
    )
    relax = partial(LinearRelaxation, cuts=state.cuts, convex_only=True)
    return _obbt.outcome_of(state, plan, _obbt.run_obbt(state, relax, plan, budget))


PASS = Pass(
    "nlobbt",
    _obstacle,
    _run,
    needs=("box", "cutoff"),
    provides=("bound",),
    work=30 * SECOND,
    automatic_work=lambda state: 6 * SECOND,
    objection=_objection,
    propagator=lambda state: DualPropagator("ellipsoid", ellipsoid_box),
    count_names=_obbt.COUNT_NAMES,
    repeats=True,
)
