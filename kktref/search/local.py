"""Which local search suits a problem, and how much work it gets."""

from collections.abc import Callable

import numpy as np

from kktref import tolerances
from kktref.budget import Budget
from kktref.model import Floats
from kktref.search import box, face, flips, interior
from kktref.search.problem import Problem
from kktref.search.simplex import Simplex

_MOST_CELLS = 500_000
_ANNEALED_STARTS = 32
_ANNEALING_WORK = 4e8
_FLIP_WORK = 2e7
_FLIP_CELLS = 5000
_FLIP_PASSES = 30
_INTERIOR_WORK = 25_000
_LARGEST_ITERATION = 20_000
_GENERATIONS = 3
_CONFIRMATIONS = 6
_SETTLING_ROUNDS = 4


def explore(problem: Problem, budget: Budget, random: np.random.Generator) -> Floats:
    """Good points from starts of its own, best first; none if no search suits the problem."""
    if not problem.size:
        return np.zeros((1, 0))
    most = max(1, _MOST_CELLS // problem.size)
    if not problem.row_count:
        return refine(
            problem, _annealed(problem, min(most, _ANNEALED_STARTS), budget, random), budget, random
        )
    if simplex := Simplex.of(problem):
        starts = simplex.sample(min(most, budget.work(6 * problem.size) + 20), random)
        return refine(problem, starts, budget, random)
    if flips.applies(problem):
        count = int(np.clip(_FLIP_CELLS / problem.linear.nnz, 2, 16))
        # A random start is about `size` flips away from anything good.
        if _affordable_flips(problem, count, budget) >= problem.size:
            return _flipped(problem, problem.sample(count, random), _FLIP_PASSES, budget, random)
    if _suits_interior(problem, budget):
        return _evolved(problem, budget, random)
    return np.zeros((0, problem.size))


def refine(problem: Problem, starts: Floats, budget: Budget, random: np.random.Generator) -> Floats:
    """The local minima that the starts lead to, best first. Earlier starts take precedence."""
    if not problem.size:
        return np.zeros((1, 0))
    starts = starts[: max(1, _MOST_CELLS // problem.size)]
    if not problem.row_count:
        return _descended(problem, starts, lambda points: box.descend(problem, points, budget))
    if simplex := Simplex.of(problem):
        return _descended(problem, starts, lambda points: simplex.descend(points, budget))
    if flips.applies(problem):
        count = max(2, 2 * _FLIP_CELLS // problem.linear.nnz)
        return _flipped(problem, starts[:count], 2, budget, random)
    if _suits_interior(problem, budget):
        count = 1 + budget.work(_INTERIOR_WORK / 20 / interior.iteration_cost(problem))
        return _settled(problem, interior.local_minima(problem, starts[:count], budget))
    return np.zeros((0, problem.size))


def _annealed(problem: Problem, count: int, budget: Budget, random: np.random.Generator) -> Floats:
    sweep_cost = count * (problem.hessian.size / 10 + 10 * problem.size)
    sweeps = 20 + budget.work(min(problem.size**2 / 50, _ANNEALING_WORK / sweep_cost))
    return box.anneal(problem, problem.sample(count, random), sweeps, budget, random)


def _flipped(
    problem: Problem, starts: Floats, passes: int, budget: Budget, random: np.random.Generator
) -> Floats:
    """Tabu search for about `passes` flips of each variable."""
    affordable = _affordable_flips(problem, len(starts), budget)
    moves = min(problem.size + budget.work(passes * problem.size), affordable)
    return _ranked(problem, flips.tabu_search(problem, starts, moves, budget, random))


def _affordable_flips(problem: Problem, walks: int, budget: Budget) -> int:
    return budget.work(_FLIP_WORK / (walks * (problem.linear.nnz + problem.size)))


def _suits_interior(problem: Problem, budget: Budget) -> bool:
    is_small = interior.iteration_cost(problem) <= budget.work(_LARGEST_ITERATION)
    return is_small and not problem.is_integer.any()


def _evolved(problem: Problem, budget: Budget, random: np.random.Generator) -> Floats:
    """Barrier searches from random starts, then from the best minimum with a part redrawn."""
    count = min(budget.work(_INTERIOR_WORK / interior.iteration_cost(problem)), 4 * problem.size)
    found = np.zeros((0, problem.size))
    for _ in range(_GENERATIONS):
        starts = problem.sample(-(-count // _GENERATIONS), random)
        if len(found):
            starts = np.where(random.random(starts.shape) < 0.5, starts, found[0])
        found = _ranked(problem, np.vstack([found, interior.local_minima(problem, starts, budget)]))
        if _is_confirmed(problem, found):
            break
    return _settled(problem, found)


def _is_confirmed(problem: Problem, ranked: Floats) -> bool:
    """Whether so many searches ended at the best value that more are unlikely to beat it."""
    values = problem.values(ranked)
    ties = np.sum(values <= values[:1] + tolerances.ACTIVE * problem.scale)
    return bool(ties >= max(_CONFIRMATIONS, 0.8 * len(values)))


def _descended(problem: Problem, starts: Floats, descend: Callable[[Floats], Floats]) -> Floats:
    """Descent finds the face, and a linear solve the minimum on it, until both agree."""
    best = _ranked(problem, descend(starts))[:1]
    for _ in range(_SETTLING_ROUNDS):
        settled = _settled(problem, best)
        best = descend(settled)
        if np.allclose(best, settled, rtol=tolerances.POLISHED, atol=tolerances.POLISHED):
            return settled
    return best


def _settled(problem: Problem, points: Floats) -> Floats:
    points = _ranked(problem, points)
    if len(points):
        points[0] = face.settle(problem, points[0])
    return points


def _ranked(problem: Problem, points: Floats) -> Floats:
    return points[np.argsort(problem.values(points), kind="stable")]
