"""The lifted linear (McCormick) relaxation that all passes share."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kktref import tolerances
from kktref.budget import SECOND, Budget
from kktref.derivation import Derivation
from kktref.model import Bools, Floats, Ints, Model, Sparse
from kktref.model.arrays import padded
from kktref.model.interval import Interval
from kktref.relaxation.base import DualBound
from kktref.relaxation.cuts import Cuts
from kktref.relaxation.linear.assembly import Assembly, assemble
from kktref.relaxation.linear.certified import certify, certify_work, proves_infeasible
from kktref.relaxation.linear.convex_row import Tangent, tangent_rows
from kktref.relaxation.linear.estimators import join_planes
from kktref.relaxation.linear.rlt import RltSeparator
from kktref.relaxation.linear.solution import Solution, multiplier_proof, tolerance_loss
from kktref.relaxation.linear.source_rows import SourceRows, source_rows
from kktref.solvers.linear import LinearProgram, LinearSolution, LinearSolver

OWN_ROW, TANGENT, ESTIMATOR = -1, -2, -3
"""The labels of the relaxation's rows: the model's, those that cut a point off or are outdated,
and the estimators on the current box."""

_BOUND_WORK = 5 * SECOND
"""The most that a bound on f may cost, however large the budget."""
_BOUND_ROUNDS = 20
_ASSEMBLY_WORK, _ASSEMBLY_WORK_PER_ENTRY = 1600.0, 0.12
_REFINEMENT_WORK = 150.0
_TANGENT_WORK = 40.0
_CONVEX_ROW_WORK = 1000.0
_RLT_WORK = 700.0
_FIRST_SOLVE_ITERATIONS_PER_ROW = 0.25
_STALLS = 3


class LinearRelaxation:
    """A polyhedron around the feasible points of a minimisation that have f(x) <= cutoff.

    Its columns are x, then f (column `objective`, whose upper bound is the cutoff), then the
    `products` of x, then the steps of the expressions. A product gets only the sides of McCormick
    that its rows need. With `convex_only`, nonconvex sides of rows are left
    out. Indicator rows, sets and integrality always are. `labels` has a number for each row.
    `with_rlt` adds products of inequalities and bounds wherever tangents are added.
    """

    def __init__(
        self,
        model: Model,
        cuts: Sequence[Cuts] = (),
        cutoff: float = np.inf,
        two_valued: Bools | None = None,
        *,
        convex_only: bool = False,
        with_rlt: bool = False,
    ) -> None:
        with np.errstate(all="ignore"):
            self._parts = self._assembled(
                model, source_rows(model, cuts, convex_only), cutoff, two_valued
            )
        width = len(self._parts.program.lower)
        self._rlt = RltSeparator(model, self._parts.columns, width) if with_rlt else None
        self._solver = LinearSolver(self._parts.program)
        self._cutoff = cutoff
        self._box = Interval(self.program.lower, self.program.upper)
        self.products = self._parts.columns.products
        self.objective = self._parts.columns.objective
        self.labels = np.full(len(self.program.row_lower), OWN_ROW, dtype=np.int64)
        self.labels[self._parts.estimators] = ESTIMATOR
        self._room = padded(self._parts.room, len(self.labels))
        self.solves = self.iterations = 0
        matrix = self.program.matrix
        self._curve_work = sum(curves.work(self._box) for curves in self._parts.columns.curves)
        self._unpaid = float(
            _ASSEMBLY_WORK
            + _ASSEMBLY_WORK_PER_ENTRY * (sum(matrix.shape) + matrix.nnz)
            + self._curve_work
            + _CONVEX_ROW_WORK * len(self._parts.convex_rows)
        )
        with np.errstate(all="ignore"):
            self._add_tangents([row.at_centre() for row in self._parts.convex_rows])

    def _assembled(
        self, model: Model, rows: SourceRows, cutoff: float, two_valued: Bools | None
    ) -> Assembly:
        return assemble(model, rows, cutoff, two_valued)

    @property
    def program(self) -> LinearProgram:
        return self._solver.program

    @property
    def iteration_work(self) -> float:
        """What one simplex iteration costs."""
        return self._solver.iteration_work

    @property
    def solve_work(self) -> float:
        """What the first solve typically costs."""
        return _FIRST_SOLVE_ITERATIONS_PER_ROW * len(self.labels) * self.iteration_work

    def charge(self, budget: Budget) -> None:
        """Spend what assembly and tangents have cost since the last call. Every solve does this."""
        budget.spend(self._unpaid)
        self._unpaid = 0.0
        for row in self._parts.convex_rows:
            row.charge(budget)

    def bound(self, budget: Budget) -> float:
        """A proved lower bound on f: -inf if none is known, the cutoff if no point is below it."""
        return min(self.dual_bound(budget).value, self._cutoff)

    def dual_bound(self, budget: Budget) -> DualBound:
        """The Lagrangian bound and the reduced costs of x. They hold wherever f(x) <= cutoff."""
        solution = self.solve(budget.part(_BOUND_WORK), _BOUND_ROUNDS)
        size, program = self.objective, self.program
        value, reduced_costs = solution.bound, solution.certificate.slopes[:size]
        derivation, zeros = solution.derivation, np.zeros(size)
        if solution.is_empty:
            value, reduced_costs = np.inf, zeros
        elif value <= program.lower[size]:  # the range of f's own column says as much
            value, reduced_costs = float(program.lower[size]), zeros
            derivation = multiplier_proof(program, self.products, size, 1.0, value, np.zeros(0))
        return DualBound(
            value,
            program.lower[:size],
            program.upper[:size],
            at_lower=np.maximum(reduced_costs, 0.0),
            at_upper=np.maximum(-reduced_costs, 0.0),
            inside=zeros,
            convex=None,
            derivation=derivation,
        )

    def solve(self, budget: Budget, rounds: int = 0) -> Solution:
        """Minimise f from the last basis."""
        return self.minimise(self.objective, 1.0, budget, rounds)

    def minimise(self, column: int, sign: float, budget: Budget, rounds: int = 0) -> Solution:
        """Minimise `sign * z[column]`, with up to `rounds` of new tangents at the LP's point."""
        cost = np.zeros(len(self.program.lower))
        cost[column] = sign
        has_new_rows = self._add_extreme_tangents(column, sign)
        primal = self.solves > 0 and column != self.objective and not has_new_rows
        found = self._simplex(cost, budget, primal)
        rounds = 0 if self._parts.is_one_ellipsoid else rounds
        values: list[float] = []
        is_settled = False
        while len(values) < rounds and found.status in ("optimal", "unbounded"):
            values.append(sign * found.point[column] if found.status == "optimal" else np.nan)
            if budget.is_over() or self._has_stalled(values, column):
                break
            if is_settled := not self._refine(found.point):
                break
            last, found = found, self._simplex(cost, budget, primal=False)
            if found.status == "limit" and not found.duals.any():
                # The tangents used up the budget. The last multipliers still prove their bound.
                found = replace(
                    found, duals=np.pad(last.duals, (0, len(self.labels) - len(last.duals)))
                )
        self._unpaid += certify_work(self.program)
        self.charge(budget)
        program, room = self.program, self._room
        is_empty = found.status == "infeasible" and proves_infeasible(program, found.duals, room)
        duals = np.zeros_like(found.duals) if found.status == "infeasible" else found.duals
        certificate = certify(program, cost, duals)
        proved = sign, certificate.bound, certificate.multipliers
        derivation = multiplier_proof(
            program, self.products, column, *((0.0, np.inf, found.duals) if is_empty else proved)
        )
        loss = tolerance_loss(certificate, room)
        return Solution(
            found.status, found.point, duals, certificate, is_empty, is_settled, derivation, loss
        )

    def add_rows(
        self, matrix: Sparse, upper: Floats, labels: Ints | int, room: Floats | float = 0.0
    ) -> None:
        """Add proved rows `matrix @ z <= upper`. Callers label theirs with numbers from 0.

        A point that solvers accept may violate them by their `room`.
        """
        self._solver.add_rows(matrix, np.full(len(upper), -np.inf), upper)
        self.labels = np.append(self.labels, np.broadcast_to(labels, upper.shape))
        self._room = np.append(self._room, np.broadcast_to(room, upper.shape))

    def delete_rows(self, which: Bools) -> None:
        """Delete some of the rows that were added; later ones move up."""
        if which.any():
            self._solver.delete_rows(which)
            self.labels, self._room = self.labels[~which], self._room[~which]

    def restrict(self, column: int, lower: float, upper: float) -> None:
        """Narrow a column to proved bounds. The estimators stay those of the first box."""
        lo, hi = self.program.lower.copy(), self.program.upper.copy()
        lo[column], hi[column] = max(lo[column], lower), min(hi[column], upper)
        self._solver.set_bounds(lo, hi)

    def narrow(self, box: Interval) -> None:
        """Move to a smaller box of x, with new estimators. The basis stays, so the LP is warm.

        The old estimators still hold. They count as tangents from now on, to be dropped when idle.
        """
        program, size = self.program, self.objective
        with np.errstate(all="ignore"):
            ranges = self._parts.columns.box(box, (program.lower[size], program.upper[size]))
            self._box, count = Interval(program.lower.copy(), program.upper.copy()), len(ranges.lo)
            self._box.lo[:count], self._box.hi[:count] = self._box.at(slice(count)).meet(ranges)
            planes = self._parts.planes(self._box)
        self._solver.set_bounds(*self._box)
        self.labels[self.labels == ESTIMATOR] = TANGENT
        self.add_rows(planes.matrix(len(program.lower)), planes.upper, ESTIMATOR)
        self._curve_work = sum(curves.work(self._box) for curves in self._parts.columns.curves)
        self._unpaid += _ASSEMBLY_WORK / 2 + self._curve_work

    def convex_rows(self) -> list[Derivation]:
        """Why the tangents to whole rows hold."""
        return [row.derivation(self.products) for row in self._parts.convex_rows]

    def source_multipliers(self, solution: Solution, count: int) -> Floats:
        """Those of the last `count` source rows, which must be cuts that are not convex."""
        source = self._parts.source
        return solution.duals[: len(source)][len(source) - count :]

    def _simplex(self, cost: Floats, budget: Budget, primal: bool) -> LinearSolution:
        self.charge(budget)
        found = self._solver.minimise(cost, budget, primal=primal)
        self.solves += 1
        self.iterations += found.iterations
        return found

    def _has_stalled(self, values: list[float], column: int) -> bool:
        if len(values) <= _STALLS:
            return False
        size = max(1.0, abs(values[-1]))
        width = self.program.upper[column] - self.program.lower[column]
        gain = values[-1] - values[-1 - _STALLS]
        return bool(gain <= tolerances.FEASIBILITY * min(size, width))

    def _add_extreme_tangents(self, column: int, sign: float) -> bool:
        with np.errstate(all="ignore"):
            tangents = [row.at_extreme(column, sign) for row in self._parts.convex_rows]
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
            if self._rlt is not None:
                matrix, upper, room = self._rlt.violated(point, self._box)
                if len(upper):
                    self.add_rows(matrix, upper, TANGENT, room)
                self._unpaid += _RLT_WORK
        self._unpaid += _REFINEMENT_WORK + self._curve_work
        self._unpaid += _TANGENT_WORK * len(parts.convex_rows)
        return len(self.labels) > height

    def _add_tangents(self, tangents: Sequence[Tangent | None]) -> None:
        """One for each convex row, or None."""
        if any(tangents):
            room = self._parts.convex_room[[each is not None for each in tangents]]
            self.add_rows(*tangent_rows(tangents, len(self.program.lower)), TANGENT, room)
