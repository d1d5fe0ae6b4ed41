"""From a feasible point down to an exact KKT point, and its multipliers."""

import numpy as np
from scipy import sparse

from kktref import tolerances
from kktref.model import Bools, Floats, Sparse
from kktref.passes.kkt.constraints import Constraints
from kktref.passes.kkt.program import Program
from kktref.passes.kkt.steps import best_step, face_direction, negligible_slope

_ROUNDS = 200
_LARGEST_FACE = 500


class Descent:
    """An active-set method within the proved box. It never changes a binary."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._diagonal = program.Q.diagonal()
        self._in_rows = (abs(program.A).sum(axis=0) > 0) & ~program.two_valued
        scale = 1 / np.sqrt((program.A**2).sum(axis=1))
        rows = sparse.diags_array(scale) @ program.A
        both = sparse.vstack([rows, sparse.eye_array(len(program))], format="csr")
        self._G = sparse.vstack([both, -both], format="csr")
        self._h = np.concatenate(
            [program.row_upper * scale, program.upper, -program.row_lower * scale, -program.lower]
        )
        self._size = np.where(np.isfinite(self._h), np.maximum(1.0, np.abs(self._h)), 0.0)
        self._is_row = np.tile(np.arange(both.shape[0]) < len(scale), 2)

    def run(self, start: Floats) -> Floats:
        """A point that is no worse: a KKT point, unless the work runs out."""
        program = self._program
        x = np.clip(np.where(program.is_binary, np.round(start), start), *program.box)
        self._snap(x)
        for _ in range(_ROUNDS):
            moved = self._move_coordinates(x)
            way = self._steepest_way(x)
            if not moved and not way.any():
                break
            self._step(x, way)
            self._minimise_on_face(x)
        return x

    def _active(self, x: Floats, tolerance: float = tolerances.NO_SLACK) -> Bools:
        return np.asarray(self._h - self._G @ x <= tolerance * self._size)

    def _free(self, active: Bools) -> Bools:
        at_bound = active[~self._is_row].reshape(2, -1).any(axis=0)
        return np.asarray(~at_bound & ~self._program.two_valued)

    def _snap(self, x: Floats) -> None:
        """Put the point exactly on the constraints that it touches or slightly violates."""
        for _ in range(3):
            active = self._active(x)
            at_upper, at_lower = active[~self._is_row].reshape(2, -1)
            x[at_upper], x[at_lower] = self._program.upper[at_upper], self._program.lower[at_lower]
            rows = np.flatnonzero(active & self._is_row)
            free = np.flatnonzero(self._free(active) & self._in_rows)
            gap = self._h[rows] - self._G[rows] @ x
            if len(free) > _LARGEST_FACE or (gap >= -tolerances.NOISE * self._size[rows]).all():
                return
            x[free] += np.linalg.lstsq(self._G[rows][:, free].toarray(), gap)[0]

    def _move_coordinates(self, x: Floats) -> bool:
        """Put each variable that no row holds at its best value; say whether any moved."""
        program, Q = self._program, self._program.Q
        slope, noise = program.gradient(x), _noise(program, x)
        goal = self._best_values(x, slope, slice(None))
        gains = np.abs(goal - x) * np.maximum(np.abs(slope), np.abs(self._diagonal * (goal - x)))
        moves = (gains > noise * np.abs(goal - x)) | (program.two_valued & (goal != x))
        movers = np.flatnonzero(moves & ~self._in_rows & ~program.is_binary)
        for j in movers:
            value = self._best_values(x, slope, slice(j, j + 1))[0]
            line = slice(Q.indptr[j], Q.indptr[j + 1])
            slope[Q.indices[line]] += 2 * Q.data[line] * (value - x[j])
            x[j] = value
        return bool(len(movers))

    def _best_values(self, x: Floats, slope: Floats, part: slice) -> Floats:
        """Where each variable is best on its own. One at a bound stays there on a tie."""
        program = self._program
        x, slope, square = x[part], slope[part], self._diagonal[part]
        lower, upper = (np.where(np.isinf(end[part]), x, end[part]) for end in program.box)
        middle_slope = slope + square * (lower + upper - 2 * x)
        noise = tolerances.NOISE * (np.abs(slope) + np.abs(square) * (upper - lower))
        goes_up = middle_slope < np.where(x == upper, noise, -noise)
        is_convex = (square > 0) & ~program.two_valued[part]
        inside = x - np.divide(slope, 2 * square, out=np.zeros(len(x)), where=is_convex)
        inside = np.clip(inside, program.lower[part], program.upper[part])
        return np.where(is_convex, inside, np.where(goes_up, upper, lower))

    def _steepest_way(self, x: Floats) -> Floats:
        """The steepest feasible direction for the variables in rows; zero at a KKT point."""
        way = np.zeros(len(x))
        if self._in_rows.any():
            normals = self._G[np.flatnonzero(self._active(x))][:, self._in_rows]
            slope = self._program.gradient(x)[self._in_rows]
            left = slope + normals.T @ _cone_weights(normals, slope)
            if np.abs(left).max() > _noise(self._program, x):
                way[self._in_rows] = -left
        return way

    def _step(self, x: Floats, way: Floats) -> None:
        program, inactive = self._program, ~self._active(x)
        slack, rate = (self._h - self._G @ x)[inactive], (self._G @ way)[inactive]
        slope, curvature = program.gradient(x) @ way, 2 * way @ (program.Q @ way)
        step = best_step(float(slope), curvature, slack, rate)
        x += step * way
        self._snap(x)

    def _minimise_on_face(self, x: Floats) -> None:
        """Go down the face, and on down each smaller one that a step runs into."""
        active = self._active(x)
        while 0 < len(free := np.flatnonzero(self._free(active))) <= _LARGEST_FACE:
            way = np.zeros(len(x))
            way[free] = face_direction(
                2 * self._program.Q[free][:, free].toarray(),
                self._program.gradient(x)[free],
                self._G[np.flatnonzero(active & self._is_row)][:, free].toarray(),
            )
            self._step(x, way)
            before, active = active, self._active(x)
            if active.sum() <= before.sum():
                return


def multipliers_at(program: Program, lines: Constraints, x: Floats) -> Floats:
    """The multipliers that come nearest to stationarity, on the active constraints only."""
    slack = lines.h - lines.G @ x
    active = lines.is_equality | (slack <= 2 * tolerances.NO_SLACK * np.maximum(1, np.abs(lines.h)))
    slope, multipliers = program.gradient(x), np.zeros(len(lines))
    of_binary = lines.on(program.is_binary)
    solved = lines.is_coupled & ~of_binary
    if (active & solved).any():
        forward, backward = np.flatnonzero(active & solved), np.flatnonzero(lines.is_equality)
        columns = lines.in_rows & ~program.is_binary
        normals = sparse.vstack([lines.G[forward], -lines.G[backward]], format="csr")
        weights = _cone_weights(normals[:, columns], slope[columns])
        multipliers[forward] = weights[: len(forward)]
        multipliers[backward] -= weights[len(forward) :]
    direct = active & ~solved
    left = -(lines.G @ (slope + lines.G.T @ multipliers))
    multipliers[direct] = np.where(of_binary, left, np.maximum(left, 0.0))[direct]
    return multipliers


def _cone_weights(normals: Sparse, slope: Floats) -> Floats:
    """The w >= 0 that makes `slope + normals' w` shortest; zero if that is too much work."""
    from scipy.optimize import nnls

    height, width = normals.shape
    if not height or height * width > 8 * _LARGEST_FACE**2:
        return np.zeros(height)
    try:
        return np.asarray(nnls(normals.toarray().T, -slope, maxiter=30 * height)[0])
    except RuntimeError:
        return np.zeros(height)


def _noise(program: Program, x: Floats) -> float:
    """A derivative below this counts as zero."""
    size = 2 * (abs(program.Q) @ np.abs(x)) + np.abs(program.c)
    return negligible_slope(size.max(initial=0.0))
