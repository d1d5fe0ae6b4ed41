"""Models in the units of practice. Each optimum comes from enumeration in plain units."""

from dataclasses import replace

import numpy as np
import pytest

import kktref
from kktref.canonical import CanonicalForm
from kktref.model import Kind, Op, evaluate
from kktref.solvers.solve import is_installed, solve_file, solve_model
from tests.builders import dense_model
from tests.formulas import graph_of
from tests.quadratic_models import integer_points, least_value, values_at


def solved(model, folder, target="scip", **options):
    """The answers without and with the start, from the written file."""
    if not is_installed(target):
        pytest.skip(f"{target} is not installed")
    result = kktref.reformulate(model, target=target, **options)
    assert evaluate(result.model, np.array([*result.start.values()])).is_feasible()
    kktref.write(result.model, folder / "out.lp")
    return [solve_file(folder / "out.lp", target, start=start) for start in (None, result.start)]


def point_of(answer, model):
    return np.array([answer.values.get(name, 1.0) for name in model.variables.names])


def assert_optimal(answers, model, optimum):
    for answer in answers:
        found = evaluate(model, point_of(answer, model))
        assert answer.status == "optimal" and found.is_feasible(1e-5)
        assert [answer.objective, found.objective] == pytest.approx([optimum] * 2, rel=2e-4)


def in_units(n, scale=1.0, weight=1.0, origin=0.0, convex=False, rows=None, kind=0):
    """A QP in x = origin + scale * s, and its optimum. `rows` are equalities A s = b."""
    random = np.random.default_rng(n)
    c, Q = random.normal(size=n).round(2), random.normal(size=(n, n)).round(2)
    Q = Q @ Q.T if convex else Q
    A, b = (np.zeros((0, n)), np.zeros(0)) if rows is None else map(np.array, rows)
    basis = slice(np.linalg.matrix_rank(A) if len(A) else 0)
    plain = dense_model(c, Q, kind=kind, A=A[basis], row_lower=b[basis], row_upper=b[basis])
    scale = np.full(n, scale)
    zero = -origin / scale
    sides = scale.max() * (b - A @ zero)
    model = dense_model(
        weight * (c + (Q + Q.T) @ zero) / scale,
        weight * Q / np.outer(scale, scale),
        lower=origin,
        upper=origin + scale,
        kind=kind,
        A=A * scale.max() / scale,
        row_lower=sides,
        row_upper=sides,
        constant=weight * (c @ zero + zero @ Q @ zero),
    )
    return model, weight * least_value(plain)


REDUNDANT = [[1, 1, 1, 0, 0, 0], [0, 0, 0, 1, 1, 1], [1] * 6], [1.3, 0.9, 2.2]
SIMPLEX = [[1] * 6], [1]
CASES = {
    "budgets, a redundant equality": ("scip", {"scale": 1e6, "weight": 1e6, "rows": REDUNDANT}),
    "budgets": ("gurobi", {"scale": 1e6, "weight": 1e6, "rows": SIMPLEX}),
    "binaries, a tiny optimum": ("scip", {"weight": 1e-5, "kind": Kind.BINARY}),
    "covariances": ("gurobi", {"weight": 1e-4, "rows": SIMPLEX}),
    "a simplex, a tiny optimum": ("highs", {"weight": 1e-5, "rows": SIMPLEX}),
    "convex, far from 0": ("scip", {"origin": 1e4, "convex": True}),
    "kelvin and millions": ("scip", {"origin": 300.0, "scale": 10.0, "weight": 3e6}),
    "millions beside fractions": ("scip", {"scale": [1, 1e6] * 3, "weight": 1e6}),
}


@pytest.mark.parametrize("passes", ["auto", "convexify", "kkt"])
@pytest.mark.parametrize("name", CASES)
def test_the_solver_finds_the_optimum(name, passes, tmp_path):
    target, units = CASES[name]
    model, optimum = in_units(6, **units)
    passes = f"auto,{passes}" if target == "highs" else passes
    assert_optimal(solved(model, tmp_path, target, passes=passes), model, optimum)


@pytest.mark.parametrize("passes", ["auto", "none", "eccuts", "convexify", "kkt"])
def test_gurobi_keeps_the_cost_of_its_constant_variable(passes, tmp_path):
    Q = np.zeros((4, 4))
    Q[:3, :3] = np.triu(np.ones((3, 3)), 1)
    model = dense_model([-1, -1, -1, 40], Q, lower=[0, 0, 0, 1])
    names = ("a", "b", "c", "Constant")
    model = replace(model, variables=replace(model.variables, names=names))
    answers = solved(
        model, tmp_path, "gurobi", passes=passes, incumbent={"a": 1.0, "Constant": 1.0}
    )
    assert_optimal(answers, model, 39)


@pytest.mark.parametrize(("target", "unit", "penalty"), [("gurobi", 1, 1e4), ("scip", 1e6, 1e4)])
def test_the_costs_of_an_assignment_count_beside_its_penalties(target, unit, penalty, tmp_path):
    random, (row, column) = np.random.default_rng(0), np.divmod(np.arange(16), 4)
    clashes = 1.0 * (row == row[:, None]) + (column == column[:, None])
    Q = unit * (np.triu(random.integers(1, 10, (16, 16))) + penalty * clashes)
    model = dense_model(
        np.full(16, -4 * unit * penalty), Q, kind=Kind.BINARY, constant=8 * unit * penalty
    )
    optimum = values_at(model, integer_points(model)).min() + model.objective.constant
    assert_optimal(solved(model, tmp_path, target), model, optimum)


def test_a_convex_program_comes_back_as_it_is():
    model, _ = in_units(6, convex=True, scale=1e3)
    result = kktref.reformulate(model)
    assert result.model is model and result.report["status"] == "unchanged" and result.start


def test_new_rows_use_scaled_copies_and_the_users_rows_follow_them():
    model, optimum = in_units(6, origin=3e6, scale=1e5, weight=1e6, rows=([[1] * 6], [2.5]))
    result = kktref.reformulate(model, passes="kkt")
    output, meanings = (
        result.model,
        {v["name"]: v["meaning"] for v in result.report["new_variables"]},
    )
    assert meanings["scaled_0"] == "(x0 - 3000000.0) / 65536.0"
    assert result.start["scaled_0"] == pytest.approx((result.start["x0"] - 3e6) / 65536)
    assert output.rows.names[0] == "r0"
    assert output.rows.linear[[0]].toarray()[0, :12].tolist() == [0] * 6 + [1] * 6
    is_new = [k > 0 and not name.startswith("scale_") for k, name in enumerate(output.rows.names)]
    new = output.rows.linear[np.array(is_new)]
    assert new.indices.min() >= 6 and 1e-4 < np.abs(new.data).min() < np.abs(new.data).max() < 1e3
    assert solve_model(output).objective == pytest.approx(optimum, rel=2e-4)


@pytest.mark.parametrize(("miss", "status"), [(0.1, "unchanged"), (100, "infeasible")])
def test_an_input_is_infeasible_only_beyond_a_solvers_tolerance(miss, status):
    model = dense_model([1, 1], lower=1e6, upper=1e6 + 1, A=[1, 1], row_lower=2e6 + 2 + miss)
    assert evaluate(model, model.variables.upper).is_feasible() is (status == "unchanged")
    result = kktref.reformulate(model, passes="propagate")
    assert result.report["status"] == status
    assert (result.model is model) is (status == "unchanged")


def test_a_note_says_what_a_solver_could_not_resolve():
    # The constant cancels all but a millionth of the rest.
    model = dense_model([0, 0], [[-1e6, 1e6], [0, 0]], constant=1e6 + 1)
    result = kktref.reformulate(model, passes="vertex", incumbent={"x0": 1.0})
    assert result.model is model
    assert result.report["notes"][0].startswith("variables are not restricted to their bounds")


def exponential_balance(scale, factor):
    """min -s0 - 1.5 s1 with s0 exp(s1) + s1 = 1 in x = scale * s, the row times a factor."""
    formula = (Op.PRODUCT, factor / scale, "x0", (Op.EXP, (Op.PRODUCT, 1 / scale, "x1")))
    rows = {"A": [[0, factor / scale]], "row_lower": factor, "row_upper": factor}
    costs = np.array([-1, -1.5]) / scale
    return dense_model(costs, upper=scale, expressions=graph_of({0: formula}), **rows)


@pytest.mark.parametrize(("scale", "factor"), [(1e7, 100), (1, 1e-5), (1e-3, 1e-5), (1e4, 1e8)])
def test_rows_with_expressions_are_scaled_and_restated(scale, factor, tmp_path):
    model = exponential_balance(scale, factor)
    canonical = CanonicalForm.of(model).model
    assert np.all((canonical.variables.upper >= 0.5) & (canonical.variables.upper <= 2))
    assert 0.1 <= canonical.rows.upper[0] <= 2
    result = kktref.reformulate(model)
    assert result.model.variables.upper[0] < 0.1 * scale
    kktref.write(result.model, tmp_path / "out.osil")
    answers = [solve_file(tmp_path / "out.osil", "scip", start=s) for s in (None, result.start)]
    assert_optimal(answers, model, -1.5)


def hyperbola(scale, origin=0.0):
    """min s0 + 4 s1 with s0 s1 = 1/16 in x = origin + scale * s. The optimum is 1."""
    side, slope = 1 / 16 - (origin / scale) ** 2, -origin / scale**2
    rows = {"A": [[slope, slope]], "row_Q": {0: [[0, scale**-2], [0, 0]]}}
    box = {"lower": origin, "upper": origin + scale, "constant": -5 * origin / scale}
    return dense_model(np.array([1, 4]) / scale, row_lower=side, row_upper=side, **box, **rows)


def test_a_box_stays_coarse_beside_a_nonlinear_equality(tmp_path):
    variables = kktref.reformulate(hyperbola(1.0)).model.variables
    assert 0.005 < (variables.upper - variables.lower)[:2].min() < 0.05
    assert_optimal(solved(hyperbola(1.0), tmp_path), hyperbola(1.0), 1.0)


def test_nothing_changes_where_a_product_in_an_equality_is_below_the_tolerance():
    model = hyperbola(1e-4)
    result = kktref.reformulate(model)
    assert np.array_equal(result.model.variables.box(), model.variables.box())
    assert "the product of x0 and x1 varies by less than" in result.report["notes"][0]


def rectangle(length, cost=1.0):
    """min cost (x0 + 4 x1) with x0 x1 = x2 >= (length / 4)^2. The optimum is cost * length."""
    rows = {"A": [[0, 0, -1]], "row_Q": {0: np.diag([1, 0], 1)}, "row_lower": 0, "row_upper": 0}
    box = {"lower": [0, 0, length**2 / 16], "upper": [length, length, length**2]}
    return dense_model([cost, 4 * cost, 0], **box, **rows)


@pytest.mark.parametrize("length", [128, 1000, 4000])
def test_a_nonlinear_row_keeps_the_large_variables_that_its_tolerance_needs(length):
    model = rectangle(length)
    output = kktref.reformulate(model).model
    assert output.variables.upper[0] < 0.6 * length
    answer = solve_model(output, gap=0, nodes=1000)
    assert answer.status == "optimal" and answer.objective == pytest.approx(length)
    assert evaluate(model, answer.point[:3]).is_feasible()
    assert output.variables.names == model.variables.names


def test_a_restated_nonlinear_row_is_as_strict_as_the_input():
    output = kktref.reformulate(rectangle(128, cost=1e-6)).model
    (product,) = output.quadratic.of_row(0).coef
    assert output.variables.names[output.quadratic.first[0]] == "scaled_0"
    assert product == 64 * 64  # FBBT leaves widths of 120, so both scales are 64


def test_a_row_that_narrows_one_variable_does_not_make_the_units_bad():
    """min (x0 - 0.3)^2 - x1^2 - x0 x1 - x1 x2 with x2 <= 1/200 as a row. Then x0 = 0.8."""
    Q = [[1, -1, 0], [0, -1, -1], [0, 0, 0]]
    model = dense_model([-0.6, 0, 0], Q, A=[[0, 0.001, 1]], row_upper=0.006, constant=0.09)
    output = kktref.reformulate(model).model
    assert output.variables.names == model.variables.names
    assert 0.79 < output.variables.lower[0] < 0.8 < output.variables.upper[0] < 0.81
    assert solve_model(output).objective == pytest.approx(-1.555, rel=1e-5)


def test_a_box_stays_coarse_beside_the_kkt_conditions_for_highs(tmp_path):
    """min x0^2 - 0.6 x0 - x1^2 - x0 x1 with a slack row. The optimum is at (0.8, 1)."""
    model = dense_model([-0.6, 0], [[1, -1], [0, -1]], A=[[1, 1]], row_upper=1.9)
    variables = kktref.reformulate(model, target="highs").model.variables
    assert 0.01 < variables.upper[0] - variables.lower[0] < 0.03
    assert_optimal(solved(model, tmp_path, "highs"), model, -1.64)
