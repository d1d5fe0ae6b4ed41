"""Optimisation-based bound tightening (OBBT): minimise x_i and -x_i over a relaxation."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kktref import tolerances
from kktref.analysis.propagation import propagate
from kktref.budget import Budget
from kktref.derivation import Derivation
from kktref.model import Bools, Floats, Model, evaluate
from kktref.model.interval import Interval
from kktref.relaxation.generalized_bounds import propagate_generalized_bounds
from kktref.relaxation.linear.bound_pool import BoundPool
from kktref.relaxation.linear.lifted import TANGENT, LinearRelaxation
from kktref.relaxation.linear.proved_box import ProvedBox, shrinkage
from kktref.relaxation.linear.solution import Solution

_STEP_WORK, _STEP_WORK_PER_VARIABLE = 400.0, 0.05
"""For choosing the next bound and recording what its LP proved."""
_MOST_FAILURES = 5
_OBJECTIVE_TANGENT_ROUNDS = 8
_LEAST_ROUND_GAIN = 0.01
_SPARE_TANGENT_ENTRIES = 1000
_RANGE_WEIGHT = 0.5
"""What a share of the ranges earns, beside the same share of the gap."""
_FBBT_ROUNDS = 3
_TOO_SLOW = "the gains do not pay for more work"
_OUT_OF_WORK = "the work limit was reached"
_TOO_LARGE = "the relaxation is too large for the work limit"


@dataclass(frozen=True, eq=False)
class ObbtPlan:
    """What to tighten, and how hard to try.

    `candidates` get up to `rounds` rounds, lower `rank` first; `others` get one at the end. A
    round ends after `patience` bounds in a row that did not move. Each bound may use
    `tangent_rounds` rounds of tangents; if `converge`, a point that tangents still cut off is no
    reason to skip the bounds at which it sits. Bounds at which the `incumbent` sits cannot move.

    The work may reach `first_work`. Each further share of the budget has to be earned, by
    closing as large a share of the gap from `known_bound` to the `cutoff`, or of the ranges that
    the first round left. If solves `are_costly`, a round is begun only while a gap is open and
    most of the round can be paid for.
    """

    candidates: Bools
    others: Bools
    rank: Floats
    rounds: int
    tangent_rounds: int
    converge: bool
    incumbent: Floats | None
    patience: int
    cutoff: float = np.inf
    known_bound: float = -np.inf
    first_work: float = np.inf
    are_costly: bool = False


class Obbt:
    """`run` leaves its results in the attributes; they are proved wherever it stopped.

    `stopped` says why the work ended early, if it did. `proved` has the box and its derivations,
    and `emptiness` a derivation if no point is left.
    """

    def __init__(
        self,
        model: Model,
        two_valued: Bools,
        relax: Callable[[Model], LinearRelaxation],
        plan: ObbtPlan,
        budget: Budget,
    ) -> None:
        self._model, self._relax, self._plan, self._budget = model, relax, plan, budget
        self._size = len(model.variables)
        self.proved = ProvedBox(model.variables, two_valued)
        self._has_moved = np.zeros(2 * self._size, dtype=bool)
        self.pool = BoundPool(self._size)
        self.relaxation: LinearRelaxation | None = None
        self._first_box: Interval | None = None
        self._first_bound, self.bound = plan.known_bound, -np.inf
        self.bound_derivation: Derivation | None = None
        self.emptiness: Derivation | None = None
        self.stopped: str | None = None
        self.rounds = self.solves = self.iterations = self.filtered = self.failures = 0

    @property
    def box(self) -> Interval:
        return self.proved.ends

    def run(self) -> None:
        plan = self._plan
        with np.errstate(all="ignore"):
            for _ in range(plan.rounds if plan.candidates.any() else 0):
                before = self.box
                self._round(plan.candidates)
                if not self.stopped and self.rounds < plan.rounds:
                    self._propagate()
                self._first_box = self._first_box or self.box
                gain = shrinkage(before, self.box)[plan.candidates].mean()
                if self.stopped or gain < _LEAST_ROUND_GAIN:
                    break
            if plan.others.any() and not self.stopped:
                self._round(plan.others)

    def box_derivation(self) -> Derivation:
        """The convex rows, and then each move of the box."""
        rows = self.relaxation.convex_rows() if self.relaxation is not None else []
        return Derivation("all_of", steps=(*rows, *self.proved.steps))

    def objective_bound(self, solution: Solution) -> float:
        """A solve's bound on f, lowered to hold at points that violate rows a little."""
        return solution.bound - self._tolerance_share * solution.tolerance_loss

    @cached_property
    def _tolerance_share(self) -> float:
        """With a point at hand, the model needs no more tolerance to be feasible than that does."""
        if self._plan.incumbent is None:
            return 1.0
        own = evaluate(self._model, self._plan.incumbent).worst.amount
        return min(1.0, max(own, tolerances.REFERENCE_FEASIBILITY) / tolerances.FEASIBILITY)

    def _propagate(self) -> None:
        """Generalized bounds and FBBT carry a round's gains further, with no solve."""
        cutoff, bounds = self._plan.cutoff, self.pool.bounds()
        self._budget.spend(_STEP_WORK * (1 + len(bounds) / 20))
        lower, upper = propagate_generalized_bounds([bounds], *self.box, cutoff)
        self.proved.take(lower, upper, bounds.propagation(np.array(self.box), cutoff))
        evidence = {
            "box": np.array(self.box),
            "cutoff": cutoff,
            "tolerance": tolerances.FEASIBILITY,
        }
        lower, upper, _ = propagate(self._on_box(), cutoff, self._budget, rounds=_FBBT_ROUNDS)
        self.proved.take(lower, upper, Derivation("interval_propagation", evidence))

    def _on_box(self) -> Model:
        stated = self._model.variables
        return self._model.with_bounds(
            *np.where(stated.is_semi, (stated.lower, stated.upper), self.box)
        )

    def _allowance(self) -> float:
        """The work that the progress so far has earned."""
        plan, earned = self._plan, 0.0
        if np.isfinite(gap := plan.cutoff - self._first_bound) and gap > 0:
            earned += max(0.0, self.bound - self._first_bound) / gap
        if self._first_box is not None and plan.candidates.any():
            earned += _RANGE_WEIGHT * shrinkage(self._first_box, self.box)[plan.candidates].mean()
        return plan.first_work + (earned * self._budget.work if earned > 0 else 0.0)

    def _round(self, variables: Bools) -> None:
        if (relaxation := self.relaxation) is None:
            relaxation = self.relaxation = self._relax(self._on_box())
            relaxation.charge(self._budget)
            if relaxation.solve_work > self._budget.left:
                self.stopped = _TOO_LARGE
                return
        else:
            relaxation.narrow(self.box)
        self.rounds += 1
        program = relaxation.program
        self.proved.close(program.lower[: self._size], program.upper[: self._size])
        solution = self._solve(relaxation, relaxation.objective, 1.0, _OBJECTIVE_TANGENT_ROUNDS)
        bound = self.objective_bound(solution)
        if bound > self.bound:
            self.bound, self.bound_derivation = bound, solution.derivation
        if not np.isfinite(self._first_bound):
            self._first_bound = self.bound
        self._sweep(relaxation, np.tile(variables & ~self._model.variables.is_semi, 2), solution)
        self.solves, self.iterations = relaxation.solves, relaxation.iterations

    def _sweep(self, relaxation: LinearRelaxation, pending: Bools, last: Solution) -> None:
        """Earlier successes first, then by rank, then the bound nearest to the last point."""
        plan, size, misses = self._plan, self._size, 0
        order = np.tile(plan.rank, 2) - self._has_moved * (plan.rank.max(initial=0.0) + 1)
        pending &= np.tile(~self.proved.is_thin(), 2)
        if plan.incumbent is not None:
            self._filter(pending, self.proved.distances(plan.incumbent))
        allowance = self._allowance()
        if plan.are_costly and not self.stopped:
            gap = plan.cutoff - self.bound
            if np.isfinite(gap) and gap <= tolerances.CLOSED_GAP * abs(self.bound):
                self.stopped = "the gap is closed"
            elif self._budget.spent + pending.sum() * relaxation.solve_work / 2 > allowance:
                self.stopped = _TOO_SLOW
        while not self.stopped and misses < plan.patience:
            distance = self.proved.distances(last.point)
            if last.status == "optimal" and (last.is_settled or not plan.converge):
                self._filter(pending, distance)
            if not pending.any():
                return
            if self._budget.spent > allowance and self._budget.spent > (
                allowance := self._allowance()
            ):
                self.stopped = _TOO_SLOW
                return
            side = int(np.argmin(np.where(pending, order + distance / 2, np.inf)))
            pending[side] = False
            variable, sign = side % size, 1.0 if side < size else -1.0
            self._budget.spend(_STEP_WORK + _STEP_WORK_PER_VARIABLE * size)
            _drop_idle_tangents(relaxation, last)
            last = self._solve(relaxation, variable, sign, plan.tangent_rounds)
            bound = last.bound - last.tolerance_loss
            self.pool.record(variable, sign, bound, last, self.proved.widths())
            self._has_moved[side] = self.proved.raise_floor(side, bound, last.derivation)
            misses = 0 if self._has_moved[side] else misses + 1
            if self._has_moved[side]:
                relaxation.restrict(variable, *self.proved.ends_of(variable))

    def _filter(self, pending: Bools, distance: Floats) -> None:
        """No LP can move a bound at which a point of the relaxation sits."""
        is_attained = pending & (distance <= tolerances.FEASIBILITY)
        self.filtered += int(is_attained.sum())
        pending &= ~is_attained

    def _solve(
        self, relaxation: LinearRelaxation, column: int, sign: float, rounds: int
    ) -> Solution:
        budget = self._budget
        solution = relaxation.minimise(column, sign, budget, rounds)
        is_unproved = solution.status == "infeasible" and not solution.is_empty
        self.failures += is_unproved or solution.status == "failed"
        if solution.is_empty:
            self.emptiness = solution.derivation
            self.stopped = "the relaxation is infeasible"
        elif self.failures >= _MOST_FAILURES:
            self.stopped = "the LP solver kept failing"
        elif budget.expired():
            self.stopped = "time ran out"
        elif solution.status == "limit" or budget.is_over():
            self.stopped = _OUT_OF_WORK
        return solution


def _drop_idle_tangents(relaxation: LinearRelaxation, last: Solution) -> None:
    """Once the tangents without a multiplier outweigh the other rows, they only cost time."""
    is_idle = (relaxation.labels == TANGENT) & (last.duals == 0)
    entries = np.diff(relaxation.program.matrix.indptr)
    if entries[is_idle].sum() > entries[~is_idle].sum() + _SPARE_TANGENT_ENTRIES:
        relaxation.delete_rows(is_idle)
