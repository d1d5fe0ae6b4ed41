"""Small seeded models full of what file formats find hard, and their optima by enumeration."""

import itertools
from dataclasses import replace

import numpy as np

from kktref.model import Indicators, Kind, OrderedSets, evaluate
from tests.builders import dense_model

_SIZE, _ROWS = 4, 4


def awkward_model(seed, *, quadratic=True, logic=True, indicators=True):
    """Every variable takes few values: it is an integer, or its range is one number."""
    rng = np.random.default_rng(seed)
    kind = rng.choice(list(Kind), _SIZE)
    kind[0] = rng.choice([Kind.BINARY, Kind.INTEGER])
    lower = rng.integers(-3, 3, _SIZE).astype(float)
    upper = lower + rng.integers(0, 3, _SIZE) * np.isin(kind, (Kind.INTEGER, Kind.SEMIINTEGER))
    for k in {0, *np.flatnonzero(kind == Kind.BINARY)}:
        lower[k], upper[k] = ((0, 1), (0, 1), (0, 1), (0, 0), (1, 1))[rng.integers(5)]

    def numbers(*shape, density):
        return rng.integers(-3, 4, shape) * (rng.random(shape) < density)

    A = numbers(_ROWS, _SIZE, density=0.5)
    squares = {row: numbers(_SIZE, _SIZE, density=0.2) for row in (-1, 0)} if quadratic else {}
    centre = A @ lower + np.array([lower @ squares[0] @ lower if quadratic else 0, 0, 0, 0])
    below, above = rng.choice([0, 0.1, 2.7, 7, np.inf, np.inf], (2, _ROWS))
    model = dense_model(
        numbers(_SIZE, density=0.8),
        lower=lower,
        upper=upper,
        kind=kind,
        A=A,
        row_lower=centre - below,
        row_upper=centre + above,
        row_Q=squares,
        sense=("minimize", "maximize")[rng.integers(2)],
        constant=float(rng.integers(-2, 3)),
    )
    if logic and rng.random() < 0.4:
        members, weights = rng.permutation(_SIZE)[:3], np.sort(rng.integers(0, 4, 3))
        model = replace(
            model, sets=OrderedSets(("s",), [rng.integers(1, 3)], [0, 3], members, weights)
        )
    if logic and indicators and A[2].any():
        model = replace(model, indicators=Indicators([2], [0], [rng.integers(2)]))
    return model


def enumerated_optimum(model):
    """The best point and its value, or (None, None) if there is no feasible one."""
    lower, upper = model.variables.box()
    grid = itertools.product(*(np.arange(a, b + 1) for a, b in zip(lower, upper, strict=True)))
    found = ((np.array(point), evaluate(model, np.array(point))) for point in grid)
    feasible = [(point, result.objective) for point, result in found if result.is_feasible()]
    return min(feasible, key=lambda pair: model.objective.sign * pair[1], default=(None, None))
