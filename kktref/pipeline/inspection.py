"""What a model is, and which passes apply to it."""

from typing import Any

import numpy as np

from kktref.analysis.curvature import Curvature, row_curvatures
from kktref.budget import Budget
from kktref.model import Model
from kktref.passes.base import Keep, State, Target
from kktref.pipeline.ledger import Ledger
from kktref.pipeline.order import PASS_NAMES, load_pass
from kktref.pipeline.report import SCHEMA_VERSION, describe


def inspect_model(model: Model, keep: Keep = "optimum", target: Target = "scip") -> dict[str, Any]:
    """Passes are judged on the box that propagation proves, as they would meet it in a run."""
    ledger = Ledger(model, keep, target)
    propagate = load_pass("propagate")
    obstacles = {"propagate": propagate.obstacle(ledger.state)}
    if obstacles["propagate"] is None:
        ledger.apply("propagate", propagate.run(ledger.state, Budget(effort=0.5)).changes)
    for name in PASS_NAMES:
        obstacles.setdefault(name, load_pass(name).obstacle(ledger.state))
    hidden = ledger.hidden
    return {
        "schema_version": SCHEMA_VERSION,
        "name": model.name,
        "sense": model.objective.sense,
        **describe(model),
        "binaries": int(model.variables.is_binary.sum()),
        "indicators": len(model.indicators),
        "nonlinear_rows": int(np.sum(~model.is_linear_row)),
        "objective_row": None if hidden is None else model.rows.names[hidden.row],
        **_convexity(ledger.state),
        "infeasible": ledger.infeasible,
        "passes": [
            {"name": name, "applies": obstacle is None, "reason": obstacle}
            for name, obstacle in obstacles.items()
        ],
    }


def _convexity(state: State) -> dict[str, Any]:
    """`convex` ignores integrality; False also covers what could not be shown."""
    model = state.model
    curvatures = row_curvatures(model)
    is_convex, is_concave = (curvatures & bit > 0 for bit in (Curvature.CONVEX, Curvature.CONCAVE))
    bad_rows = (~is_convex[:-1] & (model.rows.upper < np.inf)) | (
        ~is_concave[:-1] & (model.rows.lower > -np.inf)
    )
    return {
        "convex": bool(is_convex[-1] and not bad_rows.any()),
        "convex_objective": bool(is_convex[-1]),
        "nonconvex_rows": int(bad_rows.sum()),
    }
