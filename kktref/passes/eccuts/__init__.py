"""Cuts from the convex envelopes of edge-concave parts of quadratics.

McCormick bounds each product alone. Where products form a cycle with an odd number of positive
coefficients, they cannot all reach their bounds at once, and this pass adds rows that say so:

    projected:  (envelope facets of disjoint groups + estimators of the other terms)(x) <= side
    lifted:     sum over a cycle of k edges of  sign_ij s_i s_j <= k - 2,   s = x scaled to [-1, 1]

Both hold on the whole box, since a function that is concave along each axis is least at a corner.
Only the cuts that carry the final bound of the relaxation are kept.
"""

import numpy as np

from kktref.budget import Budget
from kktref.passes.base import Outcome, Pass, State
from kktref.passes.changes import Infeasible, ObjectiveBound
from kktref.passes.eccuts.cycles import CycleSeparator
from kktref.passes.eccuts.projected import ProjectedSeparator
from kktref.passes.eccuts.rounds import Family, Rounds
from kktref.passes.eccuts.scaling import UnitBox
from kktref.passes.offsets import offset_obstacle

_MOST_NONZEROS = 300_000
_EFFORT_FOR_GROUPS = 0.5
"""Below this, the MIPs that find groups cost more than they can save."""
_MEANINGS = {
    Family.PROJECTED: "facets of the envelopes of edge-concave groups, plus estimators of the rest",
    Family.LIFTED: "an odd-cycle inequality on products, such as a triangle inequality",
}


def _obstacle(state: State) -> str | None:
    terms = state.model.quadratic
    if state.model.nonzeros > _MOST_NONZEROS:
        return f"the model has more than {_MOST_NONZEROS:,} nonzeros"
    if UnitBox.of(state.model).are_edges(terms.first, terms.second).sum() < 3:
        return "fewer than three products have factors with moderate finite ranges"
    return offset_obstacle(state)


def _run(state: State, budget: Budget) -> Outcome:
    box, rounds = UnitBox.of(state.model), Rounds(state, budget)
    if rounds.is_closed:
        return _outcome(state, rounds, "the gap is closed without cuts")
    if not rounds.can_go_on:
        return _outcome(state, rounds, "the relaxation has no optimum within the budget")
    if budget.effort >= _EFFORT_FOR_GROUPS:
        projected = ProjectedSeparator(state.model, box, rounds.solution.point, budget)
        rounds.run(projected.separate, Family.PROJECTED)
    rounds.run(CycleSeparator(box, rounds.relaxation).separate, Family.LIFTED)
    return _outcome(state, rounds, "no odd cycle of products raises the bound")


def _outcome(state: State, rounds: Rounds, why_none: str) -> Outcome:
    if rounds.solution.is_empty:
        return Outcome((Infeasible("the relaxation with cuts has no point"),), "proved infeasible")
    blocks = {family: rounds.carrying(family, meaning) for family, meaning in _MEANINGS.items()}
    counts = {f"{family.name.lower()}_cuts": len(cuts) for family, cuts in blocks.items()}
    if not (total := sum(counts.values())) or not np.isfinite(rounds.best.bound):
        return Outcome((), why_none, {"rounds": rounds.count})
    bound = ObjectiveBound(min(rounds.best.bound, state.cutoff))
    return Outcome(
        (*(cuts for cuts in blocks.values() if len(cuts)), bound),
        f"added {total} cuts that carry the bound",
        {**counts, "rounds": rounds.count},
    )


PASS = Pass("eccuts", _obstacle, _run, needs=("propagate",))
