"""From a model to a checked point: which searches run, and in which order."""

import numpy as np

from kktref.budget import SECOND, Budget
from kktref.model import Floats, Model, evaluate
from kktref.search.checking import best_of
from kktref.search.preparation import box_to_search
from kktref.search.quadratic import MOST_STARTS, explored, mixed_point, refined
from kktref.search.tree import tree_point

_BATCHED_WORK, _GIVEN_SHARE = 0.06 * SECOND, 0.06
_LPS_SHARE = 0.6
_TREE_RESERVE = 3 * SECOND
"""On nonlinear rows, SCIP's root node can take this long, and no work limit stops it."""


def find_point(model: Model, budget: Budget) -> Floats | None:
    """The best feasible point that the budget finds."""
    with np.errstate(all="ignore"):
        found = explored(model, budget)
        if found is not None:
            return found
        candidates = mixed_point(model, np.zeros((0, len(model.variables))), budget)
        if not candidates and model.has_nonlinear_rows:
            share = budget.part(budget.left / 2)
            found = best_of(model, _multistart(model, [], share, explores=True), share)
            if found is not None:
                return found
        return best_of(model, candidates + _from_tree(model, budget), budget)


def find_nonlinear_point(model: Model, starts: list[Floats], budget: Budget) -> Floats | None:
    """The same by multistart, for nonlinear rows. The starts need not be feasible, nor whole."""
    with np.errstate(all="ignore"):
        # On a small quadratic model, many barrier searches at once beat the NLP solver.
        share = budget.part(min(budget.left / 4, _BATCHED_WORK))
        if not model.variables.is_integer.any() and (quick := explored(model, share)) is not None:
            starts = [quick, *starts]
        found = _from_successive_lps(model, budget)
        found = found or _multistart(model, starts, budget, explores=True)
        found += [each for each in starts if evaluate(model, each).is_feasible()]
        best = best_of(model, found, budget)
        if best is None and budget.left > _TREE_RESERVE:
            return best_of(model, _from_tree(model, budget), budget)
        return best


def improve(model: Model, starts: Floats, budget: Budget) -> Floats | None:
    """The best feasible point that local search reaches from the starts, one per line.

    They need not be feasible. Where each costs much, only the first few are used.
    """
    starts = starts[np.isfinite(starts).all(axis=1)]
    if not len(starts):
        return None
    with np.errstate(all="ignore"):
        found = refined(model, starts, budget)
        if not found and model.has_nonlinear_rows:
            found = _multistart(model, list(starts[:MOST_STARTS]), budget, explores=False)
        # A search may leave the basin of a feasible start for a worse one.
        if not found or evaluate(model, starts[0]).is_feasible():
            found.append(starts[0])
        return best_of(model, found, budget)


def _multistart(model: Model, starts: list[Floats], budget: Budget, explores: bool) -> list[Floats]:
    from kktref.model.derivatives import TooDense
    from kktref.search.multistart import Multistart

    if (box := box_to_search(model, budget)) is None:
        return []
    try:
        search = Multistart(model, box, budget)
    except TooDense:
        return []
    if starts:
        search.refine(np.array(starts), _GIVEN_SHARE if explores else 1.0)
    if explores:
        search.explore()
    return search.points


def _from_successive_lps(model: Model, budget: Budget) -> list[Floats]:
    """More rows than variables make a large model degenerate, and barrier solves fail on it."""
    from kktref.search.nlp import Nlp
    from kktref.search.successive import is_bilinear, successive_point

    if len(model.rows) <= len(model.variables) or not is_bilinear(model):
        return []
    if (box := box_to_search(model, budget)) is None or not Nlp.is_large(box):
        return []
    point = successive_point(model, box, budget.part(_LPS_SHARE * budget.left))
    point = None if point is None else best_of(model, [point], budget)
    return [] if point is None else [point]


def _from_tree(model: Model, budget: Budget) -> list[Floats]:
    point = tree_point(model, budget)
    point = None if point is None else improve(model, point[None], budget)
    return [] if point is None else [point]
