"""The COLUMNS section: the variables, their integer markers and the linear coefficients."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from kktref.formats.mps.fields import Lines
from kktref.formats.mps.index import UNKNOWN
from kktref.formats.mps.reading import DROPPED, Reading, gathered
from kktref.formats.source import first_repeat
from kktref.model import OBJECTIVE, Bools, Floats, Ints, Sparse
from kktref.model.arrays import sum_by

_MARKER_INITIALS = np.frombuffer(b"'\"IiSs", np.uint8)


class Columns(NamedTuple):
    """What COLUMNS says; later sections may name more variables."""

    marked: Bools
    costs: Floats
    matrix: Sparse


def read_columns(reading: Reading, rows: int) -> Columns:
    """Fill `reading.columns`. Repeated entries are summed."""
    types = (bool, np.int32, np.int32, np.float64, np.int64)
    marked, row, column, value, offset = gathered(_Scan(reading).chunks(), *types)
    size = len(marked)
    if (again := first_repeat(column.astype(np.int64) * (rows + 1) + row)) is not None:
        message = (
            "a row is repeated in a column: summed, as in SCIP; Gurobi and HiGHS keep the first"
        )
        reading.source.warn(message, int(offset[again]))
    del offset
    is_cost = row == OBJECTIVE
    costs = sum_by(column[is_cost], value[is_cost], size)
    entries = (value[~is_cost], (row[~is_cost], column[~is_cost]))
    return Columns(marked, costs, sparse.csr_array(entries, shape=(rows, size)))


class _Scan:
    """What one chunk of the section leaves open for the next."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._in_marker = False
        self._last_name = b""
        self._last_marked = False

    def chunks(self) -> Iterator[tuple[Bools, Ints, Ints, Floats, Ints]]:
        """Whether each new column is an integer; each entry's row, column, value and offset."""
        for all_lines in self._reading.lines("COLUMNS"):
            lines, marked = self._without_markers(all_lines)
            if not len(marked):
                continue
            fits = (lines.count == 3) | (lines.count == 5)
            lines.expect(fits, "a column, then one or two pairs of a row and a value")
            known = len(self._reading.columns)
            is_new = self._declare(lines, marked)
            line, at = lines.pairs(1)
            row = self._reading.row_indices(lines, at, solvers_skip=True)
            value = lines.finite(at + 1)
            column = (known - 1 + np.cumsum(is_new))[line]
            kept = (row != DROPPED) & (value != 0)
            yield marked[is_new], row[kept], column[kept], value[kept], lines.offset[at[kept]]

    def _without_markers(self, lines: Lines) -> tuple[Lines, Bools]:
        """The other lines, and whether each stands between integer markers."""
        is_marker = np.isin(lines.initials(lines.last), _MARKER_INITIALS) & (lines.count <= 3)
        is_marker &= lines.count > 1
        is_marker[is_marker] = lines.match(lines.last[is_marker] - 1, ("MARKER",)) != UNKNOWN
        at = lines.last[is_marker]
        opens = lines.codes(at, ("INTEND", "INTORG"), "marker") == 1
        message = "a marker without single quotes is obeyed; SCIP and HiGHS lose the integrality"
        lines.warn(at[lines.initials(at) != ord("'")], message)
        states = np.append(self._in_marker, opens)
        self._in_marker = states[-1]
        return lines.select(~is_marker), states[np.cumsum(is_marker)[~is_marker]]

    def _declare(self, lines: Lines, marked: Bools) -> Bools:
        """Which lines start a column."""
        columns, names = self._reading.columns, lines.words[lines.first]
        is_new = np.append(names[0] != self._last_name, names[1:] != names[:-1])
        is_new |= marked != np.append(self._last_marked, marked[:-1])
        self._last_name, self._last_marked = names[-1], marked[-1]
        expected = np.arange(len(columns), len(columns) + np.count_nonzero(is_new))
        index = map(columns.setdefault, names[is_new].tolist(), expected.tolist())
        again = np.fromiter(index, np.int64, len(expected)) != expected
        cause = "the column {} is split in two blocks; expected all its lines together"
        lines.refuse(lines.first[is_new][again], cause)
        return is_new
