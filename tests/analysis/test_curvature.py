import numpy as np
import pytest
from scipy import sparse

from kktref.analysis import definiteness
from kktref.analysis.curvature import Curvature, row_curvatures
from kktref.analysis.definiteness import smallest_eigenvalue
from kktref.model import OBJECTIVE, Op, QuadraticTerms, activities
from tests.builders import dense_model
from tests.formulas import graph_of
from tests.random_models import random_model

UNKNOWN, CONVEX, CONCAVE, LINEAR = Curvature
ONES = np.ones((3, 3))


@pytest.mark.parametrize(
    ("Q", "expected"),
    [
        (np.zeros((2, 2)), LINEAR),
        ([[1, 0], [0, 0]], CONVEX),
        ([[1, 0], [0, -1e-12]], UNKNOWN),
        ([[0, 1], [0, 0]], UNKNOWN),
        ([[1e6, 1e-6], [0, 0]], UNKNOWN),
        ([[-1, 1], [1, -1]], CONCAVE),
        ([[1e-8, 1], [1, 1e8]], CONVEX),
        ([[1e-8, 1.001], [1.001, 1e8]], UNKNOWN),
        (ONES / 3, CONVEX),
        (ONES - 1e-13 * np.eye(3), CONVEX),
        (1.9 * np.eye(3) - 0.9 * ONES, UNKNOWN),
        (sparse.block_diag([-ONES, [[-2]], -ONES]).toarray(), CONCAVE),
        (sparse.block_diag([ONES, 1.9 * np.eye(3) - 0.9 * ONES]).toarray(), UNKNOWN),
    ],
)
def test_quadratics(Q, expected):
    assert row_curvatures(dense_model(np.zeros(len(Q)), Q)).tolist() == [expected]


def test_many_rows_agree_with_eigenvalues():
    rng = np.random.default_rng(0)
    matrices = {}
    for row in range(300):
        root = rng.normal(size=(6, 6)) * (rng.random((6, 6)) < 0.3)
        matrix = root @ root.T
        matrices[row] = rng.choice([-1, 1]) * (
            matrix - rng.choice([0, 0.1]) * np.diag(matrix.diagonal())
        )
    found = row_curvatures(dense_model(np.zeros(6), A=np.zeros((300, 6)), row_Q=matrices))
    values = np.linalg.eigvalsh(np.array(list(matrices.values())))
    expected = CONVEX * (values[:, 0] > -1e-12) + CONCAVE * (values[:, -1] < 1e-12)
    assert found.tolist() == [*expected, LINEAR]
    assert set(expected) >= {UNKNOWN, CONVEX, CONCAVE}


def test_a_block_above_the_cap_is_unknown_unless_it_is_dominant(monkeypatch):
    monkeypatch.setattr(definiteness, "LARGEST_BLOCK", 2)
    assert row_curvatures(dense_model(np.zeros(3), ONES)).tolist() == [UNKNOWN]
    assert row_curvatures(dense_model(np.zeros(3), ONES + np.eye(3))).tolist() == [CONVEX]
    assert smallest_eigenvalue(sparse.csr_array(ONES)) == pytest.approx(-1)


def test_a_row_above_the_cap_is_judged_by_its_blocks():
    size = definiteness.LARGEST_BLOCK
    terms = sparse.block_diag([ONES] * size, format="coo")
    quadratic = QuadraticTerms.of(OBJECTIVE, terms.row, terms.col, terms.data)
    assert definiteness.convex_rows(quadratic, 1).tolist() == [True]


def test_smallest_eigenvalue_is_a_close_lower_bound():
    rng = np.random.default_rng(1)
    for size in (2, 5, 40):
        root = rng.integers(-9, 10, (size, size - 1)).astype(float)
        for shift in (-3, 0, 2):
            bound = smallest_eigenvalue(sparse.csr_array(root @ root.T + shift * np.eye(size)))
            assert shift - 1e-8 < bound <= shift
    assert smallest_eigenvalue(sparse.csr_array(np.diag([2.0, 0.0]))) == 0


@pytest.mark.parametrize(
    ("formula", "lower", "expected"),
    [
        ((Op.MINUS, "x0", (Op.DIVIDE, "x1", 2)), -1, LINEAR),
        ((Op.EXP, (Op.SQUARE, "x0")), -1, CONVEX),
        ((Op.EXP, (Op.NEGATE, (Op.SQUARE, "x0"))), -1, UNKNOWN),
        ((Op.MINUS, (Op.LN, "x0"), (Op.ABS, "x1")), -1, CONCAVE),
        ((Op.PRODUCT, -2, (Op.SQRT, "x0")), -1, CONVEX),
        ((Op.PRODUCT, "x0", "x1"), 0, UNKNOWN),
        ((Op.DIVIDE, 3, (Op.SQRT, "x0")), 0, CONVEX),
        ((Op.DIVIDE, 3, "x0"), -1, UNKNOWN),
        ((Op.POWER, "x0", 3), 0, CONVEX),
        ((Op.POWER, "x0", 3), -1, UNKNOWN),
        ((Op.POWER, 0.5, "x0"), -1, CONVEX),
        ((Op.LOG, 0.5, "x0"), 0, CONVEX),
        ((Op.SQUARE, (Op.MINUS, (Op.SQUARE, "x0"), 1)), -2, UNKNOWN),
        ((Op.POWER, (Op.MINUS, (Op.SQUARE, "x0"), 1), 1.5), -2, UNKNOWN),
        ((Op.SIN, "x0"), 0, CONCAVE),
    ],
)
def test_composition_rules(formula, lower, expected):
    model = dense_model([1, 1], lower=lower, upper=2, expressions=graph_of({OBJECTIVE: formula}))
    assert row_curvatures(model).tolist() == [expected]


def test_a_row_combines_its_quadratic_and_its_expression():
    graph = graph_of({0: (Op.EXP, "x0"), 1: (Op.LN, "x0")})
    model = dense_model([0], A=[[0], [0]], row_Q={0: [[1]], 1: [[1]]}, expressions=graph)
    assert row_curvatures(model).tolist() == [CONVEX, UNKNOWN, LINEAR]


def test_claimed_curvature_holds_between_points_of_random_models():
    curved = 0
    for seed in range(150):
        model, points = random_model(seed, decades=0, points=2, infinite=0.1)
        found = row_curvatures(model)
        ends = np.mean([activities(model, point) for point in points], axis=0)
        sag, noise = ends - activities(model, points.mean(axis=0)), 1e-9 * (1 + np.abs(ends))
        assert not (sag < -noise)[found & CONVEX > 0].any(), seed
        assert not (sag > noise)[found & CONCAVE > 0].any(), seed
        curved += np.isin(found, (CONVEX, CONCAVE)).sum()
    assert curved > 80
