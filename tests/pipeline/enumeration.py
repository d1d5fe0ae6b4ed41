"""The optimum of a small bounded QP by enumeration of faces. It shares nothing with the passes."""

import itertools

import numpy as np

from kktref.model import OBJECTIVE, evaluate

_ROOM = 1e-9


def enumerated_optimum(model):
    """The least value under linear rows, sets, indicators and integers; inf if infeasible.

    Some optimum is the only stationary point of its face, so every face is tried.
    """
    n, A = len(model.variables), model.rows.linear.toarray()
    Q, c = model.quadratic.of_row(OBJECTIVE).matrix(n).toarray(), model.objective.linear
    choices = [_values(model, i, Q[i, i] > 0 or A[:, i].any()) for i in range(n)]
    for sides in zip(model.rows.lower, model.rows.upper, strict=True):
        choices.append([np.nan, *filter(np.isfinite, set(sides))])
    held = np.array(list(itertools.product(*choices))).reshape(-1, len(choices))
    moves = np.isnan(held)
    if_moving = np.block([[2 * Q, A.T], [np.zeros_like(A), np.eye(len(A))]])
    if_held = np.block([[np.eye(n), np.zeros_like(A.T)], [A, np.zeros((len(A), len(A)))]])
    systems = np.where(moves[:, :, None], if_moving, if_held)
    right = np.where(moves, np.append(-c, np.zeros(len(A))), held)
    regular = np.abs(np.linalg.det(systems)) > _ROOM
    points = np.linalg.solve(systems[regular], right[regular, :, None])[:, :n, 0]

    lower, upper = model.variables.box()
    excess = np.maximum(model.rows.lower - points @ A.T, points @ A.T - model.rows.upper)
    outside = np.hstack([lower - points, points - upper, excess[:, model.always_binds]])
    points = points[(outside <= _ROOM).all(axis=1)]
    values = np.einsum("ki,ij,kj->k", points, Q, points) + points @ c
    found = (evaluate(model, point) for point in points[np.argsort(values)])
    return next((result.objective for result in found if result.is_feasible(_ROOM)), np.inf)


def _values(model, i, may_rest_inside):
    """What a variable may be held at; NaN stands for moving freely."""
    variables = model.variables
    lower, upper = variables.lower[i], variables.upper[i]
    zero = [0.0] if variables.is_semi[i] or i in model.sets.variable else []
    if variables.is_integer[i]:
        return [*np.arange(np.ceil(lower), np.floor(upper) + 1), *zero]
    return [*filter(np.isfinite, {lower, upper, *zero}), *[np.nan] * bool(may_rest_inside)]
