import pytest

from kktref.analysis.classify import problem_class
from kktref.model import Kind, Op, OrderedSets
from tests.builders import dense_model
from tests.formulas import graph_of


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ({}, "LP"),
        ({"Q": [[1]]}, "QP"),
        ({"row_Q": {0: [[1]]}}, "QCQP"),
        ({"Q": [[1]], "row_Q": {0: [[1]]}}, "QCQP"),
        ({"Q": [[1]], "expressions": graph_of({0: (Op.EXP, "x0")})}, "NLP"),
    ],
)
def test_class(parts, expected):
    sets = OrderedSets(("s",), [1], [0, 1], [0], [1])
    assert problem_class(dense_model([1], A=[[1]], **parts)) == expected
    for discrete in ({"kind": Kind.BINARY}, {"kind": Kind.SEMICONTINUOUS}, {"sets": sets}):
        assert problem_class(dense_model([1], A=[[1]], **parts, **discrete)) == "MI" + expected
