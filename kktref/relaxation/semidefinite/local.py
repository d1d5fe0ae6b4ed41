"""A Lagrangian from the KKT multipliers of one point, with no solve.

Let a linear constraint g >= 0 be active there with the multiplier m, and let G be the most that g
is on the box. Then m g (1 - g / G) >= 0 is an RLT product. Subtracting it from f cancels the slope
as m g does, and adds the curvature m g^2 / G. On a small box that outweighs any concavity across
the active constraints, so the bound meets the point's value if it is a strict local minimum.
"""

import numpy as np

from kktref import tolerances
from kktref.model import Floats
from kktref.relaxation.semidefinite.program import BoxProgram

_TRIES = 6


def local_lagrangian(program: BoxProgram, point: Floats) -> tuple[Floats, Floats, Floats, float]:
    """The matrix, the multipliers of the factors and quadratic rows, G, and the size of the terms.

    `point` is in the program's own s.
    """
    z, size, factors, rows = np.append(1.0, point), program.size, program.factors, program.quadratic
    halves = (rows.matrix.reshape((len(rows) * size, size)) @ z).reshape(len(rows), size)
    slopes = np.vstack([factors[:, 1:], 2 * halves[:, 1:]])
    magnitude = np.append(program.factor_magnitudes, rows.magnitude)
    is_signed = np.append(np.ones(len(factors), bool), ~program.is_equality)
    slack = np.append(factors @ z, halves @ z)
    is_active = ~is_signed | (slack <= tolerances.NO_SLACK * magnitude + tolerances.ACTIVE)
    gradient, basis = 2 * program.objective[1:] @ z, program.hull.basis
    if basis is not None:
        slopes, gradient = slopes @ basis, gradient @ basis
    weights = np.zeros(len(slopes))
    for _ in range(_TRIES):
        weights[:] = 0.0
        weights[is_active] = np.linalg.lstsq(slopes[is_active].T, gradient)[0]
        if not (is_wrong := is_signed & (weights < 0)).any():
            break
        is_active &= ~is_wrong
    weights = np.where(is_signed, np.maximum(weights, 0.0), weights)

    own = weights[: len(factors)]
    most = np.abs(factors).sum(axis=1) + factors[:, 0] - np.abs(factors[:, 0])
    most = np.maximum(most, 0.0) + tolerances.NOISE * program.factor_magnitudes + tolerances.NOISE
    matrix = program.objective + (factors.T * (own / most)) @ factors
    matrix[0] -= own @ factors / 2
    matrix[:, 0] -= own @ factors / 2
    matrix -= (weights[len(factors) :] @ rows.matrix).reshape(size, size)
    lengths = np.abs(factors).sum(axis=1)
    terms = np.abs(weights) @ magnitude + 2 * (own * lengths / most) @ program.factor_magnitudes
    return matrix, weights, most, float(terms)
