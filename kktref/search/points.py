"""From a model to a checked point."""

import numpy as np

from kktref import tolerances
from kktref.budget import Budget
from kktref.model import Floats, Model, evaluate
from kktref.search import local
from kktref.search.problem import Problem

_CHECKED = 4
_ROUNDINGS = 6
_MOST_NONZEROS = 2e6


def find_point(model: Model, budget: Budget, seed: int = 0) -> Floats | None:
    """The best feasible point that the budget finds."""
    with np.errstate(all="ignore"):
        found = None
        if _suits_local_search(model, budget):
            problem = Problem.of(model, *_box(model))
            points = local.explore(problem, budget, np.random.default_rng(seed))
            found = _best(model, problem.expand(points[:_CHECKED]))
        return found


def improve(model: Model, starts: Floats, budget: Budget) -> Floats | None:
    """The best feasible point that local search reaches from the starts, one per line.

    They need not be feasible. Where each costs much, only the first few are used.
    """
    starts = starts[np.isfinite(starts).all(axis=1)]
    if not len(starts):
        return None
    with np.errstate(all="ignore"):
        found = [starts[:1]]
        if _suits_local_search(model, budget):
            found += _refined(model, starts, budget)
        return _best(model, np.vstack(found))


def _refined(model: Model, starts: Floats, budget: Budget) -> list[Floats]:
    """Local minima of the whole problem, or else with the integers held at the starts' values."""
    random, (lower, upper) = np.random.default_rng(0), _box(model)
    problem = Problem.of(model, lower, upper)
    points = local.refine(problem, starts[:, problem.columns], budget, random)
    found = [problem.expand(points[:_CHECKED])]
    if len(points) or problem.is_integer.all() or not problem.is_integer.any():
        return found
    held = model.variables.is_integer
    for start in starts[: budget.work(_ROUNDINGS)]:
        whole = np.clip(np.round(start), lower, upper)
        problem = Problem.of(model, np.where(held, whole, lower), np.where(held, whole, upper))
        points = local.refine(problem, start[None, problem.columns], budget, random)
        found.append(problem.expand(points[:1]))
    return found


def _suits_local_search(model: Model, budget: Budget) -> bool:
    has_more = len(model.expressions) or len(model.sets) or len(model.indicators)
    if has_more or model.variables.is_semi.any() or budget.expired():
        return False
    lower, upper = _box(model)
    return bool((lower <= upper).all()) and model.nonzeros <= budget.work(_MOST_NONZEROS)


def _box(model: Model) -> tuple[Floats, Floats]:
    """The box around all allowed values, with whole bounds on integers."""
    (lower, upper), whole = model.variables.box(), model.variables.is_integer
    return np.where(whole, np.ceil(lower), lower), np.where(whole, np.floor(upper), upper)


def _best(model: Model, points: Floats) -> Floats | None:
    """The best feasible point, with one that is exactly feasible preferred to any that is not."""
    best, best_rank = None, (True, np.inf)
    lower, upper = _box(model)
    for point in points:
        point = np.clip(np.where(model.variables.is_integer, np.round(point), point), lower, upper)
        result = evaluate(model, point)
        rank = (result.worst.amount > tolerances.SMALLEST_MOVE, result.objective)
        is_far = (
            np.abs(point[np.isinf(np.where(point > 0, upper, lower))]) >= tolerances.FARTHEST_POINT
        )
        if result.is_feasible() and not is_far.any() and rank < best_rank:
            best, best_rank = point + 0.0, rank
    return best
