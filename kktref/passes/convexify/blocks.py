"""Splits a model into blocks that share no constraint and no product."""

from dataclasses import dataclass, replace

import numpy as np

from kktref.analysis.components import components
from kktref.canonical.rewriting import with_rows, with_variables
from kktref.model import (
    NO_EXPRESSIONS,
    NO_SETS,
    OBJECTIVE,
    Bools,
    Model,
    activities,
)
from kktref.model.arrays import owners
from kktref.passes.base import State

_SMALL_BLOCK = 12
"""Smaller blocks are solved together, since each solve has a fixed cost."""


@dataclass(frozen=True, eq=False)
class Block:
    """Every optimum of the model is optimal on each block, and the other way round."""

    variables: Bools
    rows: Bools
    has_products: bool

    def of(self, model: Model) -> Model:
        if self.variables.all():
            return model
        model = with_rows(model, self.rows)
        if not len(model.expressions):
            model = replace(model, expressions=NO_EXPRESSIONS)
        if not self.variables[model.sets.variable].any():
            model = replace(model, sets=NO_SETS)
        return with_variables(model, self.variables)

    def state(self, whole: State) -> State:
        """The block as a problem of its own, whose cutoff has the margin of the whole's."""
        if self.variables.all():
            return whole
        model, point = self.of(whole.model), whole.incumbent
        value = cutoff = np.inf
        if point is not None:
            point = point[self.variables]
            value = float(activities(model, point)[OBJECTIVE])
            if whole.cutoff >= whole.incumbent_value:
                cutoff = value + (whole.cutoff - whole.incumbent_value)
        return replace(
            whole,
            stated=self.of(whole.stated),
            model=model,
            two_valued=whole.two_valued[self.variables],
            incumbent=point,
            incumbent_value=value,
            cutoff=cutoff,
            bound=-np.inf,
            cuts=(),
            generalized_bounds=(),
        )


def independent_blocks(model: Model) -> list[Block]:
    """Those with a product that bears on the objective, then one with the rest, if there is any.

    All sets share a block, and so do all expressions.
    """
    size, matrix, terms = len(model.variables), model.rows.linear, model.quadratic
    in_rows, graph = terms.select(terms.row != OBJECTIVE), model.expressions
    in_graph = np.append(graph.variable[graph.variable >= 0], size + graph.row)
    switches, members = model.indicators, model.sets.variable
    # Nodes are the variables, then the rows.
    edges = (
        (terms.first, terms.second),
        (size + owners(matrix.indptr), matrix.indices),
        (size + in_rows.row, in_rows.first),
        (size + switches.row, switches.variable),
        (members[:-1], members[1:]),
        (in_graph[:-1], in_graph[1:]),
    )
    one, other = map(np.concatenate, zip(*edges, strict=True))
    label = components(one, other, size + len(model.rows))
    bounded = model.variables.is_bounded
    curved = terms.first[bounded[terms.first] & bounded[terms.second]]
    costly = np.append(np.flatnonzero(model.objective.linear), terms.of_row(OBJECTIVE).first)
    wanted = np.intersect1d(label[costly], label[curved])
    sizes = np.bincount(label[:size], minlength=len(label))[wanted]
    filled = np.cumsum(np.where(sizes < _SMALL_BLOCK, sizes, 0))
    group = np.full(len(label), -1)
    group[wanted] = np.where(sizes < _SMALL_BLOCK, filled // _SMALL_BLOCK, size + wanted)
    group = group[label]
    found = np.unique(group[:size])[::-1].tolist()
    if len(found) == 1:  # the whole model, so also its empty rows
        group[size:] = found[0]
    return [Block(group[:size] == each, group[size:] == each, each >= 0) for each in found]
