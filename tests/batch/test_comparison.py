from xml.etree import ElementTree

import pytest

from kktref.batch.comparison import Reference, Run, mean_seconds, speed_up
from kktref.batch.plot import solved_against_time


def test_unsolved_and_late_runs_count_at_the_limit():
    before = [Run("limit", 3), Run("optimal", 16), Run("failed", 0.1)]
    after = [Run("optimal", 0), Run("infeasible", 1), Run("optimal", 3)]
    assert mean_seconds(before, 15) == pytest.approx(15)
    assert mean_seconds(after, 15) == pytest.approx(1)
    assert speed_up(before, after, 15) == pytest.approx(15)


@pytest.mark.parametrize(
    ("known", "status", "objective", "bound", "wrong"),
    [
        ("optimal", "optimal", 100.01, 99.99, False),
        ("optimal", "limit", 120, 80, False),
        ("optimal", "limit", 120, 100.03, True),
        ("optimal", "limit", 99.97, 80, True),
        ("best", "optimal", 90, 90, False),
        ("best", "optimal", 110, 110, True),
        ("best", "infeasible", None, None, True),
        ("optimal", "unbounded", None, None, True),
        ("optimal", "infeasible_or_unbounded", None, None, True),
        ("optimal", "failed", None, None, False),
        ("infeasible", "infeasible_or_unbounded", None, None, False),
        ("infeasible", "limit", 5, None, True),
        ("infeasible", "limit", None, 5, False),
        ("unbounded", "optimal", 5, 5, True),
        ("unknown", "infeasible", None, None, False),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_what_is_wrong(known, status, objective, bound, wrong, sign):
    reference = Reference(known, sign * 100 if known in ("optimal", "best") else None)
    run = Run(status, 1, objective and sign * objective, bound and sign * bound)
    assert (reference.contradiction(run, sign) is not None) == wrong


@pytest.mark.parametrize("limit", [0.001, 1, 30, 1e5])
def test_the_plot_is_well_formed_and_counts_solved_runs(limit):
    runs = {"a <b>": [Run("optimal", 0), Run("optimal", limit), Run("limit", 0)], "none": []}
    texts = list(ElementTree.fromstring(solved_against_time(runs, limit)).itertext())
    assert "a <b>: 2 of 3" in texts and "none: 0 of 0" in texts
