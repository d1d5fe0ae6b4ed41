"""From any multipliers to a proved bound.

For every y, and r = c - A'y, each point of `L <= Az <= U`, `l <= z <= u` satisfies

    c'z = y'Az + r'z >= sum_i min(y_i L_i, y_i U_i) + sum_j min(r_j l_j, r_j u_j).

Poor multipliers only weaken this. Rounding is allowed for by taking each r_j as an interval.
"""

from dataclasses import dataclass

import numpy as np

from kktref import tolerances
from kktref.model import Bools, Floats
from kktref.model.arrays import owners, sum_by
from kktref.solvers.linear import LinearProgram

_REPAIRS = 3
_LARGEST_REPAIR = 100_000
"""Entries of the dense block on which multipliers are repaired."""


@dataclass(frozen=True, eq=False)
class Certificate:
    """At every point z of the program,

        cost @ z >= value + slopes @ (z - anchors) - leak * max |z_j| over unbounded columns j.

    A column's anchor is its lower bound if its slope is positive, and its upper bound if it is
    negative. So no term of the sum is negative, and any of them may be left out.
    """

    value: float
    leak: float
    slopes: Floats
    anchors: Floats
    multipliers: Floats

    @property
    def bound(self) -> float:
        """A proved lower bound on the cost; -inf if these multipliers give none."""
        return self.value if self.leak == 0 else -np.inf


def certify(program: LinearProgram, cost: Floats, multipliers: Floats) -> Certificate:
    """The Lagrangian bound of any multipliers. A positive one belongs to a row's lower side."""
    with np.errstate(all="ignore"):
        plain = _Lagrangian(program, cost, multipliers)
        certificate = plain.certificate()
        if certificate.leak > 0:
            repaired = _repaired(plain).certificate()
            if repaired.leak == 0:
                return repaired
        return certificate


def proves_infeasible(program: LinearProgram, ray: Floats) -> bool:
    """Whether a Farkas ray shows that no point exists, even within the solvers' tolerance."""
    relaxed = LinearProgram(
        program.matrix,
        *_with_tolerance(program.row_lower, program.row_upper),
        *_with_tolerance(program.lower, program.upper),
    )
    return certify(relaxed, np.zeros(len(program.lower)), ray).bound > 0


def _with_tolerance(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    return (
        lower - tolerances.FEASIBILITY * np.maximum(1.0, np.abs(lower)),
        upper + tolerances.FEASIBILITY * np.maximum(1.0, np.abs(upper)),
    )


class _Lagrangian:
    """Multipliers of the right sign, within `radius` of `y`, and an interval around each r_j."""

    def __init__(self, program: LinearProgram, cost: Floats, multipliers: Floats) -> None:
        side = np.where(multipliers > 0, program.row_lower, program.row_upper)
        usable = np.isfinite(side) & np.isfinite(multipliers)
        self.program, self.cost = program, cost
        self.y, self.side = np.where(usable, multipliers, 0.0), np.where(usable, side, 0.0)
        self.radius = np.zeros(len(side))
        matrix, size = program.matrix, len(cost)
        weights = self.y[owners(matrix.indptr)]
        used = np.flatnonzero(weights)
        columns, terms = matrix.indices[used], matrix.data[used] * weights[used]
        count = np.bincount(columns, minlength=size)
        self.reduced = cost - sum_by(columns, terms, size)
        self.magnitude = np.abs(cost) + sum_by(columns, np.abs(terms), size)
        rounding = (count + 2) * tolerances.EPSILON * self.magnitude + np.finfo(float).tiny
        self.error = np.where(count > 0, rounding, 0.0)

    def leaks(self) -> Floats:
        """How far each reduced cost may point towards an infinite bound."""
        upwards = np.where(self.program.upper == np.inf, self.error - self.reduced, 0.0)
        downwards = np.where(self.program.lower == -np.inf, self.error + self.reduced, 0.0)
        return np.maximum(np.maximum(upwards, downwards), 0.0)

    def certificate(self) -> Certificate:
        lower, upper = self.program.lower, self.program.upper
        low, high = self.reduced - self.error, self.reduced + self.error
        # An infinite side counts as the point nearest to zero here, and is paid for by the leak.
        nearest = np.clip(0.0, lower, upper)
        left, right = (np.where(np.isfinite(end), end, nearest) for end in (lower, upper))
        in_box = np.minimum(
            np.minimum(low * left, high * left), np.minimum(low * right, high * right)
        )
        terms = np.append(in_box, self.y * self.side - self.radius * np.abs(self.side))
        rounding = (np.count_nonzero(terms) + 4) * tolerances.EPSILON * np.abs(terms).sum()
        value, leak = float(terms.sum() - rounding), float(2 * self.leaks().sum())
        if not np.isfinite(value + leak):
            nothing = np.zeros(len(lower))
            return Certificate(-np.inf, 0.0, nothing, nothing, self.y)
        rising, falling = (low > 0) & (lower > -np.inf), (high < 0) & (upper < np.inf)
        slopes = np.where(rising, low, np.where(falling, high, 0.0))
        return Certificate(value, leak, slopes, np.where(rising, left, right), self.y)

    def correction(self, columns: Bools) -> tuple[Bools, Floats, Floats] | None:
        """Rows whose multipliers act on the columns, their block B, and X with B'X close to I.

        X changes each multiplier in proportion to its size, so that signs tend to survive.
        """
        matrix = self.program.matrix
        owner = owners(matrix.indptr)
        inside = columns[matrix.indices] & (self.y != 0)[owner]
        rows = np.bincount(owner[inside], minlength=len(self.y)) > 0
        if not 0 < rows.sum() * columns.sum() <= _LARGEST_REPAIR:
            return None
        block = np.zeros((rows.sum(), columns.sum()))
        place = np.cumsum(rows)[owner[inside]] - 1, np.cumsum(columns)[matrix.indices[inside]] - 1
        np.add.at(block, place, matrix.data[inside])
        weight = np.abs(self.y[rows])[:, None]
        size = np.where(self.magnitude[columns] > 0, self.magnitude[columns], 1.0)
        try:
            return rows, block, weight * np.linalg.pinv((weight * block / size).T) / size
        except np.linalg.LinAlgError:
            return None

    def pin(self, columns: Bools) -> None:
        """Prove that multipliers near y make these reduced costs exactly zero, and use those.

        If |I - B'X| <= 1/2 in the maximum norm, then B'X w = r has a solution with |w| <= 2 |r|,
        and y + X w are such multipliers.
        """
        if (found := self.correction(columns)) is None:
            return
        rows, block, inverse = found
        size = self.magnitude[columns]
        block, inverse = block / size, inverse * size
        rounding = (len(block) + 4) * tolerances.EPSILON * (np.abs(block.T) @ np.abs(inverse))
        defect = np.abs(np.eye(len(size)) - block.T @ inverse) + rounding
        residual = ((np.abs(self.reduced) + self.error)[columns] / size).max()
        radius = 2 * residual * np.abs(inverse).sum(axis=1)
        if defect.sum(axis=1).max() < 0.4 and np.all(radius < np.abs(self.y[rows])):
            self.radius[rows] = radius
            self.error += 2 * (abs(self.program.matrix).T @ self.radius)
            self.reduced[columns] = self.error[columns] = 0.0


def _repaired(start: _Lagrangian) -> _Lagrangian:
    """Multipliers whose reduced costs do not point towards infinite bounds, if some are near.

    A basic column has a reduced cost of about 1e-17 and either sign. If it has one finite bound,
    a least-squares step steers the reduced cost to that side. If it is free, it is pinned to zero.
    """
    program, cost = start.program, start.cost
    noise = np.abs(start.y) < tolerances.MULTIPLIER_NOISE * np.abs(start.y).max(initial=0.0)
    current = _Lagrangian(program, cost, np.where(noise, 0.0, start.y)) if noise.any() else start
    safe_side = np.isfinite(program.lower).astype(float) - np.isfinite(program.upper)
    doubtful = np.zeros(len(cost), dtype=bool)
    for _ in range(_REPAIRS):
        leaking = current.leaks() > 0
        if doubtful.any() and not np.any(leaking & (safe_side != 0)):
            break
        doubtful |= leaking
        if (found := current.correction(doubtful)) is None:
            break
        rows, _, inverse = found
        wanted = tolerances.REDUCED_COST_MARGIN * safe_side * current.magnitude
        y = current.y.copy()
        y[rows] += inverse @ (current.reduced - wanted)[doubtful]
        y[np.abs(y) < tolerances.REDUCED_COST_MARGIN * np.abs(current.y)] = 0.0
        current = _Lagrangian(program, cost, y)
    current.pin(current.leaks() > 0)
    return current
