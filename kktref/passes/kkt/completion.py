"""Checks a completed point, and falls back on the incumbent."""

from dataclasses import replace

import numpy as np

from kktref import tolerances
from kktref.model import Floats, Model, Objective, Variables, evaluate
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
    old, new = model.variables, extension.variables
    variables = Variables(
        old.names + new.names,
        np.append(old.lower, new.lower),
        np.append(old.upper, new.upper),
        np.append(old.kind, new.kind),
    )
    objective = Objective("minimize", extension.objective, extension.constant)
    added = evaluate(Model(variables, objective, extension.rows, sets=extension.sets), point)
    is_feasible = added.is_feasible() and evaluate(model, point[: len(old)]).is_feasible()
    return is_feasible and added.objective <= ceiling
