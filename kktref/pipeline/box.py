"""Boxes as a solver sees them: the input's, and one that is safe to hand back."""

import numpy as np

from kktref import tolerances
from kktref.model import Floats, Model
from kktref.passes.base import State


def without_rounding_noise(model: Model) -> Model:
    """An integer's bound of 0.9999999999999999 is 1, and 0.3 to 0.30000000000000004 is a point."""
    variables = model.variables
    stated = np.array([variables.lower, variables.upper])
    with np.errstate(invalid="ignore"):
        is_whole = np.abs(stated - np.round(stated)) <= tolerances.FEASIBILITY
        lower, upper = np.where(is_whole & variables.is_integer, np.round(stated), stated)
        is_point = np.abs(upper - lower) < tolerances.NOISE * np.abs(upper)
    upper = np.where(is_point, lower, upper)
    return model if np.array_equal((lower, upper), stated) else model.with_bounds(lower, upper)


def safe_box(state: State, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The state's box, tightened towards the proved one as far as a solver can resolve it."""
    variables = state.model.variables
    old_lower, old_upper = variables.lower, variables.upper
    with np.errstate(invalid="ignore"):
        lower, upper = _worthwhile(old_lower, lower), -_worthwhile(-old_upper, -upper)
        if state.incumbent is not None:
            # Feasible only within tolerance, it may lie just outside what was proved.
            inside = np.clip(state.incumbent, old_lower, old_upper)
            lower, upper = np.minimum(lower, inside), np.maximum(upper, inside)
        discrete = variables.is_integer | state.two_valued
        lower, upper = np.where(discrete, (lower, upper), _padded(lower, upper))
        lower, upper = np.maximum(lower, old_lower), np.minimum(upper, old_upper)
        whole = np.ceil(lower - tolerances.FEASIBILITY), np.floor(upper + tolerances.FEASIBILITY)
        lower = np.where(variables.is_integer & (lower > old_lower), whole[0], lower)
        upper = np.where(variables.is_integer & (upper < old_upper), whole[1], upper)
    lower = np.where(state.two_valued & (lower > old_lower), old_upper, lower)
    upper = np.where(state.two_valued & (upper < old_upper), old_lower, upper)
    # Crossed bounds are no proof of infeasibility here: a pass that has one says so.
    keep_old = variables.is_semi | ~(lower <= upper)
    return np.where(keep_old, old_lower, lower + 0.0), np.where(keep_old, old_upper, upper + 0.0)


def _worthwhile(old: Floats, new: Floats) -> Floats:
    gains = new - old > tolerances.BOUND_GAIN * np.maximum(1.0, np.abs(new))
    # Solvers would read a bound such as 1e-300 as noise; zero is as good or safely weaker.
    noise = np.abs(new) < tolerances.SMALLEST_COEFFICIENT
    new = np.where(noise & (new > 0), 0.0, new)
    return np.where(gains & (np.abs(new) <= tolerances.LARGEST_NEW_BOUND), new, old)


def _padded(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    thinnest = tolerances.THINNEST_BOX * np.maximum(1.0, np.abs(lower))
    is_thin = (lower != upper) & (np.abs(upper - lower) < thinnest)
    padding = np.where(is_thin, thinnest, 0.0)
    return lower - padding, upper + padding
