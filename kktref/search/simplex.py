"""Quadratics on a simplex: exact moves of weight from one variable to another."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from kktref import tolerances
from kktref.budget import Budget
from kktref.model import Floats, Ints
from kktref.search.problem import Problem, dense

_SAMPLE_SUPPORT = 3
_MOVES_PER_VARIABLE = 20
_DESCENT_CELLS = 1e7


@dataclass(frozen=True, eq=False)
class Simplex:
    """The points `problem.lower + reach * weights`, for weights >= 0 that sum to 1."""

    problem: Problem
    reach: Floats

    @classmethod
    def of(cls, problem: Problem) -> Simplex | None:
        """The feasible set as a simplex, if it is one."""
        if problem.row_count != 1 or len(problem.terms) or problem.is_integer.any():
            return None
        row = problem.linear.toarray()[0]
        reach = (problem.row_upper[0] - row @ problem.lower) / row
        room = (problem.upper - problem.lower) * (1 + tolerances.POLISHED)
        fits = np.isfinite(reach) & (reach > 0) & (reach <= room)
        return (
            cls(problem, reach) if fits.all() and problem.row_lower == problem.row_upper else None
        )

    def sample(self, count: int, random: np.random.Generator) -> Floats:
        """The best corners, then points on small faces, where minima tend to lie."""
        problem, reach = self.problem, self.reach
        slope = problem.gradients(problem.lower[None])[0]
        corners = np.argsort(reach * (slope + reach * problem.hessian.diagonal() / 2))[: count // 2]
        support = random.integers(problem.size, size=(count, _SAMPLE_SUPPORT))
        support[: len(corners)] = corners[:, None]
        weights = np.zeros((count, problem.size))
        np.add.at(weights, (np.arange(count)[:, None], support), 1 / _SAMPLE_SUPPORT)
        return problem.lower + reach * weights

    def descend(self, starts: Floats, budget: Budget) -> Floats:
        """Move weight from the steepest variable that has some to wherever it gains most."""
        problem, reach = self.problem, self.reach
        weights = np.maximum((starts - problem.lower) / reach, 0.0)
        weights[~weights.any(axis=1)] = 1.0
        weights /= weights.sum(axis=1, keepdims=True)
        slopes = problem.gradients(problem.lower + reach * weights) * reach
        diagonal = problem.hessian.diagonal() * reach**2
        least = tolerances.SMALLEST_MOVE * (np.abs(diagonal).mean() + np.abs(slopes).mean())
        live = np.arange(len(weights))
        for _ in range(min(_MOVES_PER_VARIABLE * problem.size, int(_DESCENT_CELLS / weights.size))):
            each = np.arange(len(live))
            giver = np.where(weights[live] > 0, slopes, -np.inf).argmax(axis=1)
            giver_rows = self._hessian_rows(giver)
            slope = slopes - slopes[each, giver, None]
            curvature = diagonal + diagonal[giver, None] - 2 * giver_rows
            steps = np.clip(-slope / np.maximum(curvature, least), 0, weights[live, giver, None])
            changes = steps * (slope + curvature / 2 * steps)
            taker = changes.argmin(axis=1)
            step = steps[each, taker]
            # Emptying a variable is progress however little it gains: it changes the face.
            gains = (changes[each, taker] < -least) | (step == weights[live, giver])
            if not gains.any() or budget.expired():
                break
            live, giver, taker, step = live[gains], giver[gains], taker[gains], step[gains]
            weights[live, giver] -= step
            weights[live, taker] += step
            slopes = slopes[gains] + step[:, None] * (self._hessian_rows(taker) - giver_rows[gains])
        return problem.lower + reach * weights

    def _hessian_rows(self, which: Ints) -> Floats:
        return dense(self.problem.hessian[which]) * self.reach * self.reach[which, None]
