"""The BOUNDS section: with the integer markers, it gives each variable its range and kind."""

from collections.abc import Iterator

import numpy as np

from kktref.formats.index import UNKNOWN
from kktref.formats.mps.fields import Lines
from kktref.formats.mps.reading import FirstSet, Reading, decoded, gathered
from kktref.formats.numbers import with_infinities
from kktref.formats.source import first_repeat
from kktref.model import Bools, Floats, Ints, Kind, Variables

_TYPES = ("LO", "UP", "FX", "FR", "MI", "PL", "BV", "LI", "UI", "SC", "SI")
_SETS_LOWER = ("LO", "FX", "FR", "MI", "BV", "LI")
_SETS_UPPER = ("UP", "FX", "FR", "PL", "BV", "UI", "SC", "SI")
_NO_VALUE = ("FR", "MI", "PL", "BV")


def _among(types: Ints, *names: str) -> Bools:
    return np.array([name in names for name in _TYPES])[types]


class Bounds:
    """The records of the section. Where a side is set twice, the last record counts, BV aside."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        records = gathered(_records(reading), np.int64, np.int64, np.float64, np.int64)
        self._type, self._column, self._value, self._offset = records

    def variables(self, marked: Bools) -> Variables:
        """All columns named so far, of which the first are `marked` as integers or not."""
        names = decoded(self._reading.columns)
        marked = np.pad(marked, (0, len(names) - len(marked)))
        place = np.zeros(len(names), np.int64)
        place[self._column] = self._offset
        bare = marked & (place == 0)
        lower, upper = np.zeros(len(names)), np.where(bare, 1.0, np.inf)
        self._set(lower, _SETS_LOWER, implied=-np.inf, binary=0.0)
        self._set(upper, _SETS_UPPER, implied=np.inf, binary=1.0)

        semi = self._has("SC", "SI")
        opened = ~self._has(*_SETS_LOWER) & (upper < 0) & ~semi
        lower[opened] = -np.inf
        for which, message in (
            (opened, "a negative upper bound alone: the lower bound becomes -infinity, as in "
             "Gurobi and CPLEX; SCIP and HiGHS keep 0"),
            (semi & (lower == 0), "a semi-variable with no positive lower bound: it may take any "
             "value from 0, as in Gurobi and HiGHS; SCIP leaves out those below 1"),
            (marked & self._has("SC"), "SC between integer markers: read as semi-integer; HiGHS "
             "drops the integrality"),
        ):  # fmt: skip
            if which.any():
                self._reading.source.warn(message, int(place[which.argmax()]))
        self._reading.source.check_ranges(names, lower, upper, lambda k: int(place[k]))

        integer = marked | self._has("BV", "LI", "UI", "SI")
        binary = (bare | self._has("BV")) & (lower >= 0) & (upper <= 1)
        kinds = (Kind.SEMIINTEGER, Kind.SEMICONTINUOUS, Kind.BINARY, Kind.INTEGER)
        kind = np.select((semi & integer, semi, binary, integer), kinds, Kind.CONTINUOUS)
        return Variables(names, lower, upper, kind)

    def _has(self, *types: str) -> Bools:
        found = np.zeros(len(self._reading.columns), dtype=bool)
        found[self._column[_among(self._type, *types)]] = True
        return found

    def _set(self, side: Floats, types: tuple[str, ...], implied: float, binary: float) -> None:
        values = np.where(_among(self._type, *_NO_VALUE), implied, self._value)
        values[_among(self._type, "BV")] = binary
        which = _among(self._type, *types)
        column, values = self._column[which], values[which]
        side[column] = values
        # Gurobi writes a fixed binary as FX and then BV, so a BV keeps what was set within 0..1.
        is_binary = _among(self._type[which], "BV")
        kept = ~is_binary & (values >= 0) & (values <= 1) & np.isin(column, column[is_binary])
        side[column[kept]] = values[kept]
        disputed = np.isin(column, column[side[column] != values])
        if (again := first_repeat(column[disputed])) is not None:
            message = (
                f"a bound is set twice: read as {side[column[disputed][again]]:g}; SCIP takes "
                "the last record, Gurobi and HiGHS the first"
            )
            self._reading.source.warn(message, int(self._offset[which][disputed][again]))


def _records(reading: Reading) -> Iterator[tuple[Ints, Ints, Floats, Ints]]:
    """Type, column, value and offset."""
    first_set = FirstSet("BOUNDS")
    for lines in reading.lines("BOUNDS"):
        types = lines.codes(lines.first, _TYPES, "bound type")
        needs_value = ~_among(types, *_NO_VALUE)
        fits = (lines.count >= 2 + needs_value) & (lines.count <= 4)
        lines.expect(fits, "a type, the name of a set, a column and a value")
        named = _names_a_set(reading, lines, needs_value)
        at = lines.first + 1 + named
        has_value = at < lines.last
        value = np.zeros(len(at))
        lines.refuse(at[needs_value & ~has_value], "expected a value after the column {}")
        value[has_value] = with_infinities(lines.numbers(at[has_value] + 1))
        kept = first_set.holds(lines, named, field=1)
        column = reading.column_indices(lines, at[kept], declare=True)
        yield types[kept], column, value[kept], lines.offset[at[kept]]


def _names_a_set(reading: Reading, lines: Lines, needs_value: Bools) -> Bools:
    """Three fields are `type set column` or `type column value`: the known column decides."""
    named: Bools = lines.count == 4
    three = np.flatnonzero(lines.count == 3)
    second, third = (lines.find(lines.first[three] + k, reading.columns) != UNKNOWN for k in (1, 2))
    named[three] = np.where(needs_value[three], third & ~second, third | ~second)
    return named
