"""The linear coefficients: three lists of `el`, by row or by column, with `mult` and `incr`."""

import numpy as np
from scipy import sparse

from kktref.errors import ReadError
from kktref.formats import limits
from kktref.formats.osil.parser import Content
from kktref.formats.osil.records import TEXT, Table
from kktref.model import Floats, Ints, Sparse


def read_matrix(content: Content, rows: int, columns: int) -> Sparse:
    """The matrix, with repeated entries summed."""
    elements, tables = content.elements, content.tables
    section = elements.get("linearConstraintCoefficients")
    if section is None:
        return sparse.csr_array((rows, columns))
    if "rowIdx" in elements and "colIdx" in elements:
        raise elements["colIdx"].error("expected <rowIdx> or <colIdx>, not both")
    by_row = "colIdx" in elements
    index_name = "colIdx" if by_row else "rowIdx"
    outer, inner = (rows, columns) if by_row else (columns, rows)
    start, index, value = (_List(tables[name]) for name in ("start", index_name, "value"))
    for name, entries in (("start", start), (index_name, index), ("value", value)):
        content.check_count(name, "numberOfEl", len(entries), "entries")
    section.check_count("numberOfValues", len(value), "values")
    if len(index) != len(value):
        raise section.error(
            f"expected {len(value):,} entries in <{index_name}>, not {len(index):,}"
        )
    if not len(value):
        return sparse.csr_array((rows, columns))
    if len(start) != outer + 1:
        raise elements.get("start", section).error(
            f"expected {outer + 1:,} entries in <start>, one more than there are "
            f"{'constraints' if by_row else 'variables'}, not {len(start):,}"
        )
    starts = start.indices(len(value), "a position in <value>")
    wrong = np.diff(starts, prepend=0) < 0
    wrong[0] |= starts[0] != 0
    wrong[-1] |= starts[-1] != len(value)
    if wrong.any():
        cause = f"expected <start> to rise from 0 to {len(value):,}"
        raise start.error(int(wrong.argmax()), cause)
    indices = index.indices(inner - 1, f"the index of a {'variable' if by_row else 'constraint'}")
    layout = sparse.csr_array if by_row else sparse.csc_array
    matrix = layout((value.expanded(), indices, starts), shape=(rows, columns)).tocsr()
    matrix.sum_duplicates()
    return matrix


class _List:
    """A list of `el`. Its length is known, and checked, before any memory goes to it."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._counts = table.repeats(limits.MAX_REPEATED_NUMBERS) if table.has("mult") else None

    def __len__(self) -> int:
        return len(self._table) if self._counts is None else int(self._counts.sum())

    def error(self, entry: int, cause: str) -> ReadError:
        if self._counts is not None:
            entry = int(np.searchsorted(np.cumsum(self._counts), entry, side="right"))
        return self._table.error(entry, cause, TEXT)

    def expanded(self) -> Floats:
        first = self._table.finite(TEXT)
        if self._counts is None:
            return first
        if not self._table.has("incr"):
            return np.repeat(first, self._counts)
        steps = self._table.finite("incr", 0.0)
        last = first + steps * (self._counts - 1)
        self._table.refuse(np.isinf(last), "expected the values to stay finite", "incr")
        values = np.arange(len(self), dtype=np.float64)
        values -= np.repeat(np.cumsum(self._counts) - self._counts, self._counts)
        values *= np.repeat(steps, self._counts)
        values += np.repeat(first, self._counts)
        return values

    def indices(self, most: int, what: str) -> Ints:
        values = self.expanded()
        wrong = (values < 0) | (values > most) | (values != np.floor(values))
        if wrong.any():
            entry = int(wrong.argmax())
            raise self.error(entry, f"expected {what} from 0 to {most:,}, not {values[entry]:.15g}")
        return values.astype(np.int64)
