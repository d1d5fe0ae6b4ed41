"""Recognises a simplex, and puts its program into the form min y'Ay, sum(y) = 1, y >= 0.

One row a'x = b, whose variables each have a bound on the side that leaves the others room, is
the set x = origin + reach * y for weights y >= 0 that sum to 1, provided that the opposite
bounds cut nothing off. An inequality gets one more weight, for its slack. Because the weights
sum to 1, a linear term c'y equals y'(c1' + 1c')y / 2, which makes the objective homogeneous.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from kktref import tolerances
from kktref.model import Bools, Floats
from kktref.passes.kkt.program import Program
from kktref.passes.kkt.steps import best_step, face_direction, negligible_slope

LARGEST_SIMPLEX = 2000
"""A is dense. A larger simplex gets the general conditions."""


@dataclass(frozen=True, eq=False)
class Simplex:
    """The points `origin + reach * y`. With `has_slack`, y has one more entry, the last."""

    program: Program
    origin: Floats
    reach: Floats
    has_slack: bool

    @classmethod
    def of(cls, program: Program, cutoff: float) -> Simplex | None:
        """The program's simplex, if it has one on whose weights a solver can find the optimum."""
        is_one_full_row = len(program.row_names) == 1 and len(program) == program.A.nnz
        if not is_one_full_row or program.two_valued.any() or len(program) > LARGEST_SIMPLEX:
            return None
        row, lower, upper = program.A.toarray()[0], program.row_lower[0], program.row_upper[0]
        found = cls._below(program, row, lower, upper) or cls._below(program, -row, -upper, -lower)
        return found if found is not None and found._is_on_scale(cutoff) else None

    @classmethod
    def _below(cls, program: Program, row: Floats, lower: float, upper: float) -> Simplex | None:
        """The simplex that the row's upper side cuts from a corner of the stated box."""
        origin = np.where(row > 0, program.stated_lower, program.stated_upper)
        if not np.isfinite(origin).all() or not np.isfinite(upper):
            return None
        least = row @ origin
        reach = (upper - least) / row
        room = (program.stated_upper - program.stated_lower) * (1 + tolerances.NOISE)
        fits = (np.abs(reach) <= room) & (np.abs(reach) >= tolerances.THINNEST_BOX)
        if upper <= least or least < lower < upper or not fits.all():
            return None
        return cls(program, origin, reach, has_slack=bool(lower < upper))

    def _is_on_scale(self, cutoff: float) -> bool:
        """Under a loose row such as sum(x) <= 1e6, the optimum's weights are a solver's zero."""
        program, reach, Q = self.program, self.reach, self.program.Q.tocoo()
        largest = np.abs(Q.data * reach[Q.row] * reach[Q.col]).max(initial=0.0)
        largest += np.abs(program.gradient(self.origin) * reach).max()
        value = min(abs(cutoff), abs(cutoff - program.value(self.origin)))
        size = max(1.0, value) if np.isfinite(value) else 1.0
        return bool(largest <= tolerances.LARGEST_CORNER_SHARE * size)

    @property
    def names(self) -> tuple[str, ...]:
        return self.program.names + self.program.row_names * self.has_slack

    def weights(self, x: Floats) -> Floats:
        """The weights of a point that may be slightly off the simplex."""
        y = np.maximum((x - self.origin) / self.reach, 0.0)
        if self.has_slack:
            y = np.append(y, max(0.0, 1 - y.sum()))
        return np.asarray(y / y.sum())

    def point(self, y: Floats) -> Floats:
        return self.origin + self.reach * y[: len(self.origin)]

    def form(self) -> Form:
        program, origin, reach = self.program, self.origin, self.reach
        slope = program.gradient(origin)
        Q = np.pad(program.Q.toarray() * np.outer(reach, reach), (0, int(self.has_slack)))
        c = np.pad(slope * reach, (0, int(self.has_slack)))
        ends = np.add.outer(Q.diagonal(), Q.diagonal())
        sizes = np.add.outer(np.abs(Q.diagonal()), np.abs(Q.diagonal())) + 2 * np.abs(Q)
        A = Q + np.add.outer(c, c) / 2
        excess = np.abs(A).max() / tolerances.LARGEST_SIMPLEX_ENTRY
        unit = 2.0 ** math.ceil(math.log2(max(excess, 1.0)))  # a power of 2 is exact
        return Form(A / unit, unit, program.value(origin), ends - 2 * Q > tolerances.NOISE * sizes)


@dataclass(frozen=True, eq=False)
class Form:
    """f = unit * y'Ay + constant. `convex[i, j]`: f is strictly convex on the edge from i to j."""

    A: Floats
    unit: float
    constant: float
    convex: Bools

    def descend(self, y: Floats, moves: int) -> Floats | None:
        """A KKT point that is no worse, with only strictly convex edges in its support."""
        y = y.copy()
        negligible = negligible_slope(np.abs(self.A).max())
        for _ in range(moves):
            support = np.flatnonzero(y)
            slope = y[support] @ self.A[support]
            giver, taker = support[slope[support].argmax()], slope.argmin()
            flat = np.argwhere(np.triu(~self.convex[np.ix_(support, support)], 1))
            if len(flat):
                pair = support[flat[0]]
                taker, giver = pair[np.argsort(slope[pair])]
            elif slope[giver] - slope[taker] <= negligible:
                return y
            self._shift(y, giver, taker, slope[giver] - slope[taker])
            if not len(flat):
                self._step_on_face(y)
        return None

    def _shift(self, y: Floats, giver: np.intp, taker: np.intp, gain: float) -> None:
        """Move the best amount of weight along one edge."""
        A, amount = self.A, y[giver]
        curvature = A[giver, giver] + A[taker, taker] - 2 * A[giver, taker]
        if self.convex[giver, taker] and curvature * amount > gain:
            amount = gain / curvature
        y[giver] -= amount
        y[taker] += amount

    def _step_on_face(self, y: Floats) -> None:
        support = np.flatnonzero(y)
        hessian = 2 * self.A[np.ix_(support, support)]
        slope = hessian @ y[support]
        way = face_direction(hessian, slope, np.ones((1, len(support))))
        step = best_step(float(slope @ way), float(way @ hessian @ way), y[support], -way)
        moved = y[support] + step * way
        y[support] = np.where(moved > tolerances.NOISE, moved, 0.0)
