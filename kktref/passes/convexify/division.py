"""Where a node is divided."""

import math
from dataclasses import replace

import numpy as np

from kktref.derivation import Derivation
from kktref.model import Floats, Ints, Kind
from kktref.passes.convexify.nodes import BestPoint, Node, Problem
from kktref.relaxation.semidefinite.shor import SemidefiniteRelaxation

_UNDECIDED = 0.01
"""A discrete variable counts as undecided if its mean is this far from any value it can take."""

_WEIGHT_OF_CONTINUOUS = 0.1
_LEAST_PART = 0.1


def divided(
    problem: Problem, node: Node, relaxation: SemidefiniteRelaxation, best: BestPoint
) -> tuple[tuple[Node, ...], Derivation]:
    """The parts of the range of the variable whose products are furthest from those of a point.

    If swapping the values of all variables leaves the problem as it is, one part serves for both.
    """
    own, variables = problem.model.variables, relaxation.variables
    mean = np.clip(np.nan_to_num(relaxation.mean()), node.lower[variables], node.upper[variables])
    scores = _scores(problem, variables, mean, np.nan_to_num(relaxation.branching_scores()))
    place = int(np.where(problem.is_wide(node)[variables], scores, -1.0).argmax())
    variable = variables[place]
    lower, upper = node.lower[variable], node.upper[variable]
    margin = _LEAST_PART * (upper - lower)
    below = above = float(np.clip(mean[place], lower + margin, upper - margin))
    nearest = float(np.clip(0.0, own.lower[variable], own.upper[variable]))
    if own.is_semi[variable] and nearest != 0 and lower <= 0 <= upper:
        below = above = nearest / 2
    elif own.is_integer[variable]:
        below, above = math.floor(below), math.floor(below) + 1
    is_it = np.arange(len(node.lower)) == variable
    boxes = [
        problem.rounded(node.lower, np.where(is_it, below, node.upper)),
        problem.rounded(np.where(is_it, above, node.lower), node.upper),
    ]
    is_mirrored = _is_symmetric(problem, relaxation)
    kept = str(int(best.point is not None and best.point[variable] >= above))
    parts, child = kept if is_mirrored else "01", replace(node, authors=node.authors * ~is_it)
    children = tuple(
        replace(child, lower=box[0], upper=box[1], path=node.path + part)
        for part, box in zip("01", boxes, strict=True)
        if part in parts and np.all(box[0] <= box[1])
    )
    evidence = {"variable": int(variable), "at_most": below, "at_least": above, "parts": parts}
    return children, Derivation("mirrored_branch" if is_mirrored else "branch", evidence)


def _scores(problem: Problem, variables: Ints, mean: Floats, errors: Floats) -> Floats:
    """Undecided discrete variables come first: dividing those removes the values between."""
    own = problem.model.variables
    to_range = np.maximum(own.lower[variables] - mean, mean - own.upper[variables])
    doubt = np.maximum(
        np.where(own.is_integer[variables], np.abs(mean - np.round(mean)), 0.0),
        np.where(own.is_semi[variables], np.minimum(np.abs(mean), to_range), 0.0),
    )
    if not (doubt > _UNDECIDED).any():
        return errors
    weight = np.where(own.kind[variables] == Kind.CONTINUOUS, _WEIGHT_OF_CONTINUOUS, 1.0)
    return np.asarray(weight * errors + _WEIGHT_OF_CONTINUOUS * errors.max() * doubt)


def _is_symmetric(problem: Problem, relaxation: SemidefiniteRelaxation) -> bool:
    model = problem.model
    is_free = not (len(model.rows) or len(model.sets) or model.variables.is_semi.any())
    is_discrete = bool(model.variables.is_integer.all() and problem.is_relaxed.all())
    return problem.may_drop_ties and is_free and is_discrete and relaxation.is_even
