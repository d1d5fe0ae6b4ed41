from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kktref.model.interval import Interval, hull, multiply, scale, subtract, unscale
from kktref.model.operators.product import factor

INF = np.inf
NUMBERS = st.floats(allow_nan=False, allow_infinity=False)
quick = settings(max_examples=150, deadline=None, derandomize=True, database=None)


@pytest.fixture(autouse=True, scope="module")
def _infinities_are_ordinary():
    with np.errstate(all="ignore"):
        yield


def span(lo, hi):
    return Interval(np.array([lo], float), np.array([hi], float))


def holds(interval, exact):
    return float(interval.lo[0]) <= exact <= float(interval.hi[0])


@st.composite
def around(draw, numbers=NUMBERS):
    """A number, and an interval that holds it."""
    point = draw(numbers)
    ends = st.one_of(numbers, st.sampled_from([point, 0.0, INF, -INF]))
    values = point, draw(ends), draw(ends)
    return Fraction(point), span(min(values), max(values))


@quick
@given(around(), around())
def test_results_hold_the_exact_value_even_on_overflow_and_underflow(one, other):
    (a, x), (b, y) = one, other
    coefficient = np.array([float(b)])
    assert holds(multiply(x, y), a * b)
    assert holds(subtract(x, y), a - b)
    assert holds(scale(coefficient, x), a * b)
    assert b == 0 or holds(unscale(coefficient, x), a / b)
    assert holds(factor(multiply(span(a, a), span(b, b)), y, x), a)


def test_zero_stays_exact():
    assert np.ravel(multiply(span(0, 1), span(0, INF))).tolist() == [0, INF]
    assert np.ravel(multiply(span(0, 0), span(-INF, INF))).tolist() == [0, 0]
    assert np.ravel(scale(np.array([-0.3]), span(0, INF))).tolist() == [-INF, 0]


@pytest.mark.parametrize(
    ("product", "other", "x", "expected"),
    [
        ((2, 6), (1, 2), (-INF, INF), (1, 6)),
        ((2, 6), (0, 2), (-INF, INF), (1, INF)),
        ((2, 6), (-1, 2), (-INF, INF), (-INF, INF)),
        ((2, 6), (-1, 2), (-1, 9), (1, 9)),
        ((0, 6), (0, 2), (-5, 9), (-5, 9)),
        ((-INF, 4), (2, INF), (-INF, INF), (-INF, 2)),
    ],
)
def test_factor(product, other, x, expected):
    assert np.ravel(factor(span(*product), span(*other), span(*x))) == pytest.approx(expected)


def test_no_factor_of_zero_gives_one():
    lo, hi = factor(span(1, 1), span(0, 0), span(-INF, INF))
    assert lo > hi


def test_hull_ignores_an_empty_interval():
    assert np.ravel(hull(span(9, -9), span(1, 2))).tolist() == [1, 2]
