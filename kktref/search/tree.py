"""A point from SCIP's heuristics and a short tree search, where local search has none."""

from kktref.budget import Budget
from kktref.model import Floats, Model

_LEAST_EFFORT = 0.5
_MOST_NONZEROS = 200_000
_NODES = 200
_NODE_WORK = 200_000
_LP_ITERATIONS = 20_000

# Time goes to heuristics, not to the bound.
_SETTINGS = {
    "propagating/obbt/freq": -1,
    "propagating/probing/maxprerounds": 0,
    "presolving/maxrestarts": 0,
    "separating/maxroundsroot": 5,
    "separating/maxrounds": 1,
    "separating/aggregation/freq": -1,
    "separating/gomory/freq": -1,
    "separating/zerohalf/freq": -1,
    "separating/minor/freq": -1,
    "separating/rlt/freq": -1,
    "branching/pscost/priority": 100_000,
    "heuristics/mpec/freq": -1,
    "heuristics/multistart/nrndpoints": 20,
    "heuristics/subnlp/nodesfactor": 3.0,
    "heuristics/subnlp/successrateexp": 0.0,
    "heuristics/alns/freq": 5,
    "heuristics/rins/freq": 5,
    "heuristics/rins/nwaitingnodes": 20,
    "heuristics/rens/freq": 10,
    "heuristics/undercover/freq": 10,
    "misc/usesymmetry": 0,
}
_DEPTH_FIRST = {"nodeselection/restartdfs/stdpriority": 1_000_000}


def tree_point(model: Model, budget: Budget) -> Floats | None:
    """At a low effort nothing is tried: it would only repeat the root of the user's own solve."""
    is_large = model.nonzeros > budget.work(_MOST_NONZEROS)
    if budget.effort < _LEAST_EFFORT or is_large or budget.expired():
        return None
    from kktref.solvers.solve import solve_model

    nodes = budget.work(min(_NODES, _NODE_WORK / (model.nonzeros + 1)))
    for order in ({}, _DEPTH_FIRST):  # diving finds worse points, but finds one more often
        settings = {**_SETTINGS, **order, "lp/iterlim": budget.work(_LP_ITERATIONS)}
        answer = solve_model(model, nodes=nodes, seconds=budget.seconds_left(), settings=settings)
        if answer.status == "interrupted":
            raise KeyboardInterrupt
        if answer.point is not None or answer.status != "limit" or budget.expired():
            break
    return answer.point
