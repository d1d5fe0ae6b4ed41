"""The quadratic program whose optimality conditions are written."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from kktref import tolerances
from kktref.analysis.intervals import activity_intervals
from kktref.analysis.simplex import Simplex
from kktref.derivation import Derivation
from kktref.model import (
    OBJECTIVE,
    Bools,
    Floats,
    Ints,
    Model,
    Objective,
    QuadraticTerms,
    Rows,
    Sparse,
    Variables,
    activities,
)
from kktref.passes.base import State
from kktref.search.problem import Problem

ROOM = 1e-4
"""What is added to each end of a proved range, and the least limit that is written above 0."""


class Declined(Exception):
    """Something that the rewrite rests on cannot be proved. The message names it."""


class NoPoint(Exception):
    """No feasible point lies below the cutoff. The message tells why."""

    def __init__(self, message: str, derivation: Derivation) -> None:
        super().__init__(message)
        self.derivation = derivation


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise x'Qx + c'x + d over the variables that the proved box leaves free to move.

    The box holds an optimum, and that point is still optimal once the fixed variables are
    constants, so they need no conditions. `lower` and `upper` are the proved box with a little
    room: limits proved on a very thin box would let the new rows pin x down more finely than a
    solver can follow. Only `stated_lower` and `stated_upper` get multipliers. `two_valued`
    includes the binaries. Only rows with a side and a free variable are listed.
    """

    columns: Ints
    base: Floats
    names: tuple[str, ...]
    Q: Sparse
    c: Floats
    d: float
    lower: Floats
    upper: Floats
    stated_lower: Floats
    stated_upper: Floats
    is_binary: Bools
    two_valued: Bools
    rows: Ints
    row_names: tuple[str, ...]
    A: Sparse
    row_lower: Floats
    row_upper: Floats

    @classmethod
    def of(cls, state: State) -> Program:
        stated, box = state.stated, state.model.variables
        is_binary = box.is_integer
        lower = np.where(is_binary, np.ceil(box.lower), box.lower)
        upper = np.where(is_binary, np.floor(box.upper), box.upper)
        free = np.flatnonzero(lower < upper)
        base = np.where(lower < upper, 0.0, lower)
        two_valued = is_binary | state.two_valued
        room = np.where(two_valued, 0.0, ROOM)
        lower = np.maximum(lower - room, stated.variables.lower)
        upper = np.minimum(upper + room, stated.variables.upper)
        Q = stated.quadratic.of_row(OBJECTIVE).matrix(len(box))
        offset = activities(stated, base)
        A = stated.rows.linear[:, free]
        has_side = np.isfinite(stated.rows.lower) | np.isfinite(stated.rows.upper)
        rows = np.flatnonzero(has_side & (np.diff(A.indptr) > 0))
        return cls(
            free,
            base,
            tuple(box.names[j] for j in free),
            Q[free][:, free],
            (stated.objective.linear + 2 * (Q @ base))[free],
            float(offset[OBJECTIVE]),
            lower[free],
            upper[free],
            np.where(is_binary, 0.0, stated.variables.lower)[free],
            np.where(is_binary, 1.0, stated.variables.upper)[free],
            is_binary[free],
            two_valued[free],
            rows,
            tuple(stated.rows.names[i] for i in rows),
            A[rows],
            stated.rows.lower[rows] - offset[rows],
            stated.rows.upper[rows] - offset[rows],
        )

    def __len__(self) -> int:
        return len(self.columns)

    @property
    def box(self) -> tuple[Floats, Floats]:
        return self.lower, self.upper

    @property
    def sides(self) -> tuple[Floats, Floats]:
        return self.row_lower, self.row_upper

    def simplex(self) -> Simplex | None:
        """The stated feasible set as a simplex, if it is one."""
        if len(self.row_names) != 1 or self.two_valued.any():
            return None
        sides = self.row_lower[0], self.row_upper[0]
        return Simplex.of_row(self.A.toarray()[0], sides, (self.stated_lower, self.stated_upper))

    def search_problem(self, lower: Floats, upper: Floats) -> Problem:
        """The program on this box, with every variable continuous, for local search."""
        entries = self.Q.tocoo()
        model = replace(
            linear_model(self.A, self.sides, (lower, upper)),
            objective=Objective("minimize", self.c),
            quadratic=QuadraticTerms.of(OBJECTIVE, entries.row, entries.col, entries.data),
        )
        return Problem.of(model, lower, upper)

    def value(self, x: Floats) -> float:
        return float(x @ (self.Q @ x + self.c) + self.d)

    def gradient(self, x: Floats) -> Floats:
        return np.asarray(2 * (self.Q @ x) + self.c)

    def expand(self, x: Floats) -> Floats:
        """The same point in all of the model's variables."""
        point = self.base.copy()
        point[self.columns] = x
        return point


def with_room(limit: Floats) -> Floats:
    """Upper limits on values >= 0, raised where a solver could not tell them from zero."""
    return np.maximum(limit * (1 + tolerances.NOISE), ROOM)


def linear_model(matrix: Sparse, sides: tuple[Floats, Floats], box: tuple[Floats, Floats]) -> Model:
    """Unnamed rows on a box, to ask for intervals and certified extremes."""
    height, width = matrix.shape
    return Model(
        Variables(("",) * width, *box, np.zeros(width, np.uint8)),
        Objective("minimize", np.zeros(width)),
        Rows(("",) * height, *sides, matrix),
    )


def ranges(matrix: Sparse, box: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    """Proved limits on `matrix @ x` over a box."""
    free = np.full(matrix.shape[0], np.inf)
    least, most = activity_intervals(linear_model(matrix, (-free, free), box))
    return least[:-1], most[:-1]
