"""What each operator means, at the edges of its domain too."""

import numpy as np
import pytest

from kktref.model import Op
from kktref.model.graph import node_values
from kktref.model.operators import OPERATORS
from kktref.model.tape import tape_of
from tests.formulas import graph_of

NAN = np.nan


def test_every_operator_has_an_entry():
    assert set(OPERATORS) == set(Op)


@pytest.mark.parametrize(
    ("formula", "point", "expected"),
    [
        ((Op.SUM,), (), 0),
        ((Op.SUM, "x0", "x1", "x0", 4), (1, 2), 8),
        ((Op.PRODUCT,), (), 1),
        ((Op.PRODUCT, "x0", "x1", "x0", -2, "x2", "x0"), (-2, 3, 5), 240),
        ((Op.MINUS, "x0", "x1"), (1, 4), -3),
        ((Op.NEGATE, "x0"), (2,), -2),
        ((Op.DIVIDE, "x0", "x1"), (3, -4), -0.75),
        ((Op.DIVIDE, "x0", "x1"), (0, 0), NAN),
        ((Op.DIVIDE, "x0", 0), (1,), NAN),
        ((Op.POWER, "x0", 3), (-2,), -8),
        ((Op.POWER, "x0", -2), (-2,), 0.25),
        ((Op.POWER, "x0", -2), (0,), NAN),
        ((Op.POWER, "x0", 0), (0,), 1),
        ((Op.POWER, "x0", 1.5), (0,), 0),
        ((Op.POWER, "x0", 1 / 3), (-8,), NAN),
        ((Op.POWER, "x0", (Op.NEGATE, (Op.SUM, 1, 2))), (-2,), -0.125),
        ((Op.POWER, "x0", (Op.DIVIDE, 147, 49)), (-2,), -8),
        ((Op.POWER, "x0", "x1"), (2, 3), 8),
        ((Op.POWER, "x0", "x1"), (-2, 3), NAN),
        ((Op.POWER, "x0", "x1"), (0, 3), NAN),
        ((Op.POWER, 2, "x0"), (-1,), 0.5),
        ((Op.POWER, 1, "x0"), (7,), 1),
        ((Op.SIGNPOWER, "x0", 1.5), (-4,), -8),
        ((Op.SIGNPOWER, "x0", 2), (-3,), -9),
        ((Op.SIGNPOWER, "x0", 1), (-3,), -3),
        ((Op.SIGNPOWER, "x0", "x1"), (-3, 2), -9),
        ((Op.LOG, 2, "x0"), (8,), 3),
        ((Op.LOG, "x0", "x1"), (1, 8), NAN),
        ((Op.ABS, "x0"), (-2,), 2),
        ((Op.SQRT, "x0"), (9,), 3),
        ((Op.SQRT, "x0"), (-1e-300,), NAN),
        ((Op.SQUARE, "x0"), (-3,), 9),
        ((Op.EXP, "x0"), (1,), np.e),
        ((Op.EXP, (Op.LN, "x0")), (0,), NAN),
        ((Op.SUM, "x0", (Op.LN, -1)), (0,), NAN),
        ((Op.LOG10, "x0"), (1000,), 3),
        ((Op.SIN, "x0"), (np.pi / 6,), 0.5),
        ((Op.COS, "x0"), (np.pi,), -1),
    ],
)
def test_value(formula, point, expected):
    graph = graph_of({0: formula})
    value = node_values(graph, np.array(point, float))[graph.root[0]]
    assert value == pytest.approx(expected, nan_ok=True)


def test_equal_subexpressions_share_a_step():
    one, other = (Op.PRODUCT, "x0", "x1"), (Op.PRODUCT, "x1", 3, "x0")
    tape = tape_of(
        graph_of({0: one, 1: other, 2: (Op.POWER, "x0", 2), 3: (Op.PRODUCT, "x0", "x0")})
    )
    assert tape.op[tape.root].tolist() == [Op.PRODUCT, Op.PRODUCT, Op.SQUARE, Op.SQUARE]
    assert tape.root_scale.tolist() == [1, 3, 1, 1]
    assert len(tape) == 5
