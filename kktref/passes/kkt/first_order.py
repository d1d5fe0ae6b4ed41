"""First-order fixing, for variables that are in the objective and in no constraint.

With the others held, f = q x^2 + g x + constant along such a variable, and g lies in an interval on
the box. At an optimum x is a best value on its stated range l..u:

- if q > 0, it is -g / 2q, clipped to the range, or for an integer within 1/2 of that;
- otherwise an end is best: l if g + q (l + u) > 0, and u if that is negative. Some optimum has all
  such variables at an end, so one whose box has lost an end sits at the other.
"""

import numpy as np

from kktref import tolerances
from kktref.budget import Budget
from kktref.model import OBJECTIVE, Floats
from kktref.passes.base import State
from kktref.relaxation.base import DualBound

_SWEEPS = 20


class FirstOrderFixing:
    rule, needs_dual = "first_order_conditions", False

    def __init__(self, state: State) -> None:
        model, stated = state.stated, state.stated.variables
        terms, graph = model.quadratic, model.expressions
        in_rows = terms.select(terms.row != OBJECTIVE)
        is_free = ~stated.is_semi
        for used in (
            *(in_rows.first, in_rows.second, model.rows.linear.indices, model.sets.variable),
            *(model.indicators.variable, graph.variable[graph.variable >= 0]),
        ):
            is_free[used] = False
        matrix = terms.of_row(OBJECTIVE).matrix(len(stated))
        self.columns = own = np.flatnonzero(is_free)
        self._square, self._cost = matrix.diagonal()[own], model.objective.linear[own]
        matrix.setdiag(0.0)
        matrix.eliminate_zeros()
        self._rising, self._falling = 2 * matrix[own].maximum(0), 2 * matrix[own].minimum(0)
        self._is_integer = stated.is_integer[own]
        ends = np.array([stated.lower[own], stated.upper[own]])
        self._ends = np.where(self._is_integer, (np.ceil(ends[0]), np.floor(ends[1])), ends)
        with np.errstate(invalid="ignore"):
            width = self._ends[1] - self._ends[0]
            self._is_convex = (self._square > 0) & ~(self._is_integer & (width == 1))
            self.has_ends = ~self._is_convex & np.isfinite(width)
            size = (self._rising - self._falling) @ state.model.variables.reach + np.abs(self._cost)
            size += 2 * np.abs(self._square) * np.nan_to_num(np.abs(ends), posinf=0.0).max(axis=0)
        self._rounding = (len(stated) + 8) * tolerances.EPSILON * size

    def narrowed(
        self, lower: Floats, upper: Floats, dual: DualBound | None, cutoff: float, budget: Budget
    ) -> tuple[Floats, Floats]:
        own, (left, right), square = self.columns, self._ends, self._square
        lower, upper = lower.copy(), upper.copy()
        is_convex, has_ends, half = self._is_convex, self.has_ends, 0.5 * self._is_integer
        for _ in range(_SWEEPS):
            budget.spend(70 + 0.003 * (self._rising.nnz + self._falling.nnz))
            with np.errstate(all="ignore"):
                least = self._cost + self._rising @ lower + self._falling @ upper - self._rounding
                most = self._cost + self._rising @ upper + self._falling @ lower + self._rounding
                chord = square * (left + right)
                goes_left = has_ends & ((least + chord > 0) | (upper[own] < right))
                goes_right = has_ends & ((most + chord < 0) | (lower[own] > left))
                below = np.where(is_convex, np.minimum(-most / (2 * square) - half, right), -np.inf)
                above = np.where(is_convex, np.maximum(-least / (2 * square) + half, left), np.inf)
                before = upper[own] - lower[own]
                lower[own] = np.fmax(lower[own], np.where(goes_right, right, below))
                upper[own] = np.fmin(upper[own], np.where(goes_left, left, above))
                after = upper[own] - lower[own]
                if (after < 0).any() or not (after < 0.9 * before).any():
                    break
        return lower, upper
