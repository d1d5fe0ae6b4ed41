"""What kind of problem a model is, as far as the choice of passes goes."""

from enum import Enum
from functools import lru_cache

import numpy as np

from kktref.model import OBJECTIVE, Model
from kktref.passes.base import State

_FEWEST_PRODUCTS = 60
_FEWEST_PRODUCTS_ON_A_SIMPLEX = 10
_PRODUCTS_PER_BINARY = 4
_MOST_VARIABLES_PER_CURVED = 1.5


class Shape(Enum):
    """Each value is the reason to skip a pass that this shape does not call for."""

    LINEAR = "the model is linear"
    GENERAL = "it pays only where most variables are in the products of a quadratic objective"
    SMALL = "the objective has so few products that a solver finishes at once"
    CONVEX = "the objective is convex"
    SPARSE_BINARY = "a solver does as well alone on integer rows with so few products"
    SIMPLEX = "on a simplex, kkt does better"
    NONCONVEX = "on a nonconvex quadratic objective, convexify does better"


def count_products(model: Model) -> int:
    terms = model.quadratic.of_row(OBJECTIVE)
    return int(np.sum(terms.first != terms.second))


@lru_cache(maxsize=1)  # asked before each pass
def shape_of(state: State) -> Shape:
    model = state.model
    if not len(model.quadratic) and not len(model.expressions):
        return Shape.LINEAR
    terms, products = model.quadratic.of_row(OBJECTIVE), count_products(model)
    curved = np.union1d(terms.first, terms.second)
    free = np.sum(model.variables.lower < model.variables.upper)
    if len(model.expressions) or free > _MOST_VARIABLES_PER_CURVED * len(curved):
        return Shape.GENERAL
    if products < _FEWEST_PRODUCTS_ON_A_SIMPLEX:
        return Shape.SMALL
    from kktref.analysis.definiteness import convex_rows

    is_discrete = model.variables.is_integer[curved].mean() > 0.5
    if convex_rows(terms, 1)[OBJECTIVE]:
        return Shape.CONVEX
    if not is_discrete and _is_simplex(state):
        return Shape.SIMPLEX
    if products < _FEWEST_PRODUCTS:
        return Shape.SMALL
    if is_discrete and model.rows.linear.nnz and products < _PRODUCTS_PER_BINARY * len(curved):
        return Shape.SPARSE_BINARY
    return Shape.NONCONVEX


def _is_simplex(state: State) -> bool:
    if np.count_nonzero(np.diff(state.model.rows.linear.indptr) > 1) != 1:
        return False
    from kktref.passes.kkt import is_simplex

    return is_simplex(state)
