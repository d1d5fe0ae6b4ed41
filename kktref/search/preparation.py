"""What every search needs first: its box, and the work to set it up."""

import numpy as np

from kktref import tolerances
from kktref.budget import Budget
from kktref.model import Floats, Model
from kktref.model.interval import Interval

_SETUP_SHARE = 1 / 3
"""The most of the budget that may go into setting a search up."""


def box_to_search(model: Model, budget: Budget) -> Interval | None:
    """None if it has no point, or if the budget would leave too little for the search itself."""
    if setup_cost(model) > _SETUP_SHARE * budget.left:
        return None
    box = Interval(*search_box(model))
    return box if (box.lo <= box.hi).all() else None


def setup_cost(model: Model) -> float:
    return 500 + model.nonzeros / 8


def search_box(model: Model) -> tuple[Floats, Floats]:
    """The bounds, with the rows that have one variable, and rounded for integers."""
    lower, upper = model.variables.box()
    rows, whole = model.rows, model.variables.is_integer
    single = np.flatnonzero(
        (np.diff(rows.linear.indptr) == 1) & model.is_linear_row & model.always_binds
    )
    entry = rows.linear.indptr[single]
    ends = np.array([rows.lower[single], rows.upper[single]]) / rows.linear.data[entry]
    np.maximum.at(lower, rows.linear.indices[entry], ends.min(axis=0))
    np.minimum.at(upper, rows.linear.indices[entry], ends.max(axis=0))
    return (
        np.where(whole, np.ceil(lower - tolerances.POLISHED), lower),
        np.where(whole, np.floor(upper + tolerances.POLISHED), upper),
    )
