import pytest

from tests.pipeline.differential import check


@pytest.mark.parametrize("seed", range(50))
def test_random_passes_keep_the_optimum(seed):
    assert check(seed) in ("same", "infeasible", "unbounded", "refused", "undecided")
