"""Penalty successive linear programming (SLP), for large bilinear models such as pooling.

Each step minimises the tangent of f plus a penalty on what the tangents of the nonlinear rows
miss, within a trust region. Their optima lie at or near vertices, where this converges fast, and
the simplex method does not mind the dependent rows that stall a barrier method.
"""

import numpy as np
from scipy import sparse

from kktref import tolerances
from kktref.budget import Budget
from kktref.model import Floats, Kind, Model, activities
from kktref.model.graph import jacobian
from kktref.model.interval import Interval
from kktref.relaxation.linear.lifted import LinearRelaxation
from kktref.solvers.linear import LinearProgram, LinearSolver

_FIRST_RADIUS = 0.5
_LEAST_PROGRESS = 1e-3
_STEPS = 100


def is_bilinear(model: Model) -> bool:
    """Continuous, with no square, expression, set or indicator."""
    terms = model.quadratic
    has_more = len(model.expressions) or len(model.sets) or len(model.indicators)
    is_continuous = np.all(model.variables.kind == Kind.CONTINUOUS)
    return bool(is_continuous and not has_more and np.all(terms.first != terms.second))


def successive_point(model: Model, box: Interval, budget: Budget) -> Floats | None:
    """From the McCormick relaxation's solution. The result may be infeasible."""
    relaxed = LinearRelaxation(model.relaxed_to(*box)).solve(budget)
    if relaxed.status != "optimal":
        return None
    point = np.clip(relaxed.point[: len(box.lo)], *box)
    values, radius = activities(model, point), _FIRST_RADIUS
    penalty = np.abs(jacobian(model, point)[[-1]].data).max(initial=1.0)
    for _ in range(_STEPS):
        near = Interval(np.maximum(box.lo, point - radius), np.minimum(box.hi, point + radius))
        if (step := _step(model, point, values, near, penalty, budget)) is None:
            break
        (value, missed), (trial, promised) = _measured(model, values), step
        at_trial = activities(model, trial)
        merit, new = value + penalty * missed, np.dot(_measured(model, at_trial), (1.0, penalty))
        if new < merit:
            point, values = trial, at_trial
        if not merit - new > 0.25 * (merit - promised):
            radius /= 2
        elif merit - new > 0.75 * (merit - promised):
            radius *= 2
        if merit - promised < _LEAST_PROGRESS * abs(merit):
            if missed <= tolerances.LOCAL_FEASIBILITY:
                break
            penalty, radius = 10 * penalty, radius / 4
    return point


def _measured(model: Model, values: Floats) -> tuple[float, float]:
    """The objective, and the sum of the rows' violations: absolute ones, as the LP pays for."""
    rows = model.rows
    missed = np.abs(values[:-1] - np.clip(values[:-1], rows.lower, rows.upper))
    return float(values[-1]), float(missed.sum())


def _step(
    model: Model, point: Floats, values: Floats, box: Interval, penalty: float, budget: Budget
) -> tuple[Floats, float] | None:
    """The LP's solution, and the merit that it promises."""
    slopes, rows = jacobian(model, point), model.rows
    slopes.eliminate_zeros()
    constant = values - slopes @ point
    give = sparse.eye_array(len(rows), format="csc")[:, np.flatnonzero(~model.is_linear_row)]
    slacks = np.zeros(2 * give.shape[1])
    program = LinearProgram(
        sparse.hstack([slopes[:-1], give, -give], format="csr"),
        rows.lower - constant[:-1],
        rows.upper - constant[:-1],
        np.append(box.lo, slacks),
        np.append(box.hi, slacks + np.inf),
    )
    cost = np.append(slopes[[-1]].toarray()[0], slacks + penalty)
    solution = LinearSolver(program).minimise(cost, budget)
    if solution.status != "optimal":
        return None
    return np.clip(solution.point[: len(point)], *box), float(cost @ solution.point + constant[-1])
