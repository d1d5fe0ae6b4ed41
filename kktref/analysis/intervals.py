"""Outward-rounded ranges of expressions and rows over a box.

A range holds the value at every point of the box where there is one. It is never empty or NaN:
for something that is undefined throughout, any range is true.
"""

import numpy as np

from kktref.analysis.row_terms import RowTerms, row_blocks
from kktref.analysis.sums import Sums
from kktref.budget import Budget
from kktref.model import Floats, Model, Op
from kktref.model.interval import Interval, multiply, scale, whole_line
from kktref.model.operators import FUNCTIONS
from kktref.model.operators.steps import ONE
from kktref.model.tape import Group, Tape, tape_of


def step_intervals(
    tape: Tape, lower: Floats, upper: Floats, budget: Budget | None = None
) -> Interval:
    """The range of every step; the whole line for those not reached when the time is up."""
    steps = whole_line(len(tape))
    steps.lo[ONE] = steps.hi[ONE] = 1.0
    variables = tape.variable[tape.leaves]
    steps.lo[tape.leaves], steps.hi[tape.leaves] = lower[variables], upper[variables]
    with np.errstate(all="ignore"):
        for group in tape.groups:
            if budget is not None and budget.expired():
                break
            operands = steps.at(tape.children[group.edges])
            steps.lo[group.steps], steps.hi[group.steps] = _group_intervals(tape, group, operands)
    return steps


def column_intervals(tape: Tape, box: Interval, budget: Budget | None = None) -> Interval:
    """The box, followed by the range of every step: the columns of `RowTerms`."""
    steps = step_intervals(tape, *box, budget)
    return Interval(np.concatenate((box.lo, steps.lo)), np.concatenate((box.hi, steps.hi)))


def activity_intervals(model: Model) -> Interval:
    """The range of each row over the variables' box, and last the objective's."""
    result = whole_line(len(model.rows) + 1)
    columns = column_intervals(tape_of(model.expressions), Interval(*model.variables.box()))
    with np.errstate(all="ignore"):
        for rows in row_blocks(model):
            terms = RowTerms.of(model, rows)
            totals = Sums(terms.intervals(columns), terms.row, len(rows)).total()
            result.narrow(np.arange(rows.start, rows.stop), totals)
    return result


def _group_intervals(tape: Tape, group: Group, operands: Interval) -> Interval:
    if group.op == Op.SUM:
        return Sums(scale(tape.weight[group.edges], operands), group.owner, group.size).total()
    if group.op == Op.PRODUCT:
        return multiply(*operands.in_pairs())
    return FUNCTIONS[group.op].interval(operands, tape.parameter[group.steps])
