"""The automatic choice: which passes pay on this model, and how much work each may do.

The rules look at structure alone, so they cost next to nothing. Each pass then watches what its
rounds gain, and stops by itself. docs/passes.md lists the rules with their reasons.
"""

from dataclasses import replace

import numpy as np

from kktref import tolerances
from kktref.model import OBJECTIVE, evaluate
from kktref.passes.base import Outcome, State
from kktref.passes.changes import Bounds, Incumbent, ObjectiveBound
from kktref.pipeline.shape import Shape, count_products, shape_of
from kktref.pipeline.targets import can_be_linear
from kktref.relaxation.cuts import Cuts

ROOT_EFFORT = 0.25
"""For the input's own bound, which mainly serves the report. Dense QPs of 125 variables fit."""

_LARGEST_MODEL = 300_000
_SEARCH_EFFORT = 0.2
_MOST_FOR_FREE_SEARCH = 25
_PRODUCTS_FOR_FULL_EFFORT = 900
_VARIABLES_FOR_FULL_EFFORT = 190
_EFFORT_RANGE = (0.04, 2.0)
_CUT_EFFORT = 0.3


def effort_for(name: str, state: State) -> float | str:
    """The effort for a pass at this point of the run, or the reason to skip it."""
    if name in ("propagate", "vertex", "kkt") and _needs_kkt(state):
        return 1.0
    if state.model.nonzeros > _LARGEST_MODEL:
        return f"with over {_LARGEST_MODEL:,} nonzeros, no pass gains what it costs"
    if name == "propagate":
        return 1.0
    shape = shape_of(state)
    is_search_dear = shape == Shape.GENERAL and len(state.model.variables) > _MOST_FOR_FREE_SEARCH
    if name == "incumbent" and shape != Shape.LINEAR and not is_search_dear:
        return _SEARCH_EFFORT
    if name == "kkt" and shape == Shape.SIMPLEX:
        return 1.0
    if name == "convexify" and shape == Shape.NONCONVEX:
        return _semidefinite_effort(state)
    is_linear_target = state.target == "highs" and shape in (Shape.NONCONVEX, Shape.SPARSE_BINARY)
    if name == "eccuts" and is_linear_target and not _needs_kkt(state):
        return _CUT_EFFORT
    return shape.value


def worth_writing(name: str, state: State, outcome: Outcome) -> Outcome:
    """The outcome without the changes that would slow the solver down."""
    if name == "propagate" and state.target in ("scip", "gurobi"):
        is_used = shape_of(state) in (Shape.SIMPLEX, Shape.NONCONVEX)
        if not is_used and any(isinstance(change, Bounds) for change in outcome.changes):
            reason = "auto: no later pass needs its bounds, and a solver finds them itself"
            return Outcome((), reason)
    has_cuts = any(isinstance(change, Cuts) for change in outcome.changes)
    if name == "convexify" and has_cuts and not _closes_gap(state, outcome):
        # A bound that is flat over the box hides from the solver what each branching gains.
        kept = tuple(change for change in outcome.changes if not isinstance(change, Cuts))
        reason = "auto: a gap is left, and the rows would then slow a solver down: bounds only"
        return replace(outcome, changes=kept, reason=reason)
    return outcome


def _needs_kkt(state: State) -> bool:
    """Whether the target cannot read the objective in any other form."""
    terms = state.model.quadratic.of_row(OBJECTIVE)
    is_refused = state.target == "highs" or (state.target == "cplex" and state.objective_in_row)
    return is_refused and not can_be_linear(state, terms)


def _semidefinite_effort(state: State) -> float | str:
    """A solver's time grows quickly with the number of products, and a round's with the size."""
    if state.incumbent is None:
        return "without a feasible point the gap cannot be closed"
    products = count_products(state.model) + len(state.model.quadratic) / 20
    by_size = (len(state.model.variables) / _VARIABLES_FOR_FULL_EFFORT) ** 2
    return float(np.clip(max(products / _PRODUCTS_FOR_FULL_EFFORT, by_size), *_EFFORT_RANGE))


def _closes_gap(state: State, outcome: Outcome) -> bool:
    bound, value = state.bound, state.incumbent_value
    for change in outcome.changes:
        if isinstance(change, ObjectiveBound):
            bound = max(bound, change.value)
        elif isinstance(change, Incumbent):
            value = min(value, evaluate(state.model, change.point).objective)
    return value - bound <= tolerances.GAP * max(abs(value), tolerances.SMALLEST_OPTIMUM)
