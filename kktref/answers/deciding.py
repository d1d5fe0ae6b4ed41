"""Solves whose status can be relied on."""

import math
import time
from dataclasses import replace

import numpy as np

from kktref.analysis.classify import problem_class
from kktref.analysis.curvature import Curvature, row_curvatures
from kktref.model import NO_EXPRESSIONS, OBJECTIVE, Floats, Model
from kktref.solvers.answer import Answer
from kktref.solvers.solve import solve_model


def capable_solver(model: Model, wanted: str) -> str:
    """`wanted` if it solves this model globally, else SCIP, which takes them all.

    HiGHS would call a local optimum of some nonconvex QPs optimal, so it must never see one.
    """
    if wanted == "highs":
        return wanted if _suits_highs(model) else "scip"
    return "scip" if len(model.expressions) else wanted


def _suits_highs(model: Model) -> bool:
    if len(model.sets) or len(model.indicators):
        return False
    kind = problem_class(model)
    if kind != "QP":
        return kind in ("LP", "MILP")
    easy = Curvature.CONVEX if model.objective.sense == "minimize" else Curvature.CONCAVE
    return bool(row_curvatures(model)[OBJECTIVE] == easy)


def decide(
    model: Model, solver: str, seconds: float = math.inf, start: Floats | None = None
) -> Answer:
    """Solve, and settle "infeasible or unbounded" by looking for any point at all."""
    deadline = time.monotonic() + seconds
    answer = solve_model(model, solver, start=start, seconds=seconds)
    if answer.status != "infeasible_or_unbounded":
        return answer
    left = max(0.0, deadline - time.monotonic())
    second = solve_model(without_objective(model), solver, seconds=left)
    spent = answer.seconds + second.seconds
    if second.point is not None:
        return Answer("unbounded", seconds=spent)
    if second.status in ("infeasible", "infeasible_or_unbounded"):
        return Answer("infeasible", seconds=spent)
    return replace(answer, seconds=spent)


def without_objective(model: Model) -> Model:
    """The same constraints, with 0 to optimise."""
    graph = model.expressions
    in_rows = graph.row != OBJECTIVE
    graph = replace(graph, row=graph.row[in_rows], root=graph.root[in_rows])
    return replace(
        model,
        objective=replace(model.objective, linear=np.zeros(len(model.variables)), constant=0.0),
        quadratic=model.quadratic.select(model.quadratic.row != OBJECTIVE),
        expressions=graph if len(graph) else NO_EXPRESSIONS,
    )
