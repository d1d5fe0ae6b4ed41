"""Checks a completed point, and falls back on the incumbent."""

from dataclasses import replace

from kktref import tolerances
from kktref.model import Floats, Model, Objective, evaluate
from kktref.passes.base import State
from kktref.passes.changes import Extension


def checked(state: State, extension: Extension) -> Extension:
    """The extension, with a `complete` that gives only feasible points that are no worse.

    A point may descend to a KKT point above the cutoff, which the proofs were free to exclude.
    The incumbent is then the better place to start.
    """

    def complete(start: Floats) -> Floats | None:
        value = evaluate(state.model, start).objective
        ceiling = value + tolerances.CUTOFF_MARGIN * max(1.0, abs(value))
        for origin in (start, state.incumbent):
            point = None if origin is None else extension.complete(origin)
            if point is not None and _holds(state.model, extension, point, ceiling):
                return point
        return None

    return replace(extension, complete=complete)


def _holds(model: Model, extension: Extension, point: Floats, ceiling: float) -> bool:
    variables = model.with_more_variables(extension.variables).variables
    objective = Objective("minimize", extension.objective, extension.constant)
    added = evaluate(Model(variables, objective, extension.rows, sets=extension.sets), point)
    is_feasible = (
        added.is_feasible() and evaluate(model, point[: len(model.variables)]).is_feasible()
    )
    return is_feasible and added.objective <= ceiling
