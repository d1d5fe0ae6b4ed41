import numpy as np
import pytest

from kktref.model import OBJECTIVE, ExpressionBuilder, Op, activities
from kktref.model.graph import jacobian
from tests.builders import dense_model
from tests.formulas import graph_of
from tests.random_models import random_model


def test_jacobian_adds_linear_quadratic_and_general_parts():
    shared = (Op.LN, (Op.PRODUCT, "x0", "x1"))
    graph = graph_of({0: shared, OBJECTIVE: (Op.MINUS, (Op.SQUARE, shared), shared)})
    model = dense_model([1, 0], [[3, 1], [0, 0]], A=[[0, 5], [7, 0]], expressions=graph)
    expected = [[0.5, 7], [7, 0], [1 + 12 + 0.5 - 0.5, 2 - 2]]
    assert jacobian(model, np.array([2, 0.5])).toarray() == pytest.approx(np.array(expected))


def test_jacobian_stores_the_same_entries_at_every_point():
    model = dense_model([0, 0], [[0, 1], [0, 0]])
    assert jacobian(model, np.zeros(2)).indices.tolist() == [0, 1]
    assert jacobian(dense_model([]), np.zeros(0)).shape == (1, 0)


def test_jacobian_matches_differences_on_random_models():
    compared = 0
    for seed in range(60):
        model, points = random_model(seed, decades=0)
        point = points.mean(axis=0) + np.array([0.011, 0.023, 0.037, 0.041])
        gradients = jacobian(model, point).toarray()
        for column, step in enumerate(1e-6 * np.eye(4)):
            ahead, behind = activities(model, point + step), activities(model, point - step)
            usable = np.abs(ahead) < 1e4
            expected = (ahead - behind)[usable] / 2e-6
            assert gradients[usable, column] == pytest.approx(expected, rel=1e-3, abs=1e-4), seed
            compared += usable.sum()
    assert compared > 700


def test_a_chain_5000_deep_and_a_sum_of_100000_terms():
    builder = ExpressionBuilder()
    node = builder.variable(0)
    for _ in range(5000):
        node = builder.apply(Op.SUM, node, builder.variable(1))
    builder.add_to_row(0, node)
    terms = [builder.variable(k % 2, 2.0) for k in range(100_000)]
    builder.add_to_row(OBJECTIVE, builder.apply(Op.SUM, *terms))
    model, point = dense_model([0, 0], A=[[0, 0]], expressions=builder.build()), np.array([1.0, 2])
    assert activities(model, point).tolist() == [10_001, 300_000]
    assert jacobian(model, point).toarray().tolist() == [[1, 5000], [100_000, 100_000]]
