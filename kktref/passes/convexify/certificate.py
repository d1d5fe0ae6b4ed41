"""From any multipliers to a convex function below a block's objective."""

from dataclasses import dataclass

import numpy as np

from kktref import tolerances
from kktref.model import Floats, Ints
from kktref.passes.convexify.blocks import Block
from kktref.passes.convexify.forms import Forms, form_matrix

_NEWTON_STEPS = 50


@dataclass(frozen=True, eq=False)
class Bowl:
    """The block's objective is at least `bottom + |factor' (s - centre)|^2` where s is feasible."""

    bottom: float
    centre: Floats
    factor: Floats


class Flat:
    """The solutions of a block's linear equalities: s = origin + basis @ u, as far as computed.

    Nothing that is proved depends on the accuracy of this.
    """

    def __init__(self, block: Block) -> None:
        self.planes = block.planes.matrix.toarray()
        _, values, vectors = np.linalg.svd(self.planes[:, 1:], len(self.planes) < block.size)
        rank = int(np.sum(values > tolerances.NEGLIGIBLE_PIVOT))
        self.normals, self.basis = vectors[:rank].T, vectors[rank:].T
        solver = np.linalg.pinv(self.planes[:, 1:], rtol=tolerances.NEGLIGIBLE_PIVOT)
        self.origin = -solver @ self.planes[:, 0]
        self.inverse = np.linalg.pinv(self.planes, rtol=tolerances.NEGLIGIBLE_PIVOT)

    def free_indices(self) -> Ints:
        """Indices of z that determine the others, chosen by pivoting on the longest row."""
        rest, free = self.normals.copy(), np.ones(len(self.normals) + 1, dtype=bool)
        for _ in range(self.normals.shape[1]):
            pivot = np.argmax(np.sum(rest**2, axis=1))
            direction = rest[pivot] / np.linalg.norm(rest[pivot])
            rest -= np.outer(rest @ direction, direction)
            free[pivot + 1] = False
        return np.flatnonzero(free)


def certify(block: Block, flat: Flat, forms: Forms, multipliers: Floats) -> Bowl:
    """A bowl below the objective, given that each multiplier times its form is >= 0 where feasible.

    So z'Sz = objective - sum y_k q_k lies below it, and so does z'Sz - shift * (n - |s|^2) for any
    shift >= 0. The bowl is fitted to that, and whatever it fails to match, beyond multiples of the
    linear equalities, is charged to its bottom at its worst over the box.
    """
    size, target = block.size, block.objective
    matrix = form_matrix(target.matrix.toarray()[0] - multipliers @ forms.matrix, size)
    shift, bowl = _fit(matrix, flat, np.abs(target.matrix[:, size:].data).max(initial=0.0))
    offsets = np.vstack([-bowl.centre @ bowl.factor, bowl.factor])
    residual = (
        matrix + shift * np.diag(np.append(1.0 - size, np.ones(size - 1))) - offsets @ offsets.T
    )
    residual[0, 0] -= bowl.bottom
    weights = residual @ flat.inverse
    weights -= flat.inverse @ (flat.planes @ weights) / 2
    explained = weights @ flat.planes
    residual -= explained + explained.T
    magnitude = (
        target.magnitude[0]
        + np.abs(multipliers) @ forms.magnitude
        + 2 * np.abs(weights).sum(axis=0) @ block.planes.magnitude
        + np.sum(((np.abs(bowl.centre) + 1) @ np.abs(bowl.factor)) ** 2)
        + 2 * shift * np.sum(block.factors.magnitude[: size - 1] ** 2)
        + abs(bowl.bottom)
    )
    operations = len(forms) + size**2 + 16
    bottom = bowl.bottom - np.abs(residual).sum() - operations * tolerances.EPSILON * magnitude
    return Bowl(float(bottom) if np.isfinite(bottom) else -np.inf, bowl.centre, bowl.factor)


def _fit(matrix: Floats, flat: Flat, curvature: float) -> tuple[float, Bowl]:
    """The shift that gives the highest bottom: a trust-region problem on the ball |s|^2 <= n."""
    hessian, origin = matrix[1:, 1:], flat.origin
    values, vectors = np.linalg.eigh(flat.basis.T @ hessian @ flat.basis)
    axes = flat.basis @ vectors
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
    bottom = at_origin @ matrix @ at_origin - shift * room - slope @ step
    across = flat.normals * np.sqrt(np.mean(values + shift) if len(values) else floor)
    factor = np.hstack([axes * np.sqrt(values + shift), across])
    return shift, Bowl(float(bottom), origin - axes @ step, factor)
