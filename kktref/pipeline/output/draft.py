"""A model that grows by variables, rows and sets, each with a fresh name and a meaning."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from kktref.formats.prepared import without_free_rows
from kktref.model import (
    NO_TERMS,
    Floats,
    Ints,
    Kind,
    Model,
    OrderedSets,
    QuadraticTerms,
    Rows,
    Sparse,
    Variables,
)
from kktref.model.arrays import padded

Filler: TypeAlias = Callable[[Floats], None]
"""Sets the values of some new columns of a point from the older ones."""


@dataclass(frozen=True, eq=False)
class Form:
    """`linear @ x + quadratic terms + constant`; `linear` may stop short of the newest columns."""

    linear: Floats
    quadratic: QuadraticTerms = NO_TERMS
    constant: float = 0.0

    def scaled(self, factor: float) -> "Form":
        terms = replace(self.quadratic, coef=factor * self.quadratic.coef)
        return Form(factor * self.linear, terms, factor * self.constant)

    def plus(self, other: "Form") -> "Form":
        width = max(len(self.linear), len(other.linear))
        return Form(
            padded(self.linear, width) + padded(other.linear, width),
            QuadraticTerms.join(self.quadratic, other.quadratic),
            self.constant + other.constant,
        )


def row_block(width: int, *terms: tuple[ArrayLike, Ints]) -> Sparse:
    """Rows of equal length: row k is the sum over `terms` of coef[k] * x[column[k]]."""
    count = len(terms[0][1])
    data = np.concatenate([np.broadcast_to(np.asarray(c, float), count) for c, _ in terms])
    places = np.tile(np.arange(count), len(terms)), np.concatenate([i for _, i in terms])
    return sparse.csr_array((data, places), shape=(count, width))


class Draft:
    """`model` is the output so far. The three tables map each new name to its meaning."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.new_variables: dict[str, str] = {}
        self.new_rows: dict[str, str] = {}
        self.new_sets: dict[str, str] = {}
        self._taken: set[str] | None = None

    @property
    def width(self) -> int:
        return len(self.model.variables)

    def add_variables(
        self,
        names: Sequence[str],
        meanings: Iterable[str],
        lower: ArrayLike,
        upper: ArrayLike,
        kind: ArrayLike = Kind.CONTINUOUS,
    ) -> Ints:
        """Append variables, and return their columns."""
        count, first = len(names), self.width
        new = Variables(
            self._register(names, meanings, self.new_variables),
            np.full(count, lower),
            np.full(count, upper),
            np.full(count, kind),
        )
        self.model = self.model.with_more_variables(new)
        return np.arange(first, self.width)

    def add_rows(
        self,
        names: Sequence[str],
        meanings: Iterable[str],
        linear: Sparse,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        quadratic: QuadraticTerms = NO_TERMS,
    ) -> None:
        """Append rows; `quadratic.row` counts from the first of them."""
        fresh, count = self._register(names, meanings, self.new_rows), len(names)
        new = Rows(fresh, np.full(count, lower), np.full(count, upper), linear)
        self.model = self.model.with_more_rows(new, quadratic)

    def add_sets(self, sets: OrderedSets, meanings: Iterable[str]) -> None:
        old = self.model.sets
        joined = OrderedSets(
            old.names + self._register(sets.names, meanings, self.new_sets),
            np.append(old.order, sets.order),
            np.append(old.start, sets.start[1:] + len(old.variable)),
            np.append(old.variable, sets.variable),
            np.append(old.weight, sets.weight),
        )
        self.model = replace(self.model, sets=joined)

    def drop_idle_rows(self) -> None:
        """Remove the rows that have no side, and those with no term that 0 satisfies."""
        model, rows = self.model, self.model.rows
        is_idle = model.is_linear_row & (np.diff(rows.linear.indptr) == 0)
        is_idle &= (rows.lower <= 0) & (rows.upper >= 0)
        if is_idle.any():
            sides = np.where(is_idle, [[-np.inf], [np.inf]], [rows.lower, rows.upper])
            model = replace(model, rows=replace(rows, lower=sides[0], upper=sides[1]))
        self.model = without_free_rows(model)
        left = set(self.model.rows.names)
        self.new_rows = {name: meaning for name, meaning in self.new_rows.items() if name in left}

    def _register(
        self, names: Sequence[str], meanings: Iterable[str], table: dict[str, str]
    ) -> tuple[str, ...]:
        if self._taken is None:
            model = self.model
            self._taken = {*model.variables.names, *model.rows.names, *model.sets.names}
            self._taken.add(model.objective.name)
        fresh = []
        for name, meaning in zip(names, meanings, strict=False):
            while name in self._taken:
                name += "_"
            self._taken.add(name)
            table[name] = meaning
            fresh.append(name)
        return tuple(fresh)
