"""A model's quadratic part as dense matrices, and the same on a box scaled to [-1, 1].

A linear function is a vector a, with the value a'z at z = (1, x). A quadratic function is a
symmetric matrix A with the value z'Az, or that matrix laid out as one row.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from kktref import tolerances
from kktref.model import OBJECTIVE, Bools, Floats, Ints, Model, Sparse
from kktref.model.arrays import owners


def usable_rows(model: Model) -> Bools:
    """Rows that always bind, and are at most quadratic in bounded variables."""
    rows, terms, unbounded = model.rows, model.quadratic, ~model.variables.is_bounded
    has_side = np.isfinite(rows.lower) | np.isfinite(rows.upper)
    usable = np.append(model.always_binds & has_side, False)
    usable[model.expressions.row] = False
    usable[owners(rows.linear.indptr)[unbounded[rows.linear.indices]]] = False
    usable[terms.row[unbounded[terms.first] | unbounded[terms.second]]] = False
    return usable[:-1]


@dataclass(frozen=True, eq=False)
class QuadraticProgram:
    """Minimise `objective`, over the model's bounded `variables`.

    At feasible points the linear `inequalities` are at least 0 and the `equalities` are 0. The
    rows of `quadratic` are at least 0, or 0 where `is_equality`. The model's other variables add
    linear terms to its objective, and their rows are left out. `sides` has, for each of the three
    kinds, twice the model's row, plus 1 for an upper side.
    """

    variables: Ints
    objective: Floats
    inequalities: Floats
    equalities: Floats
    quadratic: Sparse
    is_equality: Bools
    is_integer: Bools
    sides: tuple[Ints, Ints, Ints]

    @classmethod
    def of(cls, model: Model) -> QuadraticProgram:
        """The factors of the objective's products must be bounded."""
        variables, rows = np.flatnonzero(model.variables.is_bounded), model.rows
        size, usable = len(variables) + 1, usable_rows(model)
        place = np.zeros(len(model.variables), np.int64)
        place[variables] = np.arange(1, size)
        is_equality = rows.lower == rows.upper
        below = np.flatnonzero(usable & np.isfinite(rows.lower))
        above = np.flatnonzero(usable & np.isfinite(rows.upper) & ~is_equality)
        row = np.concatenate([below, above, [OBJECTIVE]])
        sign = np.concatenate([np.ones(len(below)), -np.ones(len(above)), [1.0]])
        sides = np.concatenate([-rows.lower[below], rows.upper[above], [model.objective.constant]])
        bodies = sparse.vstack([rows.linear, model.objective.linear[None]], format="csr")
        linear = np.column_stack([sides, sign[:, None] * bodies[row][:, variables].toarray()])

        is_linear = np.append(model.is_linear_row, False)[row]
        is_equality = np.append(is_equality, False)[row]
        terms, height = model.quadratic, len(rows) + 1
        terms = terms.select(np.append(usable, True)[terms.row])
        i, j = place[terms.first], place[terms.second]
        places = np.tile(terms.row % height, 2), np.append(i * size + j, j * size + i)
        products = sparse.csr_array((np.tile(terms.coef / 2, 2), places), (height, size**2))
        curved = np.flatnonzero(~is_linear)
        halves = sparse.coo_array(linear[curved] / 2)
        places = np.tile(halves.row, 2), np.append(halves.col, halves.col.astype(np.int64) * size)
        quadratic = sparse.csr_array((np.tile(halves.data, 2), places), (len(curved), size**2))
        quadratic += sparse.diags_array(sign[curved]) @ products[row[curved]]
        side = 2 * row + (sign < 0)
        return cls(
            variables,
            quadratic[-1:].toarray().reshape(size, size),
            linear[is_linear & ~is_equality],
            linear[is_linear & is_equality],
            quadratic[:-1],
            is_equality[curved[:-1]],
            model.variables.is_integer[variables],
            (side[is_linear & ~is_equality], side[is_linear & is_equality], side[curved[:-1]]),
        )

    def on_box(self, lower: Floats, upper: Floats, two_valued: Bools) -> BoxProgram:
        """The three arguments cover all of the model's variables."""
        lower, upper = lower[self.variables], upper[self.variables]
        free = np.flatnonzero(lower < upper)
        middle, radius = np.append(1.0, (upper + lower) / 2), (upper - lower)[free] / 2
        reach = np.append(1.0, np.maximum(np.abs(lower), np.abs(upper)))
        change = _Substitution(middle, radius, free + 1)

        # No continuous variable can make up for a rounded side, so solvers' tolerance does.
        play = np.append(
            0.0, np.where(self.is_integer | two_valued[self.variables], 0, upper - lower)
        )
        has_play = (
            np.add.outer(play, play).ravel()
            if self.quadratic.shape[0]
            else np.zeros(len(play) ** 2)
        )
        rooms = (
            np.abs(self.inequalities) @ play,
            np.abs(self.equalities) @ play,
            abs(self.quadratic) @ has_play,
        )
        room, equality_room, quadratic_room = (
            tolerances.FEASIBILITY * (each < tolerances.THINNEST_SLACK) for each in rooms
        )
        inequalities, sizes = change.linear(self.inequalities), np.abs(self.inequalities) @ reach
        inequalities[:, 0] += room
        # A row that holds on the whole box adds nothing.
        binds = np.flatnonzero(inequalities[:, 0] < np.abs(inequalities[:, 1:]).sum(axis=1))
        return BoxProgram(
            np.append(0, free + 1),
            middle[free + 1],
            radius,
            two_valued[self.variables[free]],
            change.linear(change.linear(self.objective).T),
            float(reach @ np.abs(self.objective) @ reach),
            Functions.normalised(inequalities[binds], sizes[binds], np.zeros(len(binds)), binds),
            Functions.normalised(
                change.linear(self.equalities), np.abs(self.equalities) @ reach, equality_room
            ),
            Functions.normalised(
                change.quadratic(self.quadratic),
                abs(self.quadratic) @ np.outer(reach, reach).ravel(),
                quadratic_room,
            ),
            self.is_equality,
            len(middle),
            self,
            room[binds],
        )


@dataclass(frozen=True, eq=False)
class _Substitution:
    """z = middle, plus radius * s on the `free` entries."""

    middle: Floats
    radius: Floats
    free: Ints

    def linear(self, functions: Floats) -> Floats:
        return np.column_stack([functions @ self.middle, functions[:, self.free] * self.radius])

    def quadratic(self, functions: Sparse) -> Sparse:
        if not functions.shape[0]:
            return sparse.csr_array((0, (len(self.free) + 1) ** 2))
        matrix = sparse.csr_array(self.linear(np.eye(len(self.middle))))
        return functions @ sparse.kron(matrix, matrix, format="csr")


@dataclass(frozen=True, eq=False)
class Functions:
    """One function a row of a dense or sparse `matrix`, of length 1.

    Rounding has moved it by some epsilons of `magnitude`.

    It may miss by `room`. Row k is row `origin[k]` of the program, over `length[k]`.
    """

    matrix: Sparse
    magnitude: Floats
    room: Floats
    length: Floats
    origin: Ints

    @classmethod
    def normalised(
        cls, matrix: Sparse, magnitude: Floats, room: Floats, origin: Ints | None = None
    ) -> Functions:
        length = np.sqrt((matrix * matrix).sum(axis=1))
        # What is left of a function whose variables are all fixed may be rounding alone.
        length[length <= tolerances.NO_SLACK * magnitude + room] = np.inf
        scaled = sparse.diags_array(1 / length) @ matrix
        origin = np.arange(len(length)) if origin is None else origin
        return cls(scaled, magnitude / length, room / length, length, origin)

    def __len__(self) -> int:
        return len(self.magnitude)


@dataclass(frozen=True, eq=False)
class BoxProgram:
    """The program in z = (1, s), where x = middle + radius * s and fixed variables are gone.

    `entries` says which entry of the program's own z each one stands for; that has `width`. The
    inequalities of the `whole` program were each widened by their entry of `rooms`.
    """

    entries: Ints
    middle: Floats
    radius: Floats
    two_valued: Bools
    objective: Floats
    magnitude: float
    inequalities: Functions
    equalities: Functions
    quadratic: Functions
    is_equality: Bools
    width: int
    whole: QuadraticProgram
    rooms: Floats

    @cached_property
    def evidence(self) -> dict[str, Any]:
        """Where its variables and rows come from, for a derivation."""
        found = {"variables": self.whole.variables, "inequality_rooms": self.rooms}
        kinds = zip(
            ("inequality", "equality", "quadratic"),
            (self.inequalities, self.equalities, self.quadratic),
            self.whole.sides,
            strict=True,
        )
        for kind, own, sides in kinds:
            found |= {f"{kind}_sides": sides[own.origin], f"{kind}_lengths": own.length}
        return found

    @property
    def size(self) -> int:
        return len(self.entries)

    @cached_property
    def factors(self) -> Floats:
        """Linear functions that are at least 0: the inequalities, 1 + s, then 1 - s."""
        ones, identity = np.ones((self.size - 1, 1)), np.eye(self.size - 1)
        bounds = np.block([[ones, identity], [ones, -identity]]) * np.sqrt(0.5)
        return np.vstack([self.inequalities.matrix, bounds])

    @cached_property
    def factor_magnitudes(self) -> Floats:
        return np.append(self.inequalities.magnitude, np.full(2 * self.size - 2, 2.0))

    @cached_property
    def hull(self) -> AffineHull:
        return AffineHull(self.equalities.matrix)


class AffineHull:
    """The solutions of linear equalities: s = origin + basis @ u, as far as computed.

    Nothing that is proved depends on the accuracy of this. `basis` is None if all of s is free.
    """

    def __init__(self, equalities: Floats) -> None:
        count = equalities.shape[1] - 1
        self.equalities, self.origin = equalities, np.zeros(count)
        self.normals: Floats = np.zeros((count, 0))
        self.basis: Floats | None = None
        self.inverse: Floats = np.zeros(equalities.shape[::-1])
        if count and equalities.any():
            left, values, vectors = np.linalg.svd(equalities[:, 1:], len(equalities) <= count)
            rank = int(np.sum(values > tolerances.NEGLIGIBLE_PIVOT))
            self.normals, self.basis = vectors[:rank].T, vectors[rank:].T
            self.origin = -self.normals @ (equalities[:, 0] @ left[:, :rank] / values[:rank])
            self.inverse[:] = np.linalg.pinv(equalities, rtol=tolerances.NEGLIGIBLE_PIVOT)
