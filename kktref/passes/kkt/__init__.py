"""The `kkt` pass: replace a quadratic objective by its optimality conditions.

For f = x'Qx + c'x + d on Gx <= h, every minimum has multipliers mu with

    2Qx + c + G'mu = 0,    mu >= 0,    mu_k (h_k - G_k x) = 0

because the constraints are linear. An equality has a multiplier of either sign and no slack. So
has each bound of a binary, which leaves the binary free of any condition. Multiplying the first
equation by x gives, at every such point,

    f = d + (c'x - h'mu) / 2

So if the minimum is attained, it is the minimum of a linear function over linear rows and
complementarity. That is written as SOS1 sets, or for HiGHS with binaries and proved big-M values.
A simplex has stronger conditions of its own.
"""

from dataclasses import replace

import numpy as np

from kktref.budget import Budget
from kktref.model import OBJECTIVE
from kktref.passes.base import Outcome, Pass, State
from kktref.passes.changes import Extension, Infeasible
from kktref.passes.kkt.builder import Builder
from kktref.passes.kkt.completion import checked
from kktref.passes.kkt.program import Declined, NoPoint, Program
from kktref.passes.kkt.simplex import Simplex
from kktref.passes.kkt.simplex_rows import rewrite_simplex


def is_simplex(state: State) -> bool:
    """Whether the pass applies and finds a simplex, which is where it pays."""
    if _obstacle(state) is not None or len(state.stated.rows) == 0:
        return False
    return Simplex.of(Program.of(state), state.cutoff) is not None


def _obstacle(state: State) -> str | None:
    model = state.stated
    variables, rows = model.variables, model.rows
    if state.keep == "all":
        return "the KKT conditions remove feasible points, and all are to be kept"
    if OBJECTIVE in model.expressions.row:
        return "the objective is not quadratic"
    restricts = np.isfinite(rows.lower) | np.isfinite(rows.upper)
    restricts[model.expressions.row] = True  # by its domain, even with no side
    is_general = variables.is_integer & ~state.model.variables.is_binary
    is_general &= state.model.variables.lower < state.model.variables.upper
    for blocks, names, message in (
        (~model.is_linear_row & restricts, rows.names, "row {} is not linear"),
        (~model.always_binds, rows.names, "row {} depends on an indicator"),
        (variables.is_semi, variables.names, "{} is semi-continuous or semi-integer"),
        (is_general, variables.names, "{} is a general integer"),
        (np.ones(len(model.sets), dtype=bool), model.sets.names, "{} is a special ordered set"),
    ):
        if blocks.any():
            return message.format(names[blocks.argmax()])
    return None if len(model.quadratic.of_row(OBJECTIVE)) else "the objective is linear already"


def _run(state: State, budget: Budget) -> Outcome:
    try:
        outcome = _rewrite(state, Program.of(state), budget)
    except Declined as reason:
        return Outcome((), str(reason))
    except NoPoint as proof:
        return Outcome((Infeasible(str(proof)),), str(proof))
    changes = (checked(state, c) if isinstance(c, Extension) else c for c in outcome.changes)
    return replace(outcome, changes=tuple(changes))


def _rewrite(state: State, program: Program, budget: Budget) -> Outcome:
    if not program.Q.nnz:
        objective = np.zeros(len(program.base))
        objective[program.columns] = program.c
        extension = Builder(len(objective)).extension(
            objective, program.d, lambda point: program.expand(point[program.columns])
        )
        return Outcome((extension,), "every product has a fixed factor, so the objective is linear")
    if (simplex := Simplex.of(program, state.cutoff)) is not None:
        return rewrite_simplex(state, simplex, budget)
    from kktref.passes.kkt.general import rewrite_general  # a simplex needs no LP solver

    return rewrite_general(state, program, budget)


PASS = Pass("kkt", _obstacle, _run, needs=("propagate", "incumbent"))
