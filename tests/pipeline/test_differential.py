from collections import Counter

import pytest

from tests.pipeline.differential import check, complaints, run


def test_random_passes_keep_the_optimum():
    endings = run(0, 50)
    assert complaints(endings) == []
    assert not endings["no reference"]


@pytest.mark.parametrize(
    "seed", [597, 1102, 2826], ids=["ranged objective", "cancelling constant", "idle indicator"]
)
def test_certificates_where_little_but_rounding_remains(seed):
    assert check(seed) == "same"


def test_a_run_fails_on_a_fault_and_on_few_verdicts():
    assert complaints(Counter(same=7, infeasible=1, undecided=2)) == []
    assert complaints(Counter(same=9, fault=1)) == ["faults: 1"]
    assert complaints(Counter(same=7, refused=1, undecided=2)) == ["only 7 of 10 cases are decided"]
