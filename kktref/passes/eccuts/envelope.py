"""Facets of the convex envelope of a function that is concave along each axis.

On the unit box, with corners v, the envelope at t is the least sum_v w_v f(v) over weights w >= 0
with sum_v w_v = 1 and sum_v w_v v = t. At an inner t, the duals of the last rows are the slopes
of a facet. Only the cost and t differ between functions, so one LP serves them all.
"""

import itertools

import numpy as np
from scipy import sparse

from kktref import tolerances
from kktref.budget import Budget
from kktref.model import Floats
from kktref.solvers.linear import LinearProgram, LinearSolver


class Envelope:
    """For functions of `size` variables. The columns are the weights, then t."""

    def __init__(self, size: int) -> None:
        self.corners = np.array(list(itertools.product((0.0, 1.0), repeat=size)))
        count = len(self.corners)
        matrix = np.block([[self.corners.T, -np.eye(size)], [np.ones(count), np.zeros(size)]])
        sides, zeros = np.append(np.zeros(size), 1.0), np.zeros(count + size)
        program = LinearProgram(sparse.csr_array(matrix), sides, sides, zeros, zeros + np.inf)
        self._solver = LinearSolver(program)

    def slopes(self, heights: Floats, at: Floats, budget: Budget) -> Floats:
        """The slopes of the facet at a point of the unit box, given f at each corner. Unproved."""
        at = np.clip(at, tolerances.INSIDE_BOX, 1 - tolerances.INSIDE_BOX)
        zeros = np.zeros(len(heights))
        self._solver.set_bounds(np.append(zeros, at), np.append(zeros + np.inf, at))
        cost = np.append(heights - heights.min(), np.zeros(len(at)))
        return self._solver.minimise(cost, budget).duals[:-1]
