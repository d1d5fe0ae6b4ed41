"""The COLUMNS section: the variables, their markers and the linear coefficients."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from kktref.formats.index import UNKNOWN
from kktref.formats.mps.fields import Lines
from kktref.formats.mps.reading import DROPPED, Reading, gathered
from kktref.formats.source import first_repeat
from kktref.model import OBJECTIVE, Bools, Floats, Ints, Sparse
from kktref.model.arrays import sum_by

_MARKER_INITIALS = np.frombuffer(b"'\"IiSs", np.uint8)
_MARKERS = ("INTEND", "INTORG", "SOSEND", "SOSORG")
_INTEND, _INTORG, _SOSEND, _SOSORG = range(4)


class SetMarker(NamedTuple):
    """The line that opens or closes a set of consecutive columns. `words` precede 'MARKER'."""

    opens: bool
    words: list[bytes]
    offset: int


class Columns(NamedTuple):
    """What COLUMNS says; later sections may name more variables."""

    marked: Bools
    costs: Floats
    matrix: Sparse
    offset: Ints
    set_markers: list[SetMarker]


def read_columns(reading: Reading, rows: int) -> Columns:
    """Fill `reading.columns`. Repeated entries are summed."""
    scan = _Scan(reading)
    types = (bool, np.int64, np.int32, np.int32, np.float64, np.int64)
    marked, column_offset, row, column, value, offset = gathered(scan.chunks(), *types)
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
    matrix = sparse.csr_array(entries, shape=(rows, size))
    return Columns(marked, costs, matrix, column_offset, scan.set_markers)


class _Scan:
    """What one chunk of the section leaves open for the next."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self.set_markers: list[SetMarker] = []
        self._in_marker = False
        self._last_name = b""
        self._last_marked = False

    def chunks(self) -> Iterator[tuple[Bools, Ints, Ints, Ints, Floats, Ints]]:
        """Each new column's integrality and offset; each entry's row, column, value and offset."""
        for all_lines in self._reading.lines("COLUMNS"):
            lines, marked = self._without_markers(all_lines)
            if not len(marked):
                continue
            named = self._name_their_column(lines)
            fits = (lines.count == 2 + named) | (lines.count == 4 + named)
            lines.expect(fits, "a column, then one or two pairs of a row and a value")
            known = len(self._reading.columns)
            is_new = self._declare(lines, named, marked)
            line, at = lines.pairs(named.astype(np.int64))
            row = self._reading.row_indices(lines, at, ignored_by="SCIP and Gurobi")
            value = lines.finite(at + 1)
            column = (known - 1 + np.cumsum(is_new))[line]
            kept = (row != DROPPED) & (value != 0)
            entries = row[kept], column[kept], value[kept], lines.offset[at[kept]]
            yield marked[is_new], lines.offset[lines.first[is_new]], *entries

    def _without_markers(self, lines: Lines) -> tuple[Lines, Bools]:
        """The other lines, and whether each stands between integer markers."""
        is_marker = np.isin(lines.initials(lines.last), _MARKER_INITIALS) & (lines.count <= 4)
        is_marker &= lines.count > 1
        is_marker[is_marker] = lines.match(lines.last[is_marker] - 1, ("MARKER",)) != UNKNOWN
        markers = lines.select(is_marker)
        code = markers.codes(markers.last, _MARKERS, "marker")
        message = "a marker without single quotes is obeyed; SCIP and HiGHS lose the integrality"
        lines.warn(markers.last[lines.initials(markers.last) != ord("'")], message)
        of_set = code >= _SOSEND
        for first, last, kind in np.column_stack([markers.first, markers.last, code])[of_set]:
            words, offset = lines.words[first : last - 1].tolist(), int(lines.offset[last])
            self.set_markers.append(SetMarker(kind == _SOSORG, words, offset))
        switches = is_marker.copy()
        switches[is_marker] = ~of_set
        states = np.append(self._in_marker, code[~of_set] == _INTORG)
        self._in_marker = states[-1]
        return lines.select(~is_marker), states[np.cumsum(switches)[~is_marker]]

    def _name_their_column(self, lines: Lines) -> Bools:
        """In the fixed layout, a blank name continues the column above, as GLPK reads it."""
        if not self._reading.fixed:
            return np.ones(len(lines.first), dtype=bool)
        named: Bools = ~lines.lack_first_name() | (lines.count % 2 == 1)
        named[0] |= not self._last_name
        message = "a line without a column continues the one above, as only GLPK reads it"
        lines.warn(lines.first[~named], message)
        return named

    def _declare(self, lines: Lines, named: Bools, marked: Bools) -> Bools:
        """Which lines start a column."""
        given = np.append(np.array([self._last_name], object), lines.words[lines.first[named]])
        columns, names = self._reading.columns, given[np.cumsum(named)]
        is_new = np.append(names[0] != self._last_name, names[1:] != names[:-1])
        is_new |= marked != np.append(self._last_marked, marked[:-1])
        self._last_name, self._last_marked = names[-1], marked[-1]
        expected = np.arange(len(columns), len(columns) + np.count_nonzero(is_new))
        index = map(columns.setdefault, names[is_new].tolist(), expected.tolist())
        again = np.fromiter(index, np.int64, len(expected)) != expected
        cause = "the column {} is split in two blocks; expected all its lines together"
        lines.refuse(lines.first[is_new][again], cause)
        return is_new
