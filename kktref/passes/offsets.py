"""Whether a variable for a product would be too coarse, on a box that lies far from 0."""

import numpy as np

from kktref import tolerances
from kktref.model import OBJECTIVE, activities
from kktref.passes.base import State


def offset_obstacle(state: State) -> str | None:
    """SCIP lets a linear row miss by a share of its side, here a share of the whole product.

    That only matters where large products cancel to a small objective value.
    """
    model = state.model
    terms = model.quadratic.of_row(OBJECTIVE)
    nearest = np.clip(0.0, *model.variables.box())
    stakes = np.abs(terms.values(nearest))
    if state.target != "scip" or not stakes.any():
        return None
    with np.errstate(all="ignore"):
        value = state.cutoff if np.isfinite(state.cutoff) else activities(model, nearest)[OBJECTIVE]
    if stakes.sum() <= tolerances.SAME_OPTIMUM / tolerances.FEASIBILITY * max(1.0, abs(value)):
        return None
    return (
        f"{model.variables.names[terms.first[stakes.argmax()]]} lies so far from 0 that SCIP's "
        "tolerance would swamp its products; shifting it towards 0 would help"
    )
