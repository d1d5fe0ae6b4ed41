"""The order in which .nl lists variables and rows.

The file gives no variable a type. Its header counts groups, and the position tells the rest.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy import sparse

from kktref.model import OBJECTIVE, Ints, Kind, Model, Sparse
from kktref.model.arrays import owners


class Group(IntEnum):
    """Variables in the file's order. The first six are nonlinear, in rows, objective or both."""

    BOTH = 0
    BOTH_INTEGER = 1
    ROWS = 2
    ROWS_INTEGER = 3
    OBJECTIVE = 4
    OBJECTIVE_INTEGER = 5
    LINEAR = 6
    BINARY = 7
    INTEGER = 8


@dataclass(frozen=True, eq=False)
class Layout:
    """`variables` and `rows` list the model's indices in the file's order; `column` is the inverse.

    `gradients` holds the linear parts in the file's order, the objective's last. It has an entry,
    if only a zero, wherever a variable occurs at all: solvers take it as the Jacobian's pattern.
    """

    variables: Ints
    column: Ints
    rows: Ints
    group_sizes: list[int]
    nonlinear_rows: int
    gradients: Sparse


def layout_of(model: Model) -> Layout:
    """Within a group, the model's order is kept."""
    height, width = len(model.rows), len(model.variables)
    row, variable = _nonlinear_uses(model)
    in_rows, in_objective = np.zeros((2, width), dtype=bool)
    in_rows[variable[row != OBJECTIVE]] = in_objective[variable[row == OBJECTIVE]] = True
    is_integer = model.variables.is_integer
    group = np.select(
        [in_rows & in_objective, in_rows, in_objective, model.variables.kind == Kind.BINARY],
        [*(g + is_integer for g in (Group.BOTH, Group.ROWS, Group.OBJECTIVE)), Group.BINARY],
        np.where(is_integer, Group.INTEGER, Group.LINEAR),
    )
    variables = np.argsort(group, kind="stable")
    column = np.argsort(variables)
    is_linear = model.is_linear_row
    rows = np.argsort(is_linear, kind="stable")
    place = np.append(np.argsort(rows), height)  # the spare entry takes OBJECTIVE

    matrix, costs = model.rows.linear, model.objective.linear
    priced = np.flatnonzero(costs)
    values = np.concatenate([matrix.data, costs[priced], np.zeros(len(row))])
    row = np.concatenate([owners(matrix.indptr), np.full(len(priced), OBJECTIVE), row])
    variable = np.concatenate([matrix.indices, priced, variable])
    gradients = sparse.csr_array((values, (place[row], column[variable])), (height + 1, width))
    sizes = np.bincount(group, minlength=len(Group)).tolist()
    return Layout(variables, column, rows, sizes, int(np.sum(~is_linear)), gradients)


def _nonlinear_uses(model: Model) -> tuple[Ints, Ints]:
    """Pairs of a row and a variable in its quadratic terms or its expression, with repeats."""
    terms = model.quadratic
    rows, variables = [terms.row, terms.row], [terms.first, terms.second]
    if len(model.expressions):
        from kktref.model.tape import expression_variables

        row, variable = expression_variables(model.expressions)
        rows.append(row)
        variables.append(variable)
    return np.concatenate(rows), np.concatenate(variables)
