"""The objective's sense, and the sections ROWS, RHS and RANGES."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from kktref.formats.mps.reading import DROPPED, FirstSet, Reading, decoded, gathered
from kktref.formats.numbers import with_infinities
from kktref.formats.pieces import Pieces
from kktref.formats.source import first_repeat, shown
from kktref.model import OBJECTIVE, Codes, Floats, Ints, Sense

_TYPES = ("N", "L", "G", "E")
_FREE, _LESS, _GREATER, _EQUAL = range(4)
_SECTIONS = ("ROWS", "LAZYCONS", "USERCUTS")
_REPEATS = {
    "RHS": "the last is taken, as in SCIP and CPLEX; Gurobi and HiGHS take the first",
    "RANGES": "the first is taken, as in SCIP, Gurobi and HiGHS; CPLEX refuses it",
}


@dataclass(frozen=True)
class Declared:
    """The rows of the model, and the name of its objective."""

    names: tuple[str, ...]
    type: Codes
    objective: str


def read_sense(reading: Reading) -> Sense:
    setting = _setting(reading, "OBJSENSE")
    if setting is None:
        if comment := re.search(rb"(?im)^\*SENSE:Max", reading.source.data[:1000]):
            message = "a comment does not set the sense: read as a minimisation, as by all solvers"
            reading.source.warn(f"{message}; add OBJSENSE MAX to maximise", comment.start())
        return "minimize"
    word, offset = setting
    if not re.fullmatch(rb"(?i)(min|max)(imi[sz]e|imum)?", word):
        raise reading.source.error(f"expected MIN or MAX, found {shown(word)}", offset)
    if word[:3].upper() == b"MIN":
        return "minimize"
    if reading.sections("OBJSENSE")[0].argument:
        message = "the sense on the OBJSENSE line is obeyed; CPLEX would minimise this file"
        reading.source.warn(message, offset)
    return "maximize"


def _setting(reading: Reading, keyword: str) -> tuple[bytes, int] | None:
    """The one word that follows a keyword, on its line or the next, and its offset."""
    sections = reading.sections(keyword)
    if not sections:
        return None
    header = sections[0]
    found = [(header.argument, header.start - len(header.argument))] if header.argument else []
    for lines in reading.lines(keyword):
        lines.expect(lines.count == 1, f"one word after {keyword}")
        found += [(lines.words[at], int(lines.offset[at])) for at in lines.first[:2]]
    if len(found) != 1:
        offset = found[1][1] if found else header.start
        raise reading.source.error(f"expected one word after {keyword}", offset)
    return found[0]


def read_rows(reading: Reading) -> Declared:
    """Fill `reading.rows`. Lazy rows are rows like any other."""
    names, types, offset, is_cut = gathered(
        _declarations(reading), object, np.uint8, np.int64, bool
    )
    kept = (types != _FREE) & ~is_cut
    index = np.where(kept, np.cumsum(kept) - 1, DROPPED)
    objective = _objective_row(reading, names, np.flatnonzero(types == _FREE))
    index[objective] = OBJECTIVE
    reading.rows.update(zip(names.tolist(), index.tolist(), strict=True))
    if len(reading.rows) < len(names):
        seen: dict[bytes, int] = {}
        again = next(k for k, name in enumerate(names) if seen.setdefault(name, k) != k)
        cause = f"the row {shown(names[again])} is declared already; expected a new name"
        raise reading.source.error(cause, int(offset[again]))
    objective_name = names[objective[0]].decode() if len(objective) else "obj"
    return Declared(decoded(names[kept].tolist()), types[kept], objective_name)


def _declarations(reading: Reading) -> Iterator[tuple[Pieces, Ints, Ints, Ints]]:
    is_cut = np.array([section.keyword == "USERCUTS" for section in reading.sections(*_SECTIONS)])
    for lines in reading.lines(*_SECTIONS):
        types = lines.codes(lines.first, _TYPES, "row type")
        weighted = lines.first[(types == _FREE) & (lines.count == 6)]
        lines.refuse(weighted, "several weighted objectives are not supported; expected only one")
        lines.expect(lines.count == 2, "a type and a name")
        cut = is_cut[lines.section]
        lines.warn(lines.first[cut], "user cuts are left out: they do not bind in Gurobi or CPLEX")
        yield lines.words[lines.last], types, lines.offset[lines.last], cut


def _objective_row(reading: Reading, names: Pieces, free: Ints) -> Ints:
    """The position of the objective among the declarations, if there is one."""
    setting = _setting(reading, "OBJNAME")
    if setting is None:
        return free[:1]
    name, offset = setting
    named: Ints = free[names[free] == np.array(name, dtype=object)][:1]
    if not len(named):
        raise reading.source.error(f"unknown objective {shown(name)}; expected an N row", offset)
    if named[0] != free[0]:
        reading.source.warn("OBJNAME is obeyed; Gurobi and HiGHS take the first N row", offset)
    return named


def read_sides(reading: Reading, rows: Declared) -> tuple[Floats, Floats, float]:
    """The lower and upper sides, and the objective's constant."""
    right, right_offset = _row_values(reading, "RHS", len(rows.names))
    width, width_offset = _row_values(reading, "RANGES", len(rows.names))
    if np.isinf(right[OBJECTIVE]):
        raise reading.source.error("expected a finite constant", int(right_offset[OBJECTIVE]))
    if width_offset[OBJECTIVE]:
        reading.source.warn("a range on the objective is ignored", int(width_offset[OBJECTIVE]))
    side, width = with_infinities(right[:-1]), with_infinities(width[:-1])
    reach = np.where((width_offset[:-1] > 0) | (rows.type == _EQUAL), np.abs(width), np.inf)
    downwards = (rows.type == _LESS) | ((rows.type == _EQUAL) & (width < 0))
    direction = np.where(downwards, -1.0, 1.0)
    other = with_infinities(np.where(np.isinf(reach), 0.0, side) + direction * reach)
    lower, upper = np.where(downwards, other, side), np.where(downwards, side, other)
    reading.source.check_ranges(rows.names, lower, upper, lambda k: int(right_offset[k]))
    return lower, upper, 0.0 - float(right[OBJECTIVE])


def _row_values(reading: Reading, keyword: str, count: int) -> tuple[Floats, Ints]:
    """Each row's value and its offset, or zeros. The objective comes last."""
    row, value, offset = gathered(_row_entries(reading, keyword), np.int64, np.float64, np.int64)
    if (again := first_repeat(row)) is not None:
        message = f"a second {keyword} value for one row: {_REPEATS[keyword]}"
        reading.source.warn(message, int(offset[again]))
        if keyword == "RANGES":
            row, value, offset = row[::-1], value[::-1], offset[::-1]
    values, offsets = np.zeros(count + 1), np.zeros(count + 1, np.int64)
    values[row], offsets[row] = value, offset
    return values, offsets


def _row_entries(reading: Reading, keyword: str) -> Iterator[tuple[Ints, Floats, Ints]]:
    first_set = FirstSet(keyword)
    for lines in reading.lines(keyword):
        fits = (lines.count >= 2) & (lines.count <= 5)
        lines.expect(fits, "the name of a set, then one or two pairs of a row and a value")
        named = lines.count % 2 == 1
        line, at = lines.pairs(named.astype(np.int64))
        row = reading.row_indices(lines, at, ignored_by="SCIP, Gurobi and HiGHS")
        value = lines.numbers(at + 1)
        kept = first_set.holds(lines, named, field=0)[line] & (row != DROPPED)
        yield row[kept], value[kept], lines.offset[at[kept] + 1]
