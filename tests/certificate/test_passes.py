"""What each pass adds is proved in full, by the rule that is meant for it."""

import json
from dataclasses import replace

import numpy as np
import pytest

import kktref
from kktref.model import OBJECTIVE, Kind, Op
from tests import nonconvex_models, quadratic_models
from tests.builders import dense_model
from tests.formulas import graph_of


@pytest.fixture
def certified(tmp_path):
    def run(model, **options):
        path = tmp_path / "proof.jsonl"
        output = kktref.reformulate(model, certificate=path, **options).model
        steps = [*map(json.loads, path.read_text().splitlines())]
        return kktref.check(model, output, path), steps, output

    return run


def cycle(length, **options):
    """The products along an odd cycle, on [-1, 1]. Their least sum is 2 - length."""
    return dense_model(np.zeros(length), np.roll(np.eye(length), 1, axis=1), lower=-1, **options)


def with_rows(seed):
    random = np.random.default_rng(seed)
    c, Q = random.integers(-9, 10, 4), random.integers(-9, 10, (4, 4))
    rows = {"A": random.integers(1, 5, (2, 4)), "row_lower": [5, -np.inf], "row_upper": [5, 7]}
    return dense_model(c, Q + 4 * np.eye(4), upper=np.inf, **rows)


def has_field(steps, key):
    return any(key in step for step in steps)


@pytest.mark.parametrize("length", [3, 5])
def test_facets_and_cycles_carry_the_bound(certified, length):
    found, _, output = certified(cycle(length), passes="eccuts")
    assert found.verdict == "proved" and found.steps["inequalities"] and len(output.rows)
    assert found.bound == pytest.approx(2 - length)


@pytest.mark.parametrize("kind", [Kind.CONTINUOUS, Kind.INTEGER])
def test_the_convex_row(certified, kind):
    found, _, _ = certified(cycle(5, kind=kind), passes="convexify", keep="all")
    assert found.verdict == "proved" and found.steps["underestimator"] == 1


@pytest.mark.parametrize("target", ["scip", "highs"])
@pytest.mark.parametrize("seed", range(3))
def test_big_m_values_and_the_box_that_the_rows_imply(certified, seed, target):
    found, _, output = certified(with_rows(seed), passes="kkt", target=target)
    assert found.verdict == "proved" and found.steps["limits"] and not len(output.quadratic)


def test_big_m_values_that_are_too_small_do_not_pass(certified, monkeypatch):
    from kktref.passes.kkt import general_rows

    def halved(limits, which, is_equality):
        return replace(limits, most=limits.most / 2)

    monkeypatch.setattr(general_rows, "_loosened", halved)
    found, _, _ = certified(with_rows(0), passes="kkt", target="highs")
    assert found.verdict != "proved" and "kkt_mu" in (found.reason or found.assumptions[0].detail)


@pytest.mark.parametrize("seed", range(2))
def test_bounds_from_multipliers(certified, seed):
    found, _, _ = certified(with_rows(seed), passes="incumbent,genvbounds")
    assert found.verdict == "proved" and found.steps["multipliers"]


def test_rlt_rows(certified):
    found, _, _ = certified(nonconvex_models.blend(), passes="genvbounds")
    assert found.verdict == "proved" and found.steps["products"]


def test_the_conic_bound(certified):
    found, steps, _ = certified(nonconvex_models.spheres(), passes="nlobbt", keep="all")
    assert found.verdict == "proved" and has_field(steps, "forms")
    assert found.bound == pytest.approx(-1.5, abs=1e-3)


def test_tangents_to_a_convex_row(certified):
    row = {"A": [0, 0], "row_Q": {0: [[2, 1], [1, 2]]}, "row_upper": 1}
    model = dense_model([1, 0], lower=-np.inf, upper=np.inf, **row)
    found, _, output = certified(model, passes="nlobbt", keep="all")
    assert found.verdict == "proved" and found.steps["tangents"]
    assert output.variables.upper == pytest.approx((2 / 3) ** 0.5, abs=1e-3)


@pytest.mark.parametrize("family", ["box", "binary", "knapsack", "cardinality", "unit_cut"])
def test_auto_proves_the_bound_that_it_reports(certified, family):
    model = getattr(quadratic_models, family)(np.random.default_rng(2))
    found, _, _ = certified(model)
    least = quadratic_models.least_value(model)
    assert found.verdict == "proved"
    assert found.bound - 1e-9 <= least <= found.value + 1e-9 and found.value < found.bound + 1e-3


def test_a_relaxation_of_functions_is_named_as_an_assumption(certified):
    # The least of exp(x) - 2 x is at ln 2, which no interval step finds.
    graph = graph_of({OBJECTIVE: (Op.EXP, "x0")})
    found, _, _ = certified(dense_model([-2], upper=3, expressions=graph), passes="nlobbt")
    assert found.verdict == "assumed" and "pass nlobbt" in dict(found.assumptions)


def test_a_multiplier_that_its_row_fixes_still_switches_its_bound(certified):
    model = dense_model([1, -2], np.diag([1, 0]), upper=2)
    found, _, _ = certified(model, passes="propagate,incumbent,kkt", target="highs")
    assert found.verdict == "proved" and found.steps["kkt"] and found.value == -4


def test_a_semi_variable_that_cannot_be_0_may_sit_at_its_bounds(certified):
    box = {"lower": [-1, -3], "upper": [1, -2], "kind": [Kind.CONTINUOUS, Kind.SEMICONTINUOUS]}
    model = dense_model([-1, 2], [[1, -2], [0, 0]], **box)
    incumbent = {"x0": -0.7, "x1": -2.5}
    found, _, _ = certified(model, passes="propagate,vertex", incumbent=incumbent)
    assert found.verdict == "proved" and found.steps["vertex"]


def test_a_hidden_objective_in_thirds_rests_on_rounding(certified):
    random = np.random.default_rng(0)
    row = {"A": [1, 1, 1, 3], "row_Q": {0: np.pad(random.normal(size=(3, 3)), (0, 1))}}
    box = {"lower": [0, 0, 0, -np.inf], "upper": [1, 1, 1, np.inf]}
    model = dense_model([0, 0, 0, 1], row_lower=7.5, row_upper=22.5, **row, **box)
    found, _, _ = certified(model, passes="convexify", keep="all")
    assert [*dict(found.assumptions)] == ["rounding"]


def test_an_empty_row_does_not_shift_the_rows_of_a_tree(certified):
    rows = {"A": [[0] * 5, [1] * 5], "row_lower": [0, 0.5], "row_upper": [0, np.inf]}
    found, _, _ = certified(cycle(5, **rows), passes="incumbent,convexify,nlobbt")
    assert found.verdict == "proved" and found.steps["semidefinite"]


def test_a_bound_on_an_objective_whose_constant_cancels(certified):
    row = {"A": [24000.1, 0, 3], "row_Q": {0: [[-0.3, 1, 0], [0, 0, 0], [0, 0, 0]]}}
    box = {"lower": [40000, 0, -np.inf], "upper": [40001, 1, np.inf]}
    model = dense_model([0, 0, 1], row_lower=7.5, constant=1.6e8, **row, **box)
    found, _, _ = certified(model, passes="genvbounds", keep="all")
    corners = [(x, y) for x in (40000, 40001) for y in (0, 1)]
    least = min(1.6e8 + (7.5 - 24000.1 * x + 0.3 * x * x - x * y) / 3 for x, y in corners)
    assert found.verdict != "rejected" and least - 1 < found.bound <= least


def test_an_objective_whose_terms_all_cancel_rests_on_rounding(certified):
    row = {"A": [0, -0.25], "row_Q": {0: np.diag([-0.25, 0])}, "row_upper": 4.5}
    box = {"lower": [-20, -1e5], "upper": [-19, 1e5]}
    model = dense_model([-40.45583500163356, 1], constant=-391.11670003267125, **row, **box)
    found, _, _ = certified(model, passes="all", target="highs")
    assert [*dict(found.assumptions)] == ["rounding"]
    assert found.value == pytest.approx(-1.455835, abs=1e-6)


def test_the_weights_of_products_lose_only_digits_that_the_bound_does_not_need(certified):
    random = np.random.default_rng(0)
    rows = {"A": random.normal(size=(6, 8)), "row_upper": 0.5}
    found, steps, _ = certified(dense_model(np.zeros(8), random.normal(size=(8, 8)), **rows))
    weights = [w for step in steps for w in step.get("products", {}).get("weights", ())]
    assert found.verdict == "proved" and found.value - found.bound < 1e-4
    assert weights and all(round(weight, 18) == weight for weight in weights)
    assert 0 < min(filter(None, weights)) < 1e-3
