"""From the text of an MPS file to a model."""

from dataclasses import replace

import numpy as np

from kktref.errors import ReadError
from kktref.formats.mps.bounds import Bounds
from kktref.formats.mps.columns import read_columns
from kktref.formats.mps.logic import read_indicators, read_sets
from kktref.formats.mps.quadratic import read_quadratic
from kktref.formats.mps.reading import Reading
from kktref.formats.mps.rows import read_rows, read_sense, read_sides
from kktref.formats.mps.sections import split_sections
from kktref.formats.source import Source
from kktref.model import Model, Objective, Rows
from kktref.model.arrays import padded


def read(data: bytes, source: str, drop_ignored: bool = False) -> Model:
    """Read the free layout or, failing that, the fixed one, where names may hold blanks.

    A blank in a name adds a field, so the free layout fails on such a file.
    """
    errors = []
    for fixed in (False, True):
        text = Source(data, source, drop_ignored)
        reading = Reading(text, split_sections(text), fixed)
        try:
            with np.errstate(over="ignore", invalid="ignore"):  # refused in `accept`
                return text.accept(_model(reading))
        except ReadError as error:
            errors.append(error.with_traceback(None))
    # The layout that got further is the one that the file is in.
    raise max(errors, key=lambda error: error.line or 0)


def _model(reading: Reading) -> Model:
    name, sense = _name(reading), read_sense(reading)
    rows = read_rows(reading)
    columns = read_columns(reading, len(rows.names))
    lower, upper, constant = read_sides(reading, rows)
    bounds = Bounds(reading)
    quadratic = read_quadratic(reading)
    variables = bounds.variables(columns.marked)
    columns.matrix.resize(len(rows.names), len(variables))
    costs = padded(columns.costs, len(variables))
    model = Model(
        variables,
        Objective(sense, costs, constant, rows.objective),
        Rows(rows.names, lower, upper, columns.matrix),
        quadratic,
        sets=read_sets(reading, columns),
        name=name,
    )
    return replace(model, indicators=read_indicators(reading, model))


def _name(reading: Reading) -> str:
    for lines in reading.lines("NAME"):
        lines.refuse(lines.first, "expected ROWS or OBJSENSE at the start of a line")
    return "".join(section.argument.decode() for section in reading.sections("NAME"))
