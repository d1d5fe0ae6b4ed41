"""One attempt to read a file, in one layout: its sections and the names met so far."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from kktref.formats.index import UNKNOWN, NameIndex
from kktref.formats.mps.fields import Lines, read_lines
from kktref.formats.mps.sections import Section
from kktref.formats.source import Source, shown
from kktref.model import Bools, Ints

DROPPED = -2
"""The index of a row that is not part of the model: a later N row, or a user cut."""


@dataclass
class Reading:
    """`rows` maps a name to its index, to `OBJECTIVE` or to `DROPPED`."""

    source: Source
    all_sections: list[Section]
    fixed: bool
    rows: NameIndex = field(default_factory=NameIndex)
    columns: NameIndex = field(default_factory=NameIndex)

    def sections(self, *keywords: str) -> list[Section]:
        return [section for section in self.all_sections if section.keyword in keywords]

    def lines(self, *keywords: str) -> Iterator[Lines]:
        return read_lines(self.source, self.sections(*keywords), self.fixed, self._is_name)

    def row_indices(self, lines: Lines, at: Ints, ignored_by: str = "") -> Ints:
        """`ignored_by` names the solvers, if any, that pass over an unknown row in this place."""
        found = self.rows.find(lines.words[at].tolist())
        if len(unknown := at[found == UNKNOWN]):
            cause = f"unknown row {shown(lines.words[unknown[0]])}; expected a name from ROWS"
            offset = int(lines.offset[unknown[0]])
            if not ignored_by:
                raise self.source.error(cause, offset)
            self.source.refuse_or_drop(cause, "every entry of an unknown row", ignored_by, offset)
            found[found == UNKNOWN] = DROPPED
        return found

    def column_indices(self, lines: Lines, at: Ints, declare: bool = False) -> Ints:
        """With `declare`, a name that is not in COLUMNS becomes a new column."""
        known = len(self.columns)
        found = self.columns.number(lines.words[at].tolist())
        new = at[found >= known]
        if not declare:
            lines.refuse(new, "unknown column {}; expected a name from COLUMNS")
        lines.warn(new, "unknown column, not in COLUMNS: read as a new variable, as in SCIP")
        return found

    def _is_name(self, word: bytes) -> bool:
        return word in self.rows or word in self.columns


class FirstSet:
    """RHS, RANGES and BOUNDS may each hold several named sets, of which the first counts."""

    def __init__(self, keyword: str) -> None:
        self._keyword = keyword
        self._name: bytes | None = None
        self._is_open = True

    def holds(self, lines: Lines, named: Bools, field: int) -> Bools:
        """Which lines belong to it. A line without a name continues the set before it."""
        at = lines.first[named] + field
        if self._name is None and len(at):
            self._name = lines.words[at[0]]
        other = lines.words[at] != np.array(self._name, dtype=object)
        message = (
            f"a second {self._keyword} set is ignored, as in SCIP; Gurobi and HiGHS may use it"
        )
        lines.warn(at[other], message)
        states = np.append(self._is_open, ~other)
        self._is_open = states[-1]
        return states[np.cumsum(named)]


def gathered(chunks: Iterable[tuple[NDArray[Any], ...]], *dtypes: DTypeLike) -> list[NDArray[Any]]:
    """Chunks of parallel arrays, joined. One array at a time, to keep the peak of memory low."""
    parts: list[list[NDArray[Any]]] = [[np.zeros(0, dtype)] for dtype in dtypes]
    for chunk in chunks:
        for part, array, dtype in zip(parts, chunk, dtypes, strict=True):
            part.append(array.astype(dtype, copy=False))
    return [np.concatenate(parts.pop(0)) for _ in dtypes]


def decoded(names: Iterable[bytes]) -> tuple[str, ...]:
    return tuple(map(bytes.decode, names))
