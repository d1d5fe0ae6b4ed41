from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest
from scipy import sparse

from kktref.model import OBJECTIVE, Indicators, Kind, Objective, Op, QuadraticTerms, Rows
from tests.builders import dense_model
from tests.formulas import graph_of


@pytest.fixture
def model():
    return dense_model(
        [1, 0],
        [[1, 0], [0, 0]],
        A=[[1, 2], [0, 1], [1, 0]],
        row_Q={1: [[0, 1], [0, 0]]},
        expressions=graph_of({2: (Op.EXP, "x1")}),
        indicators=Indicators([0], [1], [1]),
    )


def test_nothing_can_be_changed(model):
    for array in (
        model.variables.lower,
        model.objective.linear,
        model.rows.upper,
        model.rows.linear.data,
        model.rows.linear.indices,
        model.quadratic.coef,
        model.expressions.op,
        model.indicators.row,
    ):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    with pytest.raises(FrozenInstanceError):
        model.name = "other"


def test_with_bounds_leaves_the_original(model):
    narrow = model.with_bounds(np.zeros(2), np.full(2, 0.5))
    assert (narrow.variables.upper.tolist(), model.variables.upper.tolist()) == ([0.5] * 2, [1] * 2)


def test_row_masks_and_size(model):
    assert model.is_linear_row.tolist() == [True, False, False]
    assert model.always_binds.tolist() == [False, True, True]
    assert model.nonzeros == 8


def test_shapes_must_fit(model):
    with pytest.raises(ValueError, match="3 rows of 2 variables"):
        replace(model, objective=Objective("minimize", np.zeros(3)))


def test_the_matrix_has_no_repeats_and_no_zeros():
    matrix = sparse.csr_array(([1.0, 2.0, 3.0, -1.0], [2, 0, 0, 2], [0, 4]), shape=(1, 3))
    linear = Rows(("r",), [0], [1], matrix).linear
    assert (linear.indices.tolist(), linear.data.tolist()) == ([0], [5])


def test_the_box_of_a_semi_variable_holds_zero():
    variables = dense_model([0, 0], lower=2, upper=3, kind=[Kind.SEMIINTEGER, 0]).variables
    assert variables.box()[0].tolist() == [0, 2]


def test_quadratic_terms_are_sorted_merged_and_nonzero():
    terms = QuadraticTerms.of(
        [0, OBJECTIVE, 0, 0, 0], [2, 1, 1, 0, 0], [1, 1, 2, 0, 0], [1, 5, 2, 4, -4]
    )
    found = np.array([terms.row, terms.first, terms.second, terms.coef]).T.tolist()
    assert found == [[OBJECTIVE, 1, 1, 5], [0, 1, 2, 3]]
    assert terms.of_row(0).coef.tolist() == [3]
    assert len(QuadraticTerms.join(terms, QuadraticTerms.of(0, [2], [1], [-3]))) == 1


def test_the_matrix_of_terms_is_symmetric_and_has_their_value():
    terms, point = QuadraticTerms.of(0, [0, 0], [0, 1], [2, 6]), np.array([2.0, -1.0])
    assert terms.matrix(2).toarray().tolist() == [[2, 3], [3, 0]]
    assert terms.values(point).sum() == point @ terms.matrix(2) @ point == -4
