import itertools
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from kktref.budget import Budget
from kktref.model import OBJECTIVE, Kind, evaluate
from kktref.model.arrays import sum_by
from kktref.passes.base import State
from kktref.passes.changes import Infeasible
from kktref.passes.eccuts import PASS
from kktref.passes.eccuts.cycles import CycleSeparator
from kktref.passes.eccuts.envelope import Envelope
from kktref.passes.eccuts.groups import find_groups
from kktref.passes.eccuts.projected import ProjectedSeparator
from kktref.passes.eccuts.unit_box import UnitBox
from kktref.relaxation.linear.lifted import LinearRelaxation
from tests.builders import dense_model
from tests.proofs import exact_bound

pytestmark = pytest.mark.filterwarnings("error")
NO_MIP = 100_000
"""Enough work for the LPs of a tiny model, but not for a MIP that finds a group."""


def ring(signs):
    """The products of neighbours on a cycle, with these coefficients."""
    return np.roll(np.diag(np.array(signs, float)), 1, axis=1)


def ring_model(signs, **options):
    return dense_model(np.zeros(len(signs)), ring(signs), lower=-1, **options)


def mccormick_bound(model):
    return LinearRelaxation(model).bound(Budget())


def excess(cuts, model, point):
    activity = cuts.linear @ point - cuts.objective * evaluate(model, point).objective
    terms = cuts.quadratic
    return activity + sum_by(terms.row, terms.values(point), len(cuts)) - cuts.upper


@pytest.mark.parametrize("signs", [(1, 1, 1), (1, -1, -1), (1, -1, -1, -1), (1, 1, 1, -1)])
def test_projected_cut_beats_mccormick_on_an_odd_cycle(signs):
    model = ring_model(signs)
    cuts, bound = PASS.run(State.of(model), Budget()).changes
    assert mccormick_bound(model) == pytest.approx(-len(signs))
    assert bound.value == pytest.approx(2 - len(signs))
    assert cuts.form == "linear"
    assert cuts.objective.all()
    assert LinearRelaxation(model, [cuts]).bound(Budget()) == pytest.approx(bound.value)


@pytest.mark.parametrize("signs", [(1, 1, -1), (-1, -1, -1), (1, 1, 1, 1), (1, -1, 1, -1, -1)])
def test_no_cut_on_an_even_cycle(signs):
    model = ring_model(signs)
    outcome = PASS.run(State.of(model), Budget())
    assert not outcome.changes
    assert "no odd cycle" in outcome.reason
    assert find_groups(model.quadratic, np.ones(len(signs)), Budget()) == []


def test_triangle_on_the_unit_box_is_written_exactly():
    model = dense_model([-1, -1, -1], ring([1, 1, 1]))
    cuts, bound = PASS.run(State.of(model), Budget(NO_MIP)).changes
    assert cuts.form == "lifted"
    assert cuts.linear.toarray().tolist() == [[1, 1, 1]]
    assert cuts.quadratic.coef.tolist() == [-1, -1, -1]
    assert cuts.upper.tolist() == [1]
    assert bound.value == pytest.approx(-1)


def test_long_cycle_is_cut_with_no_new_product():
    model = ring_model([1] * 7)
    cuts, bound = PASS.run(State.of(model), Budget()).changes
    assert bound.value == pytest.approx(-5)
    assert np.array_equal(cuts.quadratic.first, model.quadratic.first)
    assert np.array_equal(cuts.quadratic.second, model.quadratic.second)


@pytest.mark.parametrize("work", [np.inf, NO_MIP])
@pytest.mark.parametrize(("sign", "side"), [(1, "row_upper"), (-1, "row_lower")])
def test_both_sides_of_a_row_are_cut(sign, side, work):
    Q = np.pad(sign * ring([1, 1, 1]), (0, 1))
    box = {"lower": [-1, -1, -1, -9], "upper": [1, 1, 1, 9]}
    model = dense_model([0, 0, 0, 1], A=[0, 0, 0, -sign], row_Q={0: Q}, **box, **{side: 0})
    cuts, bound = PASS.run(State.of(model), Budget(work)).changes
    assert not cuts.objective.any()
    assert bound.value == pytest.approx(-1)


def test_cuts_can_prove_infeasibility():
    model = dense_model([0, 0, 0], lower=-1, A=[0, 0, 0], row_Q={0: ring([1, 1, 1])}, row_upper=-2)
    (change,) = PASS.run(State.of(model), Budget(NO_MIP)).changes
    assert isinstance(change, Infeasible)


def test_groups_are_disjoint_and_the_heaviest_comes_first():
    Q = np.zeros((9, 9))
    Q[:3, :3], Q[3:7, 3:7] = ring([1, 1, 1]), ring([5, -5, -5, -5])
    Q[6, 7] = Q[6, 8] = Q[7, 8] = 2
    edges = dense_model(np.zeros(9), Q).quadratic.of_row(OBJECTIVE)
    groups = find_groups(edges, np.abs(edges.coef), Budget())
    assert [group.tolist() for group in groups] == [[3, 4, 5, 6], [0, 1, 2]]


def test_envelope_facet_of_three_positive_products():
    envelope = Envelope(3)
    heights = (envelope.corners * np.roll(envelope.corners, 1, axis=1)).sum(axis=1)
    assert envelope.slopes(heights, np.full(3, 0.5), Budget()) == pytest.approx([1, 1, 1])


def general_box_model(seed, n=7, density=0.7):
    """A quadratic objective and a ranged quadratic row, with most corners of the box feasible."""
    random = np.random.default_rng(seed)
    radius = 10 ** random.uniform(-2, 2, n)
    centre = radius * random.normal(size=n) * 10 ** random.uniform(-1, 2)
    Q, R = random.normal(size=(2, n, n)) * (random.random((2, n, n)) < density)
    Q, R = (np.triu(matrix) / np.outer(radius, radius) for matrix in (Q, R))
    corners = np.array(list(itertools.product((-1, 1), repeat=n)))
    points = centre + radius * np.vstack([corners, random.uniform(-1, 1, (30, n))])
    a = -(R + R.T) @ centre
    activity = ((points @ R + a) * points).sum(axis=1)
    low, high = np.quantile(activity, [0.2, 0.8])
    row = {"A": a, "row_Q": {0: R}, "row_lower": low, "row_upper": high}
    box = {"lower": centre - radius, "upper": centre + radius}
    model = dense_model(-(Q + Q.T) @ centre, Q, constant=3.0, **box, **row)
    return model, points[(activity > low) & (activity < high)], random


def test_cuts_and_bound_hold_at_feasible_points():
    cut_models = 0
    for seed in range(12):
        model, points, _ = general_box_model(seed, density=0.7 if seed % 2 else 1.0)
        if not (changes := PASS.run(State.of(model), Budget()).changes):
            continue
        *blocks, bound = changes
        cut_models += 1
        assert mccormick_bound(model) < bound.value
        assert LinearRelaxation(model, blocks).bound(Budget()) == pytest.approx(
            bound.value, rel=1e-3
        )
        assert bound.value <= min(evaluate(model, point).objective for point in points)
        assert all(excess(cuts, model, point).max() <= 0 for cuts in blocks for point in points)
    assert cut_models >= 6


@pytest.mark.parametrize("seed", range(6))
def test_every_separated_row_holds_wherever_it_was_separated(seed):
    model, points, random = general_box_model(seed, density=1.0 if seed % 2 else 0.6)
    box, relaxation = UnitBox.of(model), LinearRelaxation(model)
    solution, products, program = (
        relaxation.solve(Budget()),
        relaxation.products,
        relaxation.program,
    )
    values = [evaluate(model, point).objective for point in points]
    lifted = np.c_[points, values, points[:, products.first] * points[:, products.second]]
    projected = ProjectedSeparator(model, box, solution.point, Budget())
    assert projected.grouped
    cycles, separated = CycleSeparator(box, relaxation, Budget()), 0
    for _ in range(8):
        point = random.uniform(program.lower, program.upper)
        matrix, upper, _ = cycles.separate(replace(solution, point=point))
        separated += len(upper)
        assert np.all(matrix @ point > upper)
        assert np.all(lifted @ matrix.T <= upper)
        for side, groups in projected.grouped:
            row, side_value, _ = projected.cut(side, groups, point)
            assert np.all(lifted[:, : row.shape[1]] @ row.T <= side_value)
    assert separated


def test_binary_bound_reaches_the_optimum():
    random = np.random.default_rng(1)
    Q = np.triu(random.integers(-9, 10, (8, 8)), 1)
    model = dense_model(-(Q + Q.T).sum(axis=1) / 2, Q, kind=Kind.BINARY)
    corners = itertools.product((0.0, 1.0), repeat=8)
    optimum = min(evaluate(model, np.array(corner)).objective for corner in corners)
    assert mccormick_bound(model) < optimum - 1
    assert PASS.run(State.of(model), Budget()).changes[-1].value == pytest.approx(optimum)


def test_stops_when_the_incumbent_closes_the_gap():
    state = replace(State.of(ring_model([1, 1, -1])), incumbent_value=-3.0)
    assert PASS.run(state, Budget()).reason == "the gap is closed without cuts"


@pytest.mark.parametrize("model", [dense_model([1, 1]), ring_model([1, 1, 1], upper=np.inf)])
def test_declines_without_three_bounded_products(model):
    assert "fewer than three products" in PASS.obstacle(State.of(model))


def test_products_of_a_free_row_give_no_cut():
    model = dense_model([1, 1, 1], A=[0, 0, 0], row_Q={0: ring([1, 1, 1])})
    assert not PASS.run(State.of(model), Budget()).changes


def test_cuts_name_their_cycles_and_groups():
    cuts, bound = PASS.run(State.of(ring_model([1] * 5)), Budget()).changes
    (cycle,) = cuts.derivation.steps
    edges = sorted(zip(cycle.evidence["first"], cycle.evidence["second"], strict=True))
    assert cycle.rule == "odd_cycle" and cycle.evidence["signs"].tolist() == [-1] * 5
    assert edges == [(0, 1), (0, 4), (1, 2), (2, 3), (3, 4)]
    assert bound.value <= exact_bound(bound.derivation)
    cuts, _ = PASS.run(State.of(ring_model([1] * 3)), Budget()).changes
    assert len(cuts.derivation.steps) == len(cuts)
    for facet in cuts.derivation.steps:
        assert facet.rule == "edge_concave_facet"
        assert facet.evidence["columns"].tolist() == [0, 1, 2]


@pytest.mark.parametrize("work", [np.inf, NO_MIP])
def test_a_second_run_does_not_repeat_known_cuts(work):
    state = State.of(ring_model([1] * 3))
    cuts, _ = PASS.run(state, Budget(work)).changes
    assert not PASS.run(replace(state, cuts=(cuts,)), Budget(work)).changes


@pytest.mark.parametrize(("centre", "radius"), [(0.1, 3e-4), (7000.3, 1.1), (2.0**40 + 1, 2.0**30)])
def test_a_cycle_inequality_holds_exactly_at_the_corners_of_any_box(centre, radius):
    lower, upper = centre - radius, centre + radius
    model = dense_model(np.zeros(3), ring([1, 1, 1]), lower=lower, upper=upper)
    relaxation = LinearRelaxation(model)
    products, solution = relaxation.products, relaxation.solve(Budget())
    point = np.array([centre] * 3 + [0] + [lower * upper] * 3)
    separator = CycleSeparator(UnitBox.of(model), relaxation, Budget())
    matrix, (side,), _ = separator.separate(replace(solution, point=point))
    for x in itertools.product(map(Fraction, (lower, upper)), repeat=3):
        z = [*x, 0, *(x[i] * x[j] for i, j in zip(products.first, products.second, strict=True))]
        assert sum(Fraction(a) * v for a, v in zip(matrix.toarray()[0], z, strict=True)) <= side
