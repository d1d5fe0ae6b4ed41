import time
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.linalg import block_diag

from kktref.budget import Budget
from kktref.model import Kind, activities, evaluate
from kktref.model.arrays import sum_by
from kktref.passes.base import State
from kktref.passes.changes import Bounds, Incumbent, ObjectiveBound
from kktref.passes.convexify import PASS, separation
from kktref.passes.convexify.blocks import make_block, split
from kktref.passes.convexify.certificate import Flat, certify
from kktref.passes.convexify.lattice import rounded_up
from kktref.passes.convexify.pool import Pool
from kktref.relaxation.cuts import Cuts
from kktref.solvers import semidefinite
from tests.builders import dense_model
from tests.passes.kkt.oracle import best_point
from tests.proofs import change_of
from tests.random_models import random_model


def run(model, effort=0.05, **known):
    state = replace(State.of(model), **known)
    assert PASS.obstacle(state) is None
    return PASS.run(state, Budget(effort=effort))


def convex_row(outcome):
    (row,) = (c for c in outcome.changes if isinstance(c, Cuts) and c.form == "convex")
    return row


def floor_of(cuts, point):
    """The least value that the rows allow the objective at this point."""
    terms = sum_by(cuts.quadratic.row, cuts.quadratic.values(point), len(cuts))
    return np.max(cuts.linear @ point + terms - cuts.upper)


def assert_holds(outcome, model, points, cutoff=np.inf):
    for point in points:
        value = activities(model, point)[-1]
        room = 1e-9 * (1 + abs(value))
        for change in outcome.changes:
            if isinstance(change, Cuts):
                assert floor_of(change, point) <= value + room
            elif isinstance(change, ObjectiveBound):
                assert change.value <= value + room
            elif isinstance(change, Bounds) and value <= cutoff:
                assert np.all((change.lower <= point + 1e-9) & (point <= change.upper + 1e-9))


def random_program(seed, size=5):
    """A QP on a shifted box with rows through a known point, and that point."""
    random = np.random.default_rng(seed)
    lower = random.integers(-3, 3, size).astype(float)
    upper = lower + random.integers(1, 5, size)
    inside = random.uniform(lower, upper)
    A = random.integers(-3, 4, (seed % 3, size))
    at = A @ inside
    return dense_model(
        random.integers(-9, 10, size),
        random.integers(-9, 10, (size, size)),
        lower=lower,
        upper=upper,
        A=A,
        row_lower=np.where(np.arange(len(A)) == 0, at, -np.inf),
        row_upper=at,
        constant=7.0,
    )


def test_closes_the_gap_of_an_odd_cycle():
    # McCormick gives -1.5 at (1/2, 1/2, 1/2); the optimum is -1.
    model = dense_model([-1, -1, -1], np.triu(np.ones((3, 3)), 1))
    outcome = run(model)
    assert -1 - 1e-4 <= change_of(outcome, ObjectiveBound).value <= -1
    assert evaluate(model, change_of(outcome, Incumbent).point).objective == pytest.approx(-1)
    row = convex_row(outcome)
    assert floor_of(row, np.full(3, 0.5)) >= -1 - 1e-4
    assert np.linalg.eigvalsh(row.quadratic.matrix(3).toarray())[0] > 0


def test_uses_the_models_quadratic_rows():
    disc = dense_model([-1, -1], lower=-2, upper=2, A=[[0, 0]], row_upper=2, row_Q={0: np.eye(2)})
    assert change_of(run(disc), ObjectiveBound).value == pytest.approx(-2, abs=2e-4)


@pytest.mark.parametrize("seed", range(18))
def test_bound_meets_the_enumerated_optimum(seed):
    model = random_program(seed)
    best = best_point(model)
    optimum = evaluate(model, best).objective
    cutoff = optimum + 1e-3
    outcome = run(model, cutoff=cutoff)
    assert_holds(outcome, model, [best], cutoff)
    assert change_of(outcome, ObjectiveBound).value >= optimum - 2e-4 * max(1, abs(optimum))


@pytest.mark.parametrize("seed", range(6))
def test_binary_knapsacks_against_all_points(seed):
    random = np.random.default_rng(seed)
    weights = random.integers(1, 20, 8)
    model = dense_model(
        np.zeros(8),
        -random.integers(0, 9, (8, 8)),
        kind=Kind.BINARY,
        A=[weights],
        row_upper=weights.sum() // 2,
    )
    points = [
        p for p in np.array(list(product((0.0, 1.0), repeat=8))) if evaluate(model, p).is_feasible()
    ]
    optimum = min(evaluate(model, point).objective for point in points)
    outcome = run(model, effort=0.2, cutoff=optimum + 3)
    assert_holds(outcome, model, points, optimum + 3)
    assert change_of(outcome, ObjectiveBound).value >= optimum * (1 + 2e-4)


@pytest.mark.parametrize("effort", [0.0003, 0.002, 0.02])
def test_holds_at_sampled_points_however_early_it_stops(effort):
    checked = 0
    for seed in range(40):
        model, points = random_model(seed, depth=0, decades=(0, None)[seed % 2], infinite=0.05)
        state = State.of(model, "all")
        if PASS.obstacle(state) is None:
            outcome = PASS.run(state, Budget(effort=effort))
            assert_holds(outcome, model, points)
            checked += any(isinstance(change, ObjectiveBound) for change in outcome.changes)
    assert checked >= 5


@pytest.mark.parametrize("seed", range(12))
def test_any_multipliers_give_a_valid_bowl(seed):
    model, random = random_program(seed), np.random.default_rng(seed)
    block = make_block(model, np.zeros(5, bool), *split(model)[0])
    forms = Pool.of(block).forms
    bowl = certify(block, Flat(block), forms, 10.0 ** random.uniform(-6, 6, len(forms)))
    best = best_point(model)
    scaled = (best - block.middle) / block.radius
    below = bowl.bottom + np.sum(((scaled - bowl.centre) @ bowl.factor) ** 2)
    assert -np.inf < below <= evaluate(model, best).objective - 7


@pytest.mark.parametrize("order", [5, 7])
def test_clique_inequalities_cut_a_false_matrix_and_no_corner(order):
    moments = (np.eye(order) * order - 1) / (order - 1)
    forms = separation.cliques(moments, order, 20, 0.01, 1.0, np.random.default_rng(0))
    above = np.triu_indices(order)
    assert len(forms) and np.all(forms.matrix @ moments[above] < 0)
    for corner in product((-1, 1), repeat=order - 1):
        z = np.array([1, *corner])
        assert np.all(forms.matrix @ np.outer(z, z)[above] >= -1e-12)


def test_independent_blocks_are_solved_apart_and_threads_change_nothing():
    random = np.random.default_rng(0)
    Q = block_diag(*(random.integers(-9, 10, (13, 13)) for _ in range(2)))
    state = State.of(dense_model(random.integers(-9, 10, 26), Q))
    one, two = (PASS.run(state, Budget(effort=0.1, threads=threads)) for threads in (1, 2))
    assert (one.counts["blocks"], one.counts["largest_block"]) == (2, 13)
    value = evaluate(state.model, change_of(one, Incumbent).point).objective
    assert change_of(one, ObjectiveBound).value == pytest.approx(value, rel=1e-4)
    assert np.array_equal(convex_row(one).quadratic.coef, convex_row(two).quadratic.coef)


def test_fixed_and_purely_linear_variables_keep_their_terms():
    Q = np.zeros((4, 4))
    Q[0, 1], Q[1, 2], Q[2, 2] = -1, 2, 1
    model = dense_model([0, -5, 1, 3], Q, lower=[0, 0, 2, 1], upper=[1, 1, 2, np.inf], constant=10)
    outcome = run(model)
    assert change_of(outcome, ObjectiveBound).value == pytest.approx(17, rel=1e-4)
    assert floor_of(convex_row(outcome), np.array([1, 1, 2, 5.0])) == pytest.approx(29, rel=1e-4)


def test_a_failing_solver_proves_nothing_and_says_so(monkeypatch):
    def refuse(*arguments, **settings):
        raise ValueError("out of order")

    monkeypatch.setattr(semidefinite.scs, "SCS", refuse)
    outcome = run(random_program(0))
    assert not outcome.changes
    assert "out of order" in outcome.reason


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (dense_model([1, 1]), "no quadratic term"),
        (dense_model([0, 0], [[0, 1], [0, 0]], upper=[1, np.inf]), "x1 is in a product"),
        (dense_model(np.zeros(400), np.eye(400, k=1)), "a block has 400 variables"),
    ],
)
def test_declines_with_a_reason(model, cause):
    assert cause in PASS.obstacle(State.of(model))


def test_a_bound_on_whole_values_is_rounded_up():
    Q = [[0, 6], [0, 0]]
    binary = dense_model([-3, -9], Q, kind=Kind.BINARY, constant=0.5)
    assert rounded_up(binary, -11.4) == -8.5
    assert rounded_up(binary, -11.5) == -11.5
    assert rounded_up(dense_model([-3, -9], Q, kind=[Kind.BINARY, 0]), -11.4) == -11.4
    assert rounded_up(dense_model([-3, 0.1], Q, kind=Kind.BINARY), -2.95) == -2.95


def test_a_factorisation_that_would_outlast_the_deadline_is_not_started():
    random = np.random.default_rng(0)
    A = random.random((30, 90))
    sides = A.sum(axis=1) / 2
    Q = random.normal(size=(90, 90))
    model = dense_model(np.zeros(90), Q, A=A, row_lower=sides, row_upper=sides)
    outcome = PASS.run(State.of(model), Budget(deadline=time.monotonic() + 1))
    assert outcome.is_cut_short and outcome.counts["rounds"] == 0


def test_an_objective_that_a_free_variable_leaves_unbounded_gets_no_row():
    Q = np.zeros((3, 3))
    Q[0, 1] = -1
    outcome = run(dense_model([0, 0, 1], Q, lower=[0, 0, -np.inf], upper=[1, 1, np.inf]))
    assert not any(isinstance(change, Cuts | ObjectiveBound) for change in outcome.changes)
    assert "no bound" in outcome.reason


@pytest.mark.parametrize(("width", "has_row"), [(0.1, True), (1e-2, False), (3e-3, False)])
def test_a_thin_box_away_from_zero_gets_the_bound_alone(width, has_row):
    Q, corner = np.array([[-1, 3], [0, -2]]) / width**2, np.full(2, 0.5)
    box = {"lower": corner, "upper": corner + width, "constant": corner @ Q @ corner}
    outcome = run(dense_model(-(Q + Q.T) @ corner, Q, **box))
    assert change_of(outcome, ObjectiveBound).value == pytest.approx(-2, abs=1e-3)
    assert ("wrote a convex row" in outcome.reason) is has_row
