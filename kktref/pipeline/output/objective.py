"""Puts a new form of the objective into the output, and finds a linear stand-in for its value."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from kktref.analysis.objective import HiddenObjective
from kktref.model import OBJECTIVE, Floats, Model, QuadraticTerms
from kktref.model.arrays import padded
from kktref.pipeline.output.draft import Draft, Filler, Form
from kktref.tolerances import SMALLEST_COEFFICIENT


def objective_form(model: Model) -> Form:
    """The objective without its expression, in the model's own sense."""
    objective = model.objective
    return Form(objective.linear, model.quadratic.of_row(OBJECTIVE), objective.constant)


def replace_objective(
    draft: Draft, hidden: HiddenObjective | None, form: Form
) -> HiddenObjective | None:
    """Write `form`, which is in the model's own sense, where the input had its objective.

    Returns the hidden objective as the row now states it.
    """
    model = draft.model
    if hidden is None:
        linear = padded(form.linear, draft.width)
        objective = replace(model.objective, linear=linear, constant=form.constant)
        terms = _with_row(model.quadratic, OBJECTIVE, form.quadratic)
        draft.model = replace(model, objective=objective, quadratic=terms)
        return None
    # The row says: a multiple of (stated objective - true objective), plus its side.
    scale = hidden.coef / model.objective.linear[hidden.variable]
    body = objective_form(model).plus(form.scaled(-1.0)).scaled(scale)
    rows, at = model.rows, hidden.row
    shift = np.where(np.arange(len(rows)) == at, hidden.side + body.constant, 0.0)
    blocks = [rows.linear[:at], sparse.csr_array(body.linear[None]), rows.linear[at + 1 :]]
    draft.model = replace(
        model,
        rows=replace(
            rows,
            lower=rows.lower - shift,
            upper=rows.upper - shift,
            linear=sparse.vstack(blocks, format="csr"),
        ),
        quadratic=_with_row(model.quadratic, at, body.quadratic),
    )
    return replace(hidden, side=-body.constant)


def move_objective_to_row(draft: Draft) -> HiddenObjective:
    """Optimise a new variable, and let a row hold it against the objective."""
    form, sign = objective_form(draft.model), draft.model.objective.sign
    (column,) = draft.add_variables(["objective_value"], ["the objective's value"], -np.inf, np.inf)
    only_it = np.zeros(draft.width)
    only_it[column] = 1.0
    row, side = len(draft.model.rows), -form.constant + 0.0
    terms = _without_dust(form.quadratic, draft.model.variables.reach)
    replace_objective(draft, None, Form(only_it))
    draft.add_rows(
        ["objective_row"],
        ["holds the objective's value against the input's objective"],
        sparse.csr_array((padded(form.linear, draft.width) - only_it)[None]),
        -np.inf if sign > 0 else side,
        side if sign > 0 else np.inf,
        replace(terms, row=np.zeros(len(terms), np.int64)),
    )
    graph = draft.model.expressions
    if OBJECTIVE in graph.row:
        moved = replace(graph, row=np.append(graph.row[1:], row), root=np.roll(graph.root, -1))
        draft.model = replace(draft.model, expressions=moved)
    return HiddenObjective(int(column), row, -1.0, side)


def move_constant_to_variable(draft: Draft) -> Filler:
    """The objective's constant becomes the cost of a variable that is fixed at 1."""
    constant = draft.model.objective.constant
    (column,) = draft.add_variables(
        ["objective_constant"], ["fixed at 1; its cost is the objective's constant"], 1.0, 1.0
    )
    linear = np.append(draft.model.objective.linear[:-1], constant)
    objective = replace(draft.model.objective, linear=linear, constant=0.0)
    draft.model = replace(draft.model, objective=objective)
    return lambda point: point.put(column, 1.0)


def _without_dust(terms: QuadraticTerms, reach: Floats) -> QuadraticTerms:
    """Leave out terms that together never reach 1e-9. In a row they have misled Gurobi."""
    is_dust = np.abs(terms.coef) < SMALLEST_COEFFICIENT
    with np.errstate(invalid="ignore"):
        worst = np.abs(terms.select(is_dust).values(reach)).sum()
    return terms.select(~is_dust) if worst < SMALLEST_COEFFICIENT else terms


def _with_row(terms: QuadraticTerms, row: int, new: QuadraticTerms) -> QuadraticTerms:
    moved = replace(new, row=np.full(len(new), row))
    return QuadraticTerms.join(terms.select(terms.row != row), moved)
