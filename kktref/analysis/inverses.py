"""The backward sweep: from what an expression may be to what its operands may be."""

import numpy as np

from kktref.analysis.sums import Sums
from kktref.budget import Budget
from kktref.model import Bools, Op
from kktref.model.interval import Interval, scale, subtract, unscale
from kktref.model.operators import FUNCTIONS
from kktref.model.operators.product import factor
from kktref.model.tape import Group, Tape


def narrow_steps(tape: Tape, steps: Interval, needed: Bools, budget: Budget) -> None:
    """Narrow `steps` in place, from the roots down. Callers silence NumPy's warnings.

    Only needed steps confine their operands. One that has become empty stays so and passes nothing
    on: whether that proves anything is for the caller to judge.
    """
    for group in reversed(tape.groups):
        if budget.expired():
            return
        own, children = steps.at(group.steps), tape.children[group.edges]
        usable = (needed[group.steps] & (own.lo <= own.hi))[group.owner]
        found = _operand_intervals(tape, group, own, steps.at(children))
        steps.narrow(children[usable], found.at(usable))


def _operand_intervals(tape: Tape, group: Group, own: Interval, operands: Interval) -> Interval:
    if group.op == Op.SUM:
        weight = tape.weight[group.edges]
        others = Sums(scale(weight, operands), group.owner, group.size).others()
        return unscale(weight, subtract(own.at(group.owner), others))
    if group.op == Op.PRODUCT:
        partners = operands.at(np.arange(len(group.owner)) ^ 1)
        return factor(own.at(group.owner), partners, operands)
    return FUNCTIONS[group.op].inverse(own, operands, tape.parameter[group.steps])
