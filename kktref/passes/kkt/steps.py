"""Exact steps of a quadratic on a face of a polyhedron."""

import numpy as np

from kktref import tolerances
from kktref.model import Floats


def face_direction(hessian: Floats, slope: Floats, normals: Floats) -> Floats:
    """A way down with `normals @ way = 0`: to the face's minimum, or a ray if it has none."""
    _, singular, axes = np.linalg.svd(normals)
    rank = np.count_nonzero(singular > tolerances.NO_SLACK * singular.max(initial=0.0))
    basis = axes[rank:].T
    curvatures, rotation = np.linalg.eigh(basis.T @ hessian @ basis)
    basis = basis @ rotation
    slopes = slope @ basis
    flat = tolerances.NOISE * np.abs(hessian).max(initial=0.0)
    if curvatures.min(initial=0.0) < -flat:
        return np.asarray(basis[:, 0] * (-1.0 if slopes[0] > 0 else 1.0))
    is_flat = curvatures <= flat
    if (np.abs(slopes[is_flat]) > tolerances.NOISE * np.abs(slope).max(initial=0.0)).any():
        return np.asarray(-basis[:, is_flat] @ slopes[is_flat])
    return np.asarray(-basis[:, ~is_flat] @ (slopes[~is_flat] / curvatures[~is_flat]))


def best_step(slope: float, curvature: float, slack: Floats, rate: Floats) -> float:
    """The t >= 0 with `t * rate <= slack` that minimises `slope * t + curvature * t**2 / 2`.

    The slope is not positive. The step is 0 where nothing would end it.
    """
    blocks = rate > tolerances.NOISE * np.abs(rate).max(initial=0.0)
    step = (slack[blocks] / rate[blocks]).min(initial=np.inf)
    if curvature > 0:
        step = min(step, -slope / curvature)
    return max(0.0, float(step)) if np.isfinite(step) else 0.0


def negligible_slope(size: float) -> float:
    """What counts as zero in a derivative whose terms have this size: less than a solver sees."""
    rounding = 16 * tolerances.EPSILON * size
    return float(np.clip(tolerances.FEASIBILITY / 10, rounding, tolerances.STATIONARY * size))
