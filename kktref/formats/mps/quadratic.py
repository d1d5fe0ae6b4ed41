"""The sections QUADOBJ, QMATRIX, QSECTION and QCMATRIX.

| Section           | Adds       | Lists                  |
|-------------------|------------|------------------------|
| QUADOBJ, QSECTION | x'Qx / 2   | one triangle, mirrored |
| QMATRIX           | x'Qx / 2   | both triangles         |
| QCMATRIX          | x'Qx       | both triangles         |

A QCMATRIX on the objective counts as QMATRIX.
"""

from collections.abc import Iterator

import numpy as np

from kktref.formats.mps.reading import DROPPED, Reading, gathered
from kktref.formats.mps.sections import Section
from kktref.formats.source import shown
from kktref.model import OBJECTIVE, Bools, Floats, Ints, QuadraticTerms
from kktref.model.arrays import sum_by

# The factor on an entry on the diagonal, and on one off it.
_FACTORS = {
    "QUADOBJ": (0.5, 1.0),
    "QSECTION": (0.5, 1.0),
    "QMATRIX": (0.5, 0.5),
    "QCMATRIX": (1.0, 1.0),
}


def read_quadratic(reading: Reading) -> QuadraticTerms:
    """All quadratic terms. Repeated entries are summed."""
    sections = reading.sections(*_FACTORS)
    if not sections:
        return QuadraticTerms.of()
    targets = _target_rows(reading, sections)
    types = (np.int32, np.int32, np.int32, np.float64, np.int64)
    section, one, other, value, offset = gathered(_entries(reading, targets), *types)
    # Sorting here, once, serves both the checks and the result.
    size = len(reading.columns)
    pair = np.minimum(one, other).astype(np.int64) * size + np.maximum(one, other)
    order = np.lexsort((pair, targets[section]))
    section, pair, value, offset = section[order], pair[order], value[order], offset[order]
    triangle = np.sign(other - one)[order]
    del one, other, order
    is_new = np.ones(len(pair), dtype=bool)
    is_new[1:] = (pair[1:] != pair[:-1]) | (section[1:] != section[:-1])
    term, section = np.cumsum(is_new) - 1, section[is_new]

    factors = np.array([_FACTORS[header.keyword] for header in sections])
    factors[(targets == OBJECTIVE) & (factors[:, 0] == 1)] = _FACTORS["QMATRIX"]
    mirrored = (factors[:, 0] != factors[:, 1])[section]
    lopsided = ~mirrored & (sum_by(term, triangle * value, 0) != 0)
    repeated = np.bincount(term) > np.where(mirrored | (triangle[is_new] == 0), 1, 2)
    _warn(reading, offset[is_new], lopsided, repeated)
    coef = sum_by(term, value, 0) * factors[section, np.abs(triangle[is_new])]
    first, second = np.divmod(pair[is_new], size)
    return QuadraticTerms(targets[section], first, second, coef).select(coef != 0)


def _warn(reading: Reading, offset: Ints, lopsided: Bools, repeated: Bools) -> None:
    for which, message in (
        (lopsided, "Q is not symmetric: read as written, as in SCIP; other solvers refuse it"),
        (repeated, "this entry of Q or its mirror image is given again: summed; CPLEX refuses it"),
    ):
        if which.any():
            reading.source.warn(message, int(offset[which].min()))


def _target_rows(reading: Reading, sections: list[Section]) -> Ints:
    """The row to which each section adds."""
    targets, taken = [], set()
    for header in sections:
        row = OBJECTIVE if header.keyword in ("QUADOBJ", "QMATRIX") else _named_row(reading, header)
        if row in taken and row != DROPPED:
            what = "the objective" if row == OBJECTIVE else "this row"
            cause = f"a second quadratic section for {what}; expected only one"
            raise reading.source.error(cause, header.offset)
        if header.keyword == "QSECTION" and row >= 0:
            message = "QSECTION on a row is read as x'Qx / 2 from one triangle, as in Gurobi"
            reading.source.warn(message, header.offset)
        if header.keyword == "QCMATRIX" and row == OBJECTIVE:
            message = "QCMATRIX on the objective is read as x'Qx / 2, as in Gurobi and HiGHS"
            reading.source.warn(message, header.offset)
        taken.add(row)
        targets.append(row)
    return np.array(targets, np.int64)


def _named_row(reading: Reading, header: Section) -> int:
    if not header.argument and header.keyword == "QSECTION":
        return OBJECTIVE
    if header.argument not in reading.rows:
        found = f"unknown row {shown(header.argument)}" if header.argument else "no row is named"
        offset = reading.source.data.rfind(header.argument, header.offset, header.start)
        raise reading.source.error(f"{found}; expected a name from ROWS", offset)
    return reading.rows[header.argument]


def _entries(reading: Reading, targets: Ints) -> Iterator[tuple[Ints, Ints, Ints, Floats, Ints]]:
    """Section, two columns, value and offset."""
    for lines in reading.lines(*_FACTORS):
        lines.expect((lines.count == 3) | (lines.count == 5), "two columns and a value")
        line, at = lines.pairs(1)
        one = reading.column_indices(lines, lines.first, declare=True)[line]
        other = reading.column_indices(lines, at, declare=True)
        section, value = lines.section[line], lines.finite(at + 1)
        kept = targets[section] != DROPPED
        yield section[kept], one[kept], other[kept], value[kept], lines.offset[at[kept]]
