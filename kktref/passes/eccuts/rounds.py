"""Rounds of cuts against the shared relaxation, and the cuts that carry the best bound."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import TypeAlias

import numpy as np

from kktref import tolerances
from kktref.budget import Budget
from kktref.model import Floats, Ints, QuadraticTerms, Sparse
from kktref.model.arrays import owners, sum_by
from kktref.passes.base import State
from kktref.relaxation.cuts import Cuts
from kktref.relaxation.lifted import Relaxation, Solution
from kktref.solvers.linear import LinearProgram

Separate: TypeAlias = Callable[[Solution], tuple[Sparse, Floats]]

_WORK = 4e7
"""Simplex iterations times the number of cuts, which is what makes the basis dense."""
_OWN_ROWS_SHARE = 0.01
_FIRST_SOLVE_WORK = 3e9
_FIRST_TANGENT_ROUNDS = 10
_ROUNDS = 60
_SMALL_GAIN = 1e-3
"""At full effort, a round that adds less than this share of the gain so far has stalled."""
_STALLS = 3


class Family(IntEnum):
    """The label of a cut in the relaxation."""

    PROJECTED = 0
    LIFTED = 1


@dataclass(frozen=True, eq=False)
class _Proof:
    """A certified bound, with the rows and multipliers behind it."""

    bound: float
    program: LinearProgram
    labels: Ints
    multipliers: Floats


class Rounds:
    """Cuts that go slack are dropped, so `best` keeps its own copy of the rows."""

    def __init__(self, state: State, budget: Budget) -> None:
        self._budget, self._work = budget, float(budget.work(_WORK))
        self._goal = min(state.incumbent_value, state.cutoff)
        self.relaxation = Relaxation(state.model, state.cuts, two_valued=state.two_valued)
        work = budget.work(_FIRST_SOLVE_WORK)
        self.solution = self.relaxation.solve(budget, work, _FIRST_TANGENT_ROUNDS)
        self.best = self._proof()
        self.first_bound = self.best.bound
        self.count = 0

    @property
    def is_closed(self) -> bool:
        return bool(np.isfinite(self._goal)) and not _beats(self._goal, self.best.bound)

    @property
    def can_go_on(self) -> bool:
        has_means = self._work > 0 and not self._budget.expired()
        return has_means and self.solution.status == "optimal" and not self.is_closed

    def run(self, separate: Separate, family: Family) -> None:
        """Cut until the bound stalls. If it has hardly risen, the earlier proof stays the best."""
        before, stalls, budget = self.best, 0, self._budget
        for _ in range(budget.work(_ROUNDS)):
            if not self.can_go_on or stalls >= budget.work(_STALLS):
                break
            matrix, upper = _without_tiny_entries(self.relaxation.program, *separate(self.solution))
            if not len(upper):
                break
            last = self.best.bound
            self._resolve(matrix, upper, family)
            gained = self.best.bound - self.first_bound
            is_worthwhile = self.best.bound - last > _SMALL_GAIN / budget.effort**2 * gained
            stalls = (
                0 if is_worthwhile and _beats(self.best.bound, self.first_bound) else stalls + 1
            )
            budget.progress(min(1.0, 1 - self._work / budget.work(_WORK)))
        if not self.is_closed and not _beats(self.best.bound, before.bound):
            self.best = before

    def carrying(self, family: Family, meaning: str) -> Cuts:
        """The cuts of one family that the best bound rests on."""
        best, products = self.best, self.relaxation.products
        rows = np.flatnonzero((best.labels == family) & (best.multipliers != 0))
        matrix, size = best.program.matrix[rows], self.relaxation.objective
        lifted = matrix[:, products.column].tocoo()
        factors = products.first[lifted.col], products.second[lifted.col]
        return Cuts(
            matrix[:, :size],
            QuadraticTerms.of(lifted.row, *factors, lifted.data),
            np.abs(matrix[:, [size]].toarray()[:, 0]),
            best.program.row_upper[rows],
            "lifted" if family == Family.LIFTED else "linear",
            meaning,
        )

    def _resolve(self, matrix: Sparse, upper: Floats, family: Family) -> None:
        relaxation, program = self.relaxation, self.relaxation.program
        slack = program.row_upper - program.matrix @ self.solution.point
        relaxation.delete_rows((relaxation.labels >= 0) & (slack > tolerances.FEASIBILITY))
        relaxation.add_rows(matrix, upper, family)
        price = np.sum(relaxation.labels >= 0) + _OWN_ROWS_SHARE * relaxation.iteration_work
        exchange, spent = relaxation.iteration_work / price, relaxation.work
        self.solution = relaxation.solve(self._budget, self._work * exchange, rounds=1)
        self._work -= (relaxation.work - spent) / exchange
        self.count += 1
        if self.solution.bound > self.best.bound:
            self.best = self._proof()

    def _proof(self) -> _Proof:
        relaxation, certificate = self.relaxation, self.solution.certificate
        return _Proof(
            certificate.bound, relaxation.program, relaxation.labels, certificate.multipliers
        )


def _beats(higher: float, lower: float) -> bool:
    """Whether two values differ by enough to matter to a solver."""
    return higher - lower > tolerances.GAP / 2 * max(1.0, abs(higher))


def _without_tiny_entries(
    program: LinearProgram, matrix: Sparse, upper: Floats
) -> tuple[Sparse, Floats]:
    """A coefficient that solvers would drop moves into the side at its worst."""
    matrix.eliminate_zeros()
    is_tiny = np.abs(matrix.data) <= tolerances.SMALLEST_COEFFICIENT
    reach = np.maximum(np.abs(program.lower), np.abs(program.upper))
    worst = np.abs(matrix.data[is_tiny]) * reach[matrix.indices[is_tiny]]
    added = sum_by(owners(matrix.indptr)[is_tiny], worst, len(upper))
    upper = np.where(added > 0, np.nextafter(upper + 2 * added, np.inf), upper)
    matrix.data[is_tiny] = 0.0
    matrix.eliminate_zeros()
    usable = np.flatnonzero(np.abs(upper) < tolerances.LARGEST_COEFFICIENT)
    return matrix[usable], upper[usable]
