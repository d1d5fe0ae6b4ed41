"""The semidefinite relaxation of a quadratic program on one box.

It minimises <C, Y> over Y = zz' relaxed to a semidefinite matrix, under the constraints of
`Polyhedron`. A round is a few iterations, a certified bound, and a change of clique inequalities.
"""

from typing import Any

import numpy as np
from scipy import sparse

from kktref import tolerances
from kktref.budget import Budget
from kktref.derivation import Derivation
from kktref.model import Bools, Floats, Ints, Model
from kktref.model.interval import sum_down
from kktref.relaxation.base import ConvexUnderestimator, DualBound
from kktref.relaxation.semidefinite import cliques
from kktref.relaxation.semidefinite.admm import Admm
from kktref.relaxation.semidefinite.certificate import Minorant, convex_minorant
from kktref.relaxation.semidefinite.cone import decomposition_work
from kktref.relaxation.semidefinite.local import local_lagrangian
from kktref.relaxation.semidefinite.program import QuadraticProgram
from kktref.relaxation.semidefinite.warm_start import WarmStart

_ITERATIONS = 20
_MOST_ROUNDS, _ROUNDS_TO_STALL = 200, 8
_TRIANGLES, _LONGER_CLIQUES, _SEEDS = 10, 3, 8
"""Per variable and round: new triangles, new cliques of each larger size, and their seeds."""


class SemidefiniteRelaxation:
    """On the box `lower..upper` of a model's variables, of which it holds the free `variables`."""

    def __init__(
        self,
        model: Model,
        program: QuadraticProgram,
        lower: Floats,
        upper: Floats,
        two_valued: Bools,
        start: WarmStart | None = None,
    ) -> None:
        self._lower, self._upper = lower, upper
        self._program = box = program.on_box(lower, upper, two_valued)
        self.variables: Ints = program.variables[box.entries[1:] - 1]
        # The other variables are too wide for the cone, and have linear terms only.
        self._other_cost = cost = model.objective.linear.copy()
        cost[program.variables] = 0.0
        ends = np.where(cost > 0, lower, upper)[cost != 0]
        self._others = sum_down(cost[cost != 0] * ends) if np.isfinite(ends).all() else -np.inf
        if start is not None:
            start = start.moved(box, np.append(1.0, (lower + upper)[program.variables] / 2))
        self._start = start
        self._method: Admm | None = None
        self._random = np.random.default_rng(0)
        self.iterations = self.rounds = 0

    @property
    def _admm(self) -> Admm:
        """Set up on first use, since a local bound may settle the box without it."""
        self._method = self._method or Admm(self._program, self._start)
        return self._method

    @property
    def _moments(self) -> Floats:
        return self._start.moments if self._start and not self._method else self._admm.moments

    @property
    def primal_value(self) -> float:
        """The objective at the latest Y. The bound is heading for about this."""
        return float(np.vdot(self._program.objective, self._moments)) + self._others

    @property
    def has_two_valued(self) -> bool:
        return bool(self._program.two_valued.any())

    @property
    def uses_cliques(self) -> bool:
        """Between continuous variables with many rows, branching gains more for the same work."""
        return self.has_two_valued or not self._admm.coordinates.has_all_products

    @property
    def is_even(self) -> bool:
        """Whether the variables are two-valued, and swapping all their values leaves f as it is."""
        program = self._program
        noise = tolerances.DATA_PRECISION / 100 * np.abs(program.objective[1:]).sum(axis=1)
        return bool(np.all(program.two_valued & (np.abs(program.objective[0, 1:]) <= noise)))

    def dual_bound(self, budget: Budget) -> DualBound:
        """Rounds of solving and separating, for as long as the bound rises."""
        bounds = [self.solve(budget)]
        while self.rounds < _MOST_ROUNDS and not budget.is_over():
            gain = bounds[-1].value - bounds[max(-len(bounds), -_ROUNDS_TO_STALL)].value
            least = tolerances.OPTIMAL_GAP * abs(bounds[-1].value)
            if len(bounds) >= _ROUNDS_TO_STALL and not gain > least:
                break
            self.separate(budget)
            bounds.append(max(bounds[-1], self.solve(budget), key=lambda found: found.value))
        return bounds[-1]

    def solve(self, budget: Budget) -> DualBound:
        """One round of iterations, and the bound that its multipliers prove."""
        admm, program = self._admm, self._program
        count = _ITERATIONS if len(self.variables) else 1
        admm.iterate(count)
        self.iterations += count
        self.rounds += 1
        lagrangian = admm.lagrangian()
        found = self._certified(lagrangian)
        relaxed = float(np.vdot(lagrangian, admm.moments)) + self._others
        is_settling = self.rounds == 1
        primal_error = 0.0 if is_settling else abs(relaxed - self.primal_value)
        admm.balance(primal_error, max(relaxed - found.value, 0.0))
        budget.spend(admm.work + 500 + 1.5 * decomposition_work(program.size))
        admm.work = 0.0
        return found

    def separate(self, budget: Budget, longest: int = 3) -> None:
        """Swap slack clique inequalities for violated ones, of up to this many members."""
        admm, size, least = self._admm, self._program.size, tolerances.SEMIDEFINITE_VIOLATION
        is_refit = admm.coordinates.has_all_products and self.rounds & (self.rounds - 1) == 0
        if not (self.uses_cliques or is_refit):
            return
        own, moments = admm.polyhedron.own_rows, admm.moments
        weights = admm.multipliers.rows[own:]
        stays = (weights > 0) | (admm.polyhedron.values(moments)[own:] < 0)
        kept, found = admm.cliques.select(stays), []
        if self.uses_cliques:
            found.append(cliques.violated_triangles(moments, _TRIANGLES * size, least))
            budget.spend(150 + 6e-4 * size**3)
            for order in range(5, longest + 1, 2):
                seeds = kept.select(self._random.permutation(kept.seeds(order))[: _SEEDS * size])
                limit = _LONGER_CLIQUES * size
                found.append(cliques.violated_cliques(moments, seeds, order, limit, 10 * least))
                budget.spend(400 + 0.003 * order * len(seeds) * size)
        if is_refit:
            admm.refit_coordinates()
        admm.set_cliques(kept.joined(*found), weights[stays])

    def local_bound(self, point: Floats, budget: Budget) -> DualBound:
        """The bound that the KKT multipliers of a point in the box prove."""
        program = self._program
        scaled = (point[self.variables] - program.middle) / program.radius
        lagrangian, weights, most, terms = local_lagrangian(program, scaled)
        found = self._minorant(lagrangian, terms, weights, weights[len(program.factors) :])
        budget.spend(900 + 5 * decomposition_work(program.size))
        rows = program.inequalities.matrix
        evidence = {"multipliers": weights, "most": most, "inequalities": rows}
        return self._dual_bound(found, np.zeros(len(scaled)), "local_multipliers", evidence)

    def warm_start(self) -> WarmStart:
        return self._start if self._start and not self._method else self._admm.warm_start()

    def mean(self) -> Floats:
        """The relaxation's value of each of its `variables`."""
        return self._program.middle + self._program.radius * self._moments[0, 1:]

    def samples(self, count: int, random: np.random.Generator) -> Floats:
        """The mean, then points drawn with the relaxation's covariance."""
        variances, axes = np.linalg.eigh(self._covariance())
        noise = random.standard_normal((count, len(variances)))
        noise[0] = 0.0
        drawn = self._moments[0, 1:] + (noise * np.sqrt(np.maximum(variances, 0))) @ axes.T
        return np.asarray(self._program.middle + self._program.radius * np.clip(drawn, -1, 1))

    def branching_scores(self) -> Floats:
        """For each of the `variables`, how much of the gap its products seem to cause."""
        program, size, spread = self._program, self._program.size, self._covariance()
        rows = self._admm.multipliers.rows[size : size + len(program.quadratic)]
        weights = np.abs(program.objective) + (
            np.abs(rows) @ abs(program.quadratic.matrix)
        ).reshape(size, size)
        errors = np.abs(weights[1:, 1:] * spread).sum(axis=1)
        tie_break = tolerances.NO_SLACK * (errors.max(initial=0.0) or 1.0) * program.radius
        return np.asarray(errors + tie_break * (1 + np.diag(spread)))

    def _covariance(self) -> Floats:
        mean = self._moments[0, 1:]
        return self._moments[1:, 1:] - np.outer(mean, mean)

    def _certified(self, lagrangian: Floats) -> DualBound:
        admm, program, size = self._admm, self._program, self._program.size
        (rows, products), own = admm.multipliers, admm.polyhedron.own_rows
        terms = 2 * np.abs(rows[:size]).sum() + np.abs(rows[size:own]) @ program.quadratic.magnitude
        terms += cliques.LONGEST**2 * rows[own:].sum()
        if count := len(products):
            # A product's error is each factor's own, times the size of the other.
            sizes, lengths = program.factor_magnitudes, np.abs(program.factors).sum(axis=1)
            terms += sizes[:count] @ products @ lengths + lengths[:count] @ products @ sizes
        is_active = rows[own:] > 0
        evidence = {
            "cliques": admm.cliques.members[is_active].astype(np.int16),
            "row_multipliers": np.append(rows[:own], rows[own:][is_active]),
            "product_multipliers": sparse.csr_array(products) if count else products,
        }
        found = self._minorant(lagrangian, terms, rows, rows[size:own])
        return self._dual_bound(found, rows[1:size], "semidefinite_multipliers", evidence)

    def _minorant(
        self, lagrangian: Floats, terms: float, rows: Floats, quadratic: Floats
    ) -> Minorant:
        """`terms` is the size of all that was subtracted from the objective.

        `rows` are the multipliers, and `quadratic` those among them of the quadratic rows.
        """
        program = self._program
        substitution, factors = 2 * program.width + 8, len(program.factor_magnitudes)
        error = program.magnitude * substitution + terms * (substitution + len(rows) + 2 * factors)
        loss = tolerances.EPSILON * error + float(np.abs(quadratic) @ program.quadratic.room)
        return convex_minorant(program, lagrangian, loss)

    def _dual_bound(
        self, found: Minorant, diagonal: Floats, rule: str, evidence: dict[str, Any]
    ) -> DualBound:
        """In the model's variables. `diagonal` has the multipliers of 1 - s_i^2 >= 0."""
        program, lower, upper, cost = self._program, self._lower, self._upper, self._other_cost
        inside = np.zeros(len(lower))
        weights = np.where(program.two_valued, 0.0, diagonal + found.shift)
        inside[self.variables] = weights / program.radius**2 * (1 - tolerances.NOISE)
        centre = program.middle + program.radius * found.centre
        # The centre and the factor are rounded once more on their way into x.
        extent, sizes = np.abs(found.centre) + 1, np.abs(found.factor)
        moved = 4 * tolerances.EPSILON * (extent + np.abs(program.middle) / program.radius)
        rounding = 2 * (moved @ sizes) @ ((extent + moved) @ sizes)
        value = sum_down(np.array([found.value, self._others, -rounding]))
        box = {"lower": lower, "upper": upper, "shift": found.shift, "value": found.value}
        rows = {"equality_multipliers": found.weights, **program.evidence}
        return DualBound(
            value if np.isfinite(value) else -np.inf,
            lower,
            upper,
            np.where(np.isfinite(lower), np.maximum(cost, 0.0), 0.0),
            np.where(np.isfinite(upper), np.maximum(-cost, 0.0), 0.0),
            inside,
            ConvexUnderestimator(self.variables, centre, found.factor / program.radius[:, None]),
            Derivation(rule, evidence | box | rows),
        )
