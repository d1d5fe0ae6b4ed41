"""Rewrites that let every solver read an LP file as the same model."""

from dataclasses import replace

import numpy as np

from kktref.formats import prepared
from kktref.formats.prepared import Prepared
from kktref.model import Model, Variables


def prepare(model: Model) -> Prepared:
    """Raises WriteError for a model that is more than quadratic."""
    prepared.refuse_expressions(model, "LP")
    return (
        Prepared(model)
        .then(prepared.without_free_rows)
        .then(prepared.split_ranges)
        .then(prepared.with_distinct_weights)
        .then(prepared.with_binary_switches)
        .then(prepared.with_positive_thresholds)
        .then(_with_constant_as_variable)
    )


def _with_constant_as_variable(model: Model) -> Prepared:
    """Gurobi reads a bare constant as a variable's name. Rows, too, need a variable to name."""
    constant = model.objective.constant
    if constant == 0 and (len(model.variables) or not len(model.rows)):
        return Prepared(model)
    one = Variables(("Constant",), np.ones(1), np.ones(1), np.zeros(1, np.uint8))
    costs = np.append(model.objective.linear, constant)
    model = prepared.append_variables(model, one)
    return Prepared(
        replace(model, objective=replace(model.objective, linear=costs, constant=0.0)),
        {model.variables.names[-1]: "fixed at 1, to carry the objective's constant"},
        lambda point: np.append(point, 1.0),
    )
