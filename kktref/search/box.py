"""Quadratics on a box, continuous or integer: annealing, then exact coordinate descent."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from kktref import tolerances
from kktref.budget import Budget
from kktref.model import Bools, Floats, Ints
from kktref.model.arrays import sum_by
from kktref.search.problem import Problem, dense

_BLOCKS = 8
_HOT, _COLD = 0.35, 0.05
_LARGEST_COLOURED = 10_000
_MOVES_PER_VARIABLE = 3
_DESCENT_CELLS = 3e7


@dataclass(frozen=True, eq=False)
class _Lines:
    """Functions `curvature * x^2 / 2 + slope * x` of single variables, for varying slopes."""

    lower: Floats
    upper: Floats
    curvature: Floats
    is_integer: Bools

    @classmethod
    def of(cls, problem: Problem) -> "_Lines":
        wall = 2 * tolerances.FARTHEST_POINT
        return cls(
            np.where(np.isinf(problem.lower), np.minimum(problem.upper, 0) - wall, problem.lower),
            np.where(np.isinf(problem.upper), np.maximum(problem.lower, 0) + wall, problem.upper),
            problem.hessian.diagonal(),
            problem.is_integer,
        )

    def minimisers(self, slope: Floats) -> Floats:
        chord = slope + self.curvature * (self.lower + self.upper) / 2
        best = np.where(chord < 0, self.upper, self.lower)
        is_convex = self.curvature > 0
        if not is_convex.any():
            return best
        inner = -slope / np.where(is_convex, self.curvature, 1.0)
        if self.is_integer.any():
            inner = np.where(self.is_integer, np.round(inner), inner)
        return np.where(is_convex, np.minimum(np.maximum(inner, self.lower), self.upper), best)

    def as_column(self, which: Ints) -> "_Lines":
        at = (which, None)
        return _Lines(self.lower[at], self.upper[at], self.curvature[at], self.is_integer[at])


def anneal(
    problem: Problem, starts: Floats, sweeps: int, budget: Budget, random: np.random.Generator
) -> Floats:
    """Coordinate moves under a fading noise on the slopes: for binaries, a heat bath.

    A block of variables moves at once. That is not exact where they share a product, but it
    makes a sweep a few matrix products, for dense and sparse models alike.
    """
    lines, points = _Lines.of(problem), starts.T.copy()
    blocks = [
        (block, problem.hessian[block], problem.cost[block, None], lines.as_column(block))
        for block in _blocks(problem, random)
    ]
    noise = random.logistic(size=(2 * problem.size + sweeps, len(starts)))
    heat = problem.scale * np.geomspace(_HOT, _COLD, sweeps)
    heat[-1 - sweeps // 20 :] = 0.0
    for temperature in heat:
        if budget.expired():
            break
        strength = temperature / problem.width[:, None]
        offsets = random.integers(problem.size + sweeps, size=len(blocks))
        for (block, rows, cost, line), offset in zip(blocks, offsets, strict=True):
            slope = rows @ points + cost - line.curvature * points[block]
            slope += strength[block] * noise[offset : offset + len(block)]
            points[block] = line.minimisers(slope)
    return points.T


def _blocks(problem: Problem, random: np.random.Generator) -> list[Ints]:
    """A colouring: each variable joins the block that it is least tied to."""
    colour = random.integers(_BLOCKS, size=problem.size)
    if problem.size <= _LARGEST_COLOURED:
        ties = sparse.csr_array(sparse.tril(problem.hessian, -1))
        strength = (ties.data * problem.width[ties.indices]) ** 2
        for variable in range(problem.size):
            earlier = slice(*ties.indptr[variable : variable + 2])
            tied = sum_by(colour[ties.indices[earlier]], strength[earlier], _BLOCKS)
            colour[variable] = tied.argmin()
    return [np.flatnonzero(colour == used) for used in np.unique(colour)]


def descend(problem: Problem, starts: Floats, budget: Budget) -> Floats:
    """Take each point's best single-variable move until none gains."""
    lines, points = _Lines.of(problem), problem.snap(starts)
    live = np.arange(len(points))
    current, gradients = points.copy(), problem.gradients(points)
    moves = min(30 + _MOVES_PER_VARIABLE * problem.size, int(_DESCENT_CELLS / points.size))
    for _ in range(moves):
        targets = lines.minimisers(gradients - lines.curvature * current)
        steps = targets - current
        changes = steps * (gradients + lines.curvature / 2 * steps)
        each, best = np.arange(len(live)), changes.argmin(axis=1)
        gains = changes[each, best] < -tolerances.SMALLEST_MOVE * problem.scale
        if not gains.any() or budget.expired():
            break
        each, best, live = each[gains], best[gains], live[gains]
        points[live, best] = targets[each, best]
        gradients = gradients[each] + steps[each, best, None] * dense(problem.hessian[best])
        current = points[live]
    return points
