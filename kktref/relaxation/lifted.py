"""The lifted linear relaxation that all passes share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from kktref import tolerances
from kktref.budget import Budget
from kktref.model import Bools, Floats, Ints, Model, Sparse
from kktref.model.interval import Interval
from kktref.relaxation.assembly import assemble
from kktref.relaxation.certified import Certificate, certify, proves_infeasible
from kktref.relaxation.convex_row import Tangent
from kktref.relaxation.cuts import Cuts
from kktref.relaxation.estimators import join_planes
from kktref.relaxation.source_rows import source_rows
from kktref.solvers.linear import (
    MOST_ITERATIONS,
    LinearProgram,
    LinearSolution,
    LinearSolver,
    Status,
)

OWN_ROW, TANGENT = -1, -2
"""The labels of the rows that the relaxation makes: its first ones, and later tangents."""

_BOUND_WORK = 2e9
_BOUND_ROUNDS = 20
_ITERATION_OVERHEAD = 3000
_SOLVE_OVERHEAD = 40
"""Work is iterations times (rows + columns + entries + an overhead); a call costs these extra."""
_ESTIMATOR_WORK = 200_000
_TANGENT_WORK = 20_000
_STALLS = 3


@dataclass(frozen=True, eq=False)
class Solution:
    """Only `certificate` and `is_empty` are proved. `is_settled`: no tangent cuts the point off."""

    status: Status
    point: Floats
    duals: Floats
    certificate: Certificate
    is_empty: bool
    is_settled: bool

    @property
    def bound(self) -> float:
        return self.certificate.bound


class Relaxation:
    """A polyhedron around the feasible points of a minimisation that have f(x) <= cutoff.

    Its columns are x, then f (column `objective`, whose upper bound is the cutoff), then the
    `products` of x, then the steps of the expressions. A product gets only the sides of McCormick
    that its rows need. With `convex_only`, nonconvex sides of rows are left
    out. Indicator rows, sets and integrality always are. `labels` has a number for each row.
    """

    def __init__(
        self,
        model: Model,
        cuts: Sequence[Cuts] = (),
        cutoff: float = np.inf,
        two_valued: Bools | None = None,
        *,
        convex_only: bool = False,
    ) -> None:
        with np.errstate(all="ignore"):
            rows = source_rows(model, cuts, convex_only)
            self._parts = assemble(model, rows, cutoff, two_valued)
        self._solver = LinearSolver(self._parts.program)
        self._cutoff = cutoff
        self._box = Interval(self.program.lower, self.program.upper)
        self.products = self._parts.columns.products
        self.objective = self._parts.columns.objective
        self.labels = np.full(len(self.program.row_lower), OWN_ROW, dtype=np.int64)
        self.solves = self.iterations = self.work = 0
        with np.errstate(all="ignore"):
            self._add_tangents([row.at_centre() for row in self._parts.convex_rows])

    @property
    def program(self) -> LinearProgram:
        return self._solver.program

    @property
    def iteration_work(self) -> int:
        """The work that one simplex iteration counts for."""
        matrix = self.program.matrix
        return int(sum(matrix.shape) + matrix.nnz + _ITERATION_OVERHEAD)

    def bound(self, budget: Budget) -> float:
        """A proved lower bound on f: -inf if none is known, the cutoff if no point is below it."""
        work = budget.work(_BOUND_WORK)
        solution = self.minimise(self.objective, 1.0, budget, work, _BOUND_ROUNDS)
        if solution.is_empty:
            return self._cutoff
        return min(max(solution.bound, float(self.program.lower[self.objective])), self._cutoff)

    def solve(self, budget: Budget, work: float = np.inf, rounds: int = 0) -> Solution:
        """Minimise f from the last basis."""
        return self.minimise(self.objective, 1.0, budget, work, rounds)

    def minimise(
        self, column: int, sign: float, budget: Budget, work: float = np.inf, rounds: int = 0
    ) -> Solution:
        """Minimise `sign * z[column]`, with up to `rounds` of new tangents at the LP's point."""
        cost = np.zeros(len(self.program.lower))
        cost[column] = sign
        limit = self.work + work
        has_new_rows = self._add_extreme_tangents(column, sign)
        primal = self.solves > 0 and column != self.objective and not has_new_rows
        found = self._simplex(cost, budget, limit, primal)
        rounds = 0 if self._parts.is_one_ellipsoid else rounds
        values: list[float] = []
        is_settled = False
        while len(values) < rounds and found.status in ("optimal", "unbounded"):
            values.append(sign * found.point[column] if found.status == "optimal" else np.nan)
            if self.work >= limit or budget.expired() or self._has_stalled(values, column):
                break
            if is_settled := not self._refine(found.point):
                break
            found = self._simplex(cost, budget, limit, primal=False)
        is_empty = found.status == "infeasible" and proves_infeasible(self.program, found.duals)
        duals = np.zeros_like(found.duals) if found.status == "infeasible" else found.duals
        certificate = certify(self.program, cost, duals)
        return Solution(found.status, found.point, duals, certificate, is_empty, is_settled)

    def tolerance_loss(self, certificate: Certificate) -> float:
        """How much a bound falls if the model's rows hold only within the solvers' tolerance."""
        room = self._parts.room
        return float(np.abs(certificate.multipliers[: len(room)]) @ room)

    def add_rows(self, matrix: Sparse, upper: Floats, labels: Ints | int) -> None:
        """Add proved rows `matrix @ z <= upper`. Callers label theirs with numbers from 0."""
        self._solver.add_rows(matrix, np.full(len(upper), -np.inf), upper)
        self.labels = np.append(self.labels, np.broadcast_to(labels, upper.shape))

    def delete_rows(self, which: Bools) -> None:
        """Delete some of the rows that were added; later ones move up."""
        if which.any():
            self._solver.delete_rows(which)
            self.labels = self.labels[~which]

    def restrict(self, column: int, lower: float, upper: float) -> None:
        """Narrow a column to proved bounds. The estimators stay those of the first box."""
        lo, hi = self.program.lower.copy(), self.program.upper.copy()
        lo[column], hi[column] = max(lo[column], lower), min(hi[column], upper)
        self._solver.set_bounds(lo, hi)

    def _simplex(self, cost: Floats, budget: Budget, limit: float, primal: bool) -> LinearSolution:
        iterations = min((limit - self.work) / self.iteration_work, MOST_ITERATIONS)
        found = self._solver.minimise(cost, budget, int(iterations), primal)
        self.solves += 1
        self.iterations += found.iterations
        self.work += (found.iterations + _SOLVE_OVERHEAD) * self.iteration_work
        return found

    def _has_stalled(self, values: list[float], column: int) -> bool:
        if len(values) <= _STALLS:
            return False
        size = max(1.0, abs(values[-1]))
        width = self.program.upper[column] - self.program.lower[column]
        gain = values[-1] - values[-1 - _STALLS]
        return bool(gain <= tolerances.FEASIBILITY * min(size, width))

    def _add_extreme_tangents(self, column: int, sign: float) -> bool:
        rows = self._parts.convex_rows
        self.work -= sum(row.path_work for row in rows)
        with np.errstate(all="ignore"):
            tangents = [row.at_extreme(column, sign) for row in rows]
        self.work += sum(row.path_work for row in rows)
        if self._parts.is_one_ellipsoid and any(tangents):
            # Earlier tangents add nothing, and are so nearly parallel that the simplex may fail.
            self.delete_rows(self.labels == TANGENT)
        self._add_tangents(tangents)
        return any(tangents)

    def _refine(self, point: Floats) -> bool:
        """Add the estimators and tangents that cut the point off; say whether there were any."""
        height, parts = len(self.labels), self._parts
        with np.errstate(all="ignore"):
            found = [parts.squares.tangents(point[parts.squares.first])]
            for curves in parts.columns.curves:
                found += curves.refinements(self._box, point)
            planes = join_planes(found).violated_by(point)
            if len(planes.upper):
                self.add_rows(planes.matrix(len(point)), planes.upper, TANGENT)
            self._add_tangents([row.cut_off(point) for row in parts.convex_rows])
        self.work += _ESTIMATOR_WORK * (len(found) - 1) + _TANGENT_WORK * len(parts.convex_rows)
        return len(self.labels) > height

    def _add_tangents(self, tangents: Sequence[Tangent | None]) -> None:
        if found := [tangent for tangent in tangents if tangent is not None]:
            columns, coefs, upper = zip(*found, strict=True)
            starts = np.cumsum([0, *map(len, columns)])
            entries = np.concatenate(coefs), np.concatenate(columns), starts
            matrix = sparse.csr_array(entries, shape=(len(found), len(self.program.lower)))
            self.add_rows(matrix, np.array(upper), TANGENT)
