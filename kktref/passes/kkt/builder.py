"""Collects the new variables, rows and sets of an `Extension`."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from kktref import tolerances
from kktref.model import Floats, Ints, Kind, OrderedSets, Rows, Sparse, Variables
from kktref.passes.changes import Extension

Label: TypeAlias = tuple[str, str]
"""A name, and what it stands for."""

Block: TypeAlias = tuple[Sparse, Ints]
"""Coefficients, and the columns they belong to. A number or a vector stands for a diagonal."""


class Builder:
    """Columns count the model's `size` variables first."""

    def __init__(self, size: int) -> None:
        self.width = size
        self._variable_labels: list[Label] = []
        self._variables = [np.zeros((3, 0))]
        self._row_labels: list[Label] = []
        self._sides = [np.zeros((2, 0))]
        self._entries = [np.zeros((3, 0))]
        self._set_labels: list[Label] = []
        self._sets: list[Ints] = []

    def add_variables(
        self,
        labels: Sequence[Label],
        lower: ArrayLike,
        upper: ArrayLike,
        kind: Kind = Kind.CONTINUOUS,
    ) -> Ints:
        """Returns their columns."""
        self._variable_labels += labels
        self._variables.append(_table(len(labels), lower, upper, kind))
        self.width += len(labels)
        return np.arange(self.width - len(labels), self.width)

    def add_rows(
        self, labels: Sequence[Label], lower: ArrayLike, upper: ArrayLike, *blocks: Block
    ) -> None:
        """The rows `lower <= sum of the blocks <= upper`."""
        for coefficients, columns in blocks:
            if np.ndim(coefficients) == 2:
                matrix = sparse.coo_array(coefficients)
                rows, columns, coefficients = matrix.row, columns[matrix.col], matrix.data
            else:
                rows = np.arange(len(labels))
            entries = _table(len(rows), rows + len(self._row_labels), columns, coefficients)
            self._entries.append(entries)
        self._row_labels += labels
        self._sides.append(_table(len(labels), lower, upper))

    def add_sets(self, labels: Sequence[Label], members: Sequence[Ints]) -> None:
        """SOS1 sets: at most one member of each is not zero."""
        self._set_labels += labels
        self._sets += members

    def extension(
        self, objective: Floats, constant: float, complete: Callable[[Floats], Floats | None]
    ) -> Extension:
        lower, upper, kind = np.hstack(self._variables)
        names, meanings = _split(self._variable_labels)
        row_names, row_meanings = _split(self._row_labels)
        set_names, set_meanings = _split(self._set_labels)
        row_lower, row_upper = np.hstack(self._sides)
        return Extension(
            Variables(names, lower, upper, kind.astype(np.uint8)),
            Rows(row_names, row_lower, row_upper, self._matrix()),
            self._ordered_sets(set_names),
            objective,
            constant,
            meanings,
            row_meanings,
            set_meanings,
            complete,
        )

    def _matrix(self) -> Sparse:
        row, column, value = np.hstack(self._entries)
        shape = (len(self._row_labels), self.width)
        return sparse.csr_array((value, (row.astype(np.int64), column.astype(np.int64))), shape)

    def _ordered_sets(self, names: tuple[str, ...]) -> OrderedSets:
        sizes = np.array([len(members) for members in self._sets], dtype=np.int64)
        start = np.append(0, np.cumsum(sizes))
        weight = np.arange(start[-1]) - np.repeat(start[:-1], sizes) + 1.0
        members = np.concatenate([np.zeros(0, np.int64), *self._sets])
        return OrderedSets(names, np.ones(len(names), np.uint8), start, members, weight)


def resolvable(limit: Floats) -> Floats:
    """Upper limits on values >= 0, raised where a solver could not tell them from zero."""
    return np.maximum(limit * (1 + tolerances.NOISE), tolerances.THINNEST_BOX)


def _table(count: int, *lines: ArrayLike) -> Floats:
    return np.array([np.broadcast_to(line, count) for line in lines], dtype=np.float64)


def _split(labels: Sequence[Label]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    return tuple(name for name, _ in labels), tuple(meaning for _, meaning in labels)
