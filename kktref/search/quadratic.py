"""Runs the searches that work on a quadratic model's arrays, many starts at once."""

from dataclasses import replace

import numpy as np

from kktref.analysis.discrete_choices import held_box, held_sides
from kktref.budget import Budget
from kktref.model import Floats, Model
from kktref.model.interval import Interval
from kktref.search import active_set, local, mixed, tabu
from kktref.search.checking import best_in_order
from kktref.search.preparation import box_to_search, search_box, setup_cost
from kktref.search.problem import Problem

MOST_STARTS = 6
"""How many starts are used where each needs a search of its own."""

_CHECKED = 4
_MOST_NONZEROS = 2e6


def explored(model: Model, budget: Budget) -> Floats | None:
    """The best feasible point from the search that suits the model, if one does."""
    if (box := _local_search_box(model, budget)) is None:
        return None
    problem = _problem(model, *box, budget)
    points = local.explore(problem, budget, np.random.default_rng(0))
    return best_in_order(model, problem.expand(points[:_CHECKED]), budget)


def refined(model: Model, starts: Floats, budget: Budget) -> list[Floats]:
    """Local minima of the whole problem, by a mixed search, or with each start's integers held."""
    if _has_disjunctions(model):
        return mixed_point(model, starts, budget)
    if (box := _local_search_box(model, budget)) is None:
        return []
    random, (lower, upper) = np.random.default_rng(0), box
    problem = _problem(model, lower, upper, budget)
    points = local.refine(problem, starts[:, problem.columns], budget, random)
    found = [problem.expand(points[:_CHECKED])]
    if (
        not len(points)
        and not tabu.applies(problem)
        and (best := mixed_point(model, starts, budget))
    ):
        return best
    if not len(points) and problem.is_integer.any() and not problem.is_integer.all():
        held = model.variables.is_integer
        for start in starts[:MOST_STARTS]:
            whole = np.clip(np.round(start), lower, upper)
            problem = _problem(
                model, np.where(held, whole, lower), np.where(held, whole, upper), budget
            )
            points = local.refine(problem, start[None, problem.columns], budget, random)
            found.append(problem.expand(points[:1]))
            if budget.is_over():
                break
    return list(np.vstack(found))


def mixed_point(model: Model, starts: Floats, budget: Budget) -> list[Floats]:
    """The best point of the search over discrete choices that polishing makes feasible, if any."""
    if not mixed.applies(model, budget):
        return []
    lower, upper = search_box(model)
    if (lower > upper).any():
        return []
    for rough in mixed.search(model, (lower, upper), starts, budget)[:_CHECKED]:
        point = best_in_order(model, [_with_choices_held(model, rough, budget)], budget)
        if point is not None:
            return [point]
    return []


def _with_choices_held(model: Model, start: Floats, budget: Budget) -> Floats:
    """The minimum on the start's face of the continuous problem that its choices leave."""
    from kktref.search.choices import Choices

    box, sides = held_box(model, start), held_sides(model, start)
    rows = replace(model.rows, lower=sides.lo[:-1], upper=sides.hi[:-1])
    lower, upper = Choices(model, box.lo, box.hi).implied_box(
        start[None, model.variables.is_integer]
    )
    problem = _problem(replace(model, rows=rows), np.minimum(lower, upper)[0], upper[0], budget)
    point = start[problem.columns]
    if problem.size:
        point = active_set.minimise_on_face(problem, point, budget)
    return np.asarray(problem.expand(point[None])[0])


def _problem(model: Model, lower: Floats, upper: Floats, budget: Budget) -> Problem:
    budget.spend(setup_cost(model))
    return Problem.of(model, lower, upper)


def _has_disjunctions(model: Model) -> bool:
    return bool(len(model.sets) or len(model.indicators) or model.variables.is_semi.any())


def _local_search_box(model: Model, budget: Budget) -> Interval | None:
    """None if local search does not suit the model, or cannot be set up."""
    if len(model.expressions) or _has_disjunctions(model) or budget.expired():
        return None
    return box_to_search(model, budget) if model.nonzeros <= _MOST_NONZEROS else None
