from fractions import Fraction

import numpy as np
import pytest

from kktref.analysis import row_terms
from kktref.analysis.intervals import activity_intervals, step_intervals
from kktref.analysis.parabolas import Parabolas
from kktref.analysis.sums import Sums
from kktref.model import Kind, Op, activities
from kktref.model.graph import step_values
from kktref.model.interval import Interval
from kktref.model.tape import tape_of
from tests.builders import dense_model
from tests.formulas import graph_of
from tests.random_models import random_model

INF = np.inf


def test_rows_come_first_and_the_objective_last():
    model = dense_model(
        [-2, 0],
        [[1, 0], [0, 0]],
        lower=[-INF, 2],
        upper=[INF, 3],
        kind=[Kind.CONTINUOUS, Kind.SEMICONTINUOUS],
        A=[[0, -2], [0, 0]],
        constant=5,
    )
    lo, hi = activity_intervals(model)
    assert lo == pytest.approx([-6, 0, 4])
    assert hi == pytest.approx([0, 0, INF])


def test_a_difference_that_touches_zero_keeps_its_sign():
    graph = graph_of({-1: (Op.DIVIDE, 1, (Op.MINUS, 0.7, "x0"))})
    lo, hi = activity_intervals(dense_model([0], lower=0.2, upper=0.7, expressions=graph))
    assert (lo[-1], hi[-1]) == pytest.approx((2, INF))


def test_what_is_undefined_throughout_has_any_range():
    graph = graph_of({-1: (Op.LN, "x0")})
    lo, hi = activity_intervals(dense_model([0], lower=-2, upper=-1, expressions=graph))
    assert (lo[-1], hi[-1]) == (-INF, INF)


@pytest.mark.parametrize("block", [3, 1000])
def test_ranges_hold_the_values_of_random_models(block, monkeypatch):
    monkeypatch.setattr(row_terms, "_BLOCK", block)
    for seed in range(80):
        model, points = random_model(seed)
        rows = activity_intervals(model)
        tape = tape_of(model.expressions)
        nodes = step_intervals(tape, *model.variables.box())
        for point in points:
            values = activities(model, point)
            assert ((rows.lo <= values) & (values <= rows.hi)).all(), seed
            values = step_values(tape, point)
            assert not ((values < nodes.lo) | (values > nodes.hi)).any(), seed


def test_sums_and_residuals_survive_cancellation():
    rng = np.random.default_rng(0)
    for _ in range(200):
        terms = rng.normal(size=rng.integers(1, 5)) * 10.0 ** rng.integers(-18, 18)
        terms = rng.permutation([*terms, *rng.choice([0, 1e18, -1e18, 0.1], rng.integers(4))])
        sums = Sums(Interval(terms, terms), np.zeros(len(terms), np.int64), 1)
        exact = sum(map(Fraction, terms))
        assert float(sums.total().lo[0]) <= exact <= float(sums.total().hi[0])
        for term, lo, hi in zip(terms, *sums.others(), strict=True):
            assert float(lo) <= exact - Fraction(term) <= float(hi)


def test_the_one_unbounded_term_of_a_sum_has_a_finite_residual():
    terms = Interval(np.array([-INF, 1, 2]), np.array([5, INF, INF]))
    lo, hi = Sums(terms, np.zeros(3, np.int64), 1).others()
    assert lo == pytest.approx([3, -INF, -INF])
    assert hi.tolist() == [INF] * 3


def test_parabolas_hold_their_points_both_ways():
    rng = np.random.default_rng(1)
    a, b, *ends = rng.normal(size=(5, 5000)) * 10.0 ** rng.integers(-6, 7, (5, 5000))
    lo, point, hi = np.sort([*ends[:2], np.where(rng.random(5000) < 0.3, -b / 2 / a, ends[2])], 0)
    value = (a * point.astype(np.longdouble) + b) * point
    near = Interval(*(np.nextafter(value.astype(float), side) for side in (-INF, INF)))
    with np.errstate(all="ignore"):
        image = Parabolas(a, b).interval(Interval(lo, hi))
        preimage = Parabolas(a, b).inverse(near, Interval(lo, hi))
    assert ((image.lo <= value) & (value <= image.hi)).all()
    assert ((preimage.lo <= point) & (point <= preimage.hi)).all()
