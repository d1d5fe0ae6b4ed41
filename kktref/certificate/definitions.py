"""The last line, which says what each new variable of the output stands for."""

import numpy as np

from kktref.certificate.history import History
from kktref.certificate.steps import Fields
from kktref.formats import Rendered
from kktref.model.arrays import owners
from kktref.pipeline.output import Output


def output_step(history: History, output: Output, rendered: Rendered) -> Fields:
    form = history.steps.form
    names, count = rendered.model.variables.names, len(form.source.variables)
    renamed = [
        {"variable": j, "name": new}
        for j, (old, new) in enumerate(zip(form.source.variables.names, names, strict=False))
        if old != new
    ]
    is_restated = output.layout is not None or len(form.source.expressions) > 0
    return {
        "rule": "output",
        "renamed": renamed,
        "definitions": _definitions(history, output, rendered, count),
        "rounded": is_restated,
        "otherwise": _excuses(history, output, rendered),
    }


def _definitions(history: History, output: Output, rendered: Rendered, count: int) -> list[Fields]:
    """A column with no other meaning is defined by the first new row in which it is the newest."""
    steps, model = history.steps, rendered.model
    variables, rows, matrix = model.variables, model.rows, model.rows.linear
    own = {rendered.renamed_rows.get(name, name) for name in steps.form.source.rows.names}
    newest = np.full(len(rows), -1)
    np.maximum.at(newest, owners(matrix.indptr), matrix.indices)
    is_equality, defining = rows.lower == rows.upper, dict[int, int]()
    for k in np.flatnonzero(model.always_binds & (newest >= count)).tolist():
        if rows.names[k] not in own:
            defining.setdefault(int(newest[k]), k)
    known, found = _known_meanings(history, output), []
    for k in range(count, len(variables)):
        row, is_fixed = defining.get(k), variables.lower[k] == variables.upper[k]
        if k in known:
            meaning = known[k]
        elif row is not None and (is_equality[row] or not (is_fixed or variables.is_integer[k])):
            meaning = {"row": rows.names[row]}
        else:
            meaning = {"value": np.clip(0.0, variables.lower[k], variables.upper[k])}
        found.append({"name": variables.names[k], **meaning})
    if (hidden := steps.form.hidden) is not None:
        name = steps.form.source.rows.names[hidden.row]
        name = rendered.renamed_rows.get(name, name)
        for row in [rows.names.index(name)] if name in rows.names else ():
            if is_equality[row] and model.is_linear_row[row]:
                found.append({"name": variables.names[hidden.variable], "row": name})
    return found


def _known_meanings(history: History, output: Output) -> dict[int, Fields]:
    """Of the output's columns that are multipliers or products."""
    if (layout := output.layout) is None:
        return {}
    known: dict[int, Fields] = {}
    if layout.state.extension is not None:
        known = {column: {"multiplier": number} for column, number in history.multipliers.items()}
    if layout.products is not None:
        own, columns = layout.products.lifted, history.steps.columns
        factors = np.column_stack([columns[own.first], columns[own.second]])
        known |= {k: {"factors": pair} for k, pair in zip(own.row.tolist(), factors, strict=True)}
    shift = output.draft.width - layout.draft.width
    return {column + shift: meaning for column, meaning in known.items()}


def _excuses(history: History, output: Output, rendered: Rendered) -> dict[str, str]:
    """The kinds of constraint that were rewritten in a way that has no checker yet."""
    form, drafted, found = history.steps.form, output.draft.model, dict[str, str]()
    source = form.source
    has_logic = len(source.sets) or len(source.indicators) or source.variables.is_semi.any()
    if has_logic and (rendered.format == "nl" or len(drafted.sets) < len(source.sets)):
        found |= dict.fromkeys(("logic", "additions"), "logic as binaries and sets")
    if len(source.expressions):
        found["expressions"] = "rewritten expressions"
    if len(form.model.rows) + (form.hidden is not None) < len(source.rows) and output.layout:
        found["rows"] = "dependent equalities"
    if output.layout and output.layout.state.extension and history.steps.assumptions:
        found["additions"] = history.steps.assumptions[-1]
    return found
