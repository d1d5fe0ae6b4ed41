"""Certified extremes of linear functions over a model's linear rows and bounds."""

from typing import Any

import numpy as np
from scipy import sparse

from kktref import tolerances
from kktref.budget import Budget
from kktref.model import Floats, Model, Sparse
from kktref.relaxation.linear.certified import Certificate, certify, certify_work, proves_infeasible
from kktref.solvers.linear import LinearProgram, LinearSolution, LinearSolver

_ITERATIONS_PER_LINE = 50
"""A solve is stalled after this many iterations for each row and column."""


class Polytope:
    """The linear rows that always bind, on the variables' box; integrality is ignored.

    `last` is the solver's unproved answer to the latest question. `is_empty` turns true once an
    answer has proved that no point exists, even within the solvers' tolerance.
    """

    def __init__(self, model: Model) -> None:
        rows, used = model.rows, model.is_linear_row & model.always_binds
        box = model.variables.box()
        self._solver = LinearSolver(
            LinearProgram(rows.linear[used], rows.lower[used], rows.upper[used], *box)
        )
        self._iterations = _ITERATIONS_PER_LINE * (int(used.sum()) + len(model.variables) + 10)
        self.last: LinearSolution | None = None
        self.is_empty = False
        self._box_answers = 0
        self._proofs: list[tuple[Sparse, Sparse]] = []

    @property
    def evidence(self) -> dict[str, Any]:
        """The cost and the multipliers of each answer. The first `box_answers` gave the `box`."""
        height, width = self._solver.program.matrix.shape
        none = sparse.csr_array((0, width)), sparse.csr_array((0, height))
        costs, multipliers = (
            sparse.vstack(each, "csr") for each in zip(none, *self._proofs, strict=True)
        )
        return {"costs": costs, "multipliers": multipliers, "box_answers": self._box_answers}

    @property
    def answers(self) -> int:
        """How many LPs have been solved."""
        return len(self._proofs)

    def minimum(self, cost: Floats, budget: Budget) -> float:
        """A proved lower bound on `cost @ x`, or -inf. Call `box` first if variables are free."""
        return self._certificate(cost, budget).bound

    def maximum(self, cost: Floats, budget: Budget) -> float:
        """A proved upper bound on `cost @ x`, or inf."""
        return -self.minimum(-cost, budget)

    def box(self, budget: Budget) -> tuple[Floats, Floats]:
        """The bounds, with each infinite one replaced if the rows imply a finite one.

        Later questions use this box, on which every answer is finite if the box is.
        """
        program = self._solver.program
        size = len(program.lower)
        floors = np.append(program.lower, -program.upper)  # of x, then of -x
        infeasibilities = np.zeros(2 * size)
        for side in np.flatnonzero(floors == -np.inf):
            if budget.is_over() or self.is_empty:
                break
            cost = np.zeros(size)
            cost[side % size] = 1.0 if side < size else -1.0
            certificate = self._certificate(cost, budget)
            if self.last is not None and self.last.status == "optimal":
                floors[side], infeasibilities[side] = certificate.value, certificate.infeasibility
        floors = _without_dual_infeasibility(floors, infeasibilities)
        lower, upper = floors[:size], -floors[size:]
        self._solver.set_bounds(lower, upper)
        self._box_answers = self.answers
        return lower, upper

    def _certificate(self, cost: Floats, budget: Budget) -> Certificate:
        solver = self._solver
        self.last = solver.minimise(cost, budget, self._iterations, primal=self.last is not None)
        duals = self.last.duals
        if self.last.status == "infeasible":
            self.is_empty |= proves_infeasible(solver.program, duals)
            duals = np.zeros_like(duals)
        budget.spend(certify_work(solver.program))
        found = certify(solver.program, cost, duals)
        self._proofs.append((_sparse_row(cost), _sparse_row(found.multipliers)))
        return found


def _sparse_row(values: Floats) -> Sparse:
    places = np.flatnonzero(values)
    return sparse.csr_array((values[places], places, [0, len(places)]), (1, len(values)))


def _without_dual_infeasibility(floors: Floats, infeasibilities: Floats) -> Floats:
    """Bounds from `+-x_j >= floor - infeasibility * M`, with M the largest |x_j| at that point.

    Together these say M <= a + e M, with a the largest |floor| and e the largest infeasibility. So
    M <= 2 a if e <= 1/2.
    """
    if not infeasibilities.any():
        return floors
    if not np.isfinite(floors).all() or infeasibilities.max() > 0.5:
        return np.where(infeasibilities > 0, -np.inf, floors)
    largest = 2 * np.abs(floors).max()
    loss = infeasibilities * largest + 2 * tolerances.EPSILON * largest
    return np.where(infeasibilities > 0, floors - loss, floors)
