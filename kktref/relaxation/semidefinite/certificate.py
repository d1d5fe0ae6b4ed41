"""From any multipliers to a convex function below the objective."""

from typing import NamedTuple

import numpy as np

from kktref import tolerances
from kktref.model import Floats
from kktref.relaxation.semidefinite.program import AffineHull, BoxProgram

_NEWTON_STEPS = 50
_ACROSS_THE_HULL = 100.0
"""The curvature where the equalities allow no move, over the mean one. Any value would be valid."""


class Minorant(NamedTuple):
    """`value + shift * (n - |s|^2) + |factor' (s - centre)|^2`. The columns are orthogonal.

    Column k of `weights` is the linear function by which equality k was multiplied.
    """

    value: float
    shift: float
    centre: Floats
    factor: Floats
    weights: Floats


def convex_minorant(program: BoxProgram, lagrangian: Floats, error: float) -> Minorant:
    """A function that is at most z'Sz on the box and the equalities, for the Lagrangian's matrix S.

    It is fitted to S. Whatever it fails to match, beyond multiples of the linear equalities, is
    charged to its value at its worst over the box. So is rounding, of which S brings `error`.
    """
    size, hull = program.size, program.hull
    found = _fit(lagrangian, hull, float(np.abs(program.objective[1:, 1:]).max(initial=0.0)))
    offsets = np.vstack([-found.centre @ found.factor, found.factor])
    residual = lagrangian - offsets @ offsets.T
    residual[np.diag_indices(size)] += found.shift
    residual[0, 0] -= found.value + found.shift * size
    magnitude = np.abs(lagrangian).sum()
    if hull.basis is not None:
        weights = residual @ hull.inverse
        weights -= hull.inverse @ (hull.equalities @ weights) / 2
        found = found._replace(weights=2 * weights)
        explained = weights @ hull.equalities
        residual -= explained + explained.T
        error += 2 * np.abs(weights).sum(axis=0) @ program.equalities.room
        magnitude += 2 * np.abs(weights).sum(axis=0) @ program.equalities.magnitude
    magnitude += np.sum(((np.abs(found.centre) + 1) @ np.abs(found.factor)) ** 2)
    magnitude += 2 * found.shift * size + abs(found.value)
    rounding = (
        error + (size + program.width + len(hull.equalities) + 8) * tolerances.EPSILON * magnitude
    )
    value = found.value - np.abs(residual).sum() * (1 + tolerances.NOISE) - rounding
    return found._replace(value=float(value) if np.isfinite(value) else -np.inf)


def _fit(matrix: Floats, hull: AffineHull, curvature: float) -> Minorant:
    """The shift that gives the highest value: a trust-region problem on the ball |s|^2 <= n."""
    hessian, origin, basis = matrix[1:, 1:], hull.origin, hull.basis
    values, axes = np.linalg.eigh(hessian if basis is None else basis.T @ hessian @ basis)
    axes = axes if basis is None else basis @ axes
    slope = (matrix[0, 1:] + hessian @ origin) @ axes
    room = len(origin) - origin @ origin
    largest = np.abs(values).max(initial=curvature) + np.linalg.norm(slope)
    # Strictly convex by a margin, so that solvers see the convexity too.
    floor = tolerances.STRICT_CONVEXITY * largest + np.finfo(float).tiny ** 0.25
    shift = max(0.0, floor - values.min(initial=floor))
    for _ in range(_NEWTON_STEPS):
        step = slope / (values + shift)
        length = np.linalg.norm(step)
        if room <= 0 or length**2 <= room * (1 + tolerances.FEASIBILITY):
            break
        # Newton's method on 1 / length, which is nearly linear in the shift.
        shift += (length / np.sqrt(room) - 1) * length**2 / np.sum(step**2 / (values + shift))
    step = slope / (values + shift)
    at_origin = np.append(1.0, origin)
    value = at_origin @ matrix @ at_origin - shift * room - slope @ step
    across = _ACROSS_THE_HULL * (np.mean(values + shift) if len(values) else floor)
    factor = np.hstack([axes * np.sqrt(values + shift), hull.normals * np.sqrt(across)])
    weights = np.zeros_like(hull.inverse)
    return Minorant(float(value), float(shift), origin - axes @ step, factor, weights)
