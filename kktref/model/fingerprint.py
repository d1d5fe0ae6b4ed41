"""A hash of all that a model says, which ties a certificate to it.

Stored certificates hold these hashes, so what is hashed, and its order, must not change.
"""

import hashlib
import json
from typing import Any

import numpy as np

from kktref.model.model import Model


def fingerprint(model: Model) -> str:
    """SHA-256 of the names and arrays. The model's own name and its guess do not count."""
    variables, rows, objective, terms = (
        model.variables,
        model.rows,
        model.objective,
        model.quadratic,
    )
    graph, sets, switches = model.expressions, model.sets, model.indicators
    names = [objective.sense, variables.names, rows.names, sets.names]
    arrays: list[Any] = [
        *(variables.lower, variables.upper, variables.kind, objective.linear, [objective.constant]),
        *(rows.lower, rows.upper, rows.linear.indptr, rows.linear.indices, rows.linear.data),
        *(terms.row, terms.first, terms.second, terms.coef),
        *(graph.op, graph.value, graph.variable, graph.child_start, graph.children),
        *(graph.row, graph.root, sets.order, sets.start, sets.variable, sets.weight),
        *(switches.row, switches.variable, switches.value),
    ]
    digest = hashlib.sha256(json.dumps([names, [len(each) for each in arrays]]).encode())
    for each in arrays:
        digest.update((np.asarray(each, np.float64) + 0.0).astype("<f8").tobytes())
    return digest.hexdigest()
