"""The values that an objective with whole coefficients can take on integers."""

import math

import numpy as np

from kktref import tolerances
from kktref.model import OBJECTIVE, Model


def objective_step(model: Model) -> float:
    """A number of which f minus its constant is always a multiple; 0 if none is known."""
    terms, linear = model.quadratic.of_row(OBJECTIVE), model.objective.linear
    used = np.concatenate([np.flatnonzero(linear), terms.first, terms.second])
    doubled = 2 * np.append(linear, terms.coef)  # files halve their quadratic terms
    is_whole = (doubled == np.round(doubled)) & (np.abs(doubled) < tolerances.LARGEST_COEFFICIENT)
    if not (model.variables.is_integer[used].all() and is_whole.all()):
        return 0.0
    return float(np.gcd.reduce(doubled.astype(np.int64))) / 2


def rounded_up(model: Model, bound: float) -> float:
    """The least value that f can take at or above a proved bound."""
    step, constant = objective_step(model), model.objective.constant
    if not step or not math.isfinite(bound):
        return bound
    margin = tolerances.FEASIBILITY * max(1.0, abs(bound)) + tolerances.NOISE * abs(constant)
    multiple = step * math.ceil((bound - margin - constant) / step)
    value = constant + multiple
    is_exact = math.fsum([constant, multiple, -value]) == 0
    return max(bound, value if is_exact else math.nextafter(value, -math.inf))
