"""A changed input, output or certificate is rejected, unless an exact test shows it to be right."""

import math
from collections import Counter
from fractions import Fraction

import pytest

from kktref import Model
from kktref.checker.comparison import Comparison
from tests.certificate.cases import KINDS, case
from tests.certificate.exact_optimum import optimum
from tests.certificate.mutations import ending, mutants


@pytest.mark.parametrize("kind", KINDS)
def test_a_mutant_is_refused_or_exactly_right(kind):
    optima = {}
    assert ending(case(kind, 0), optima) == "right"
    endings = Counter(ending(mutant, optima) for _, mutant in mutants(kind, 0, each=2))
    assert endings.total() >= 20
    assert endings["rejected"] + endings["malformed"] > endings.total() / 2
    assert endings["rejected"] > endings["malformed"]


def test_a_checker_that_skips_the_output_is_caught(monkeypatch):
    found = [mutant for name, mutant in mutants("binary", 0) if name.startswith("output")]
    monkeypatch.setattr(Comparison, "run", lambda self: None)
    with pytest.raises(AssertionError, match="the optima are"):
        for mutant in found:
            ending(mutant, {})


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        ({}, Fraction(-7, 6)),
        ({"kinds": "binary"}, Fraction(-1)),
        ({"sense": "maximize"}, Fraction(-1, 2)),
        ({"A": [[3, 0]], "row_lower": 3}, Fraction(-1, 2)),
        ({"A": [[1, 1]], "row_lower": 3}, math.inf),
    ],
)
def test_the_exact_test_finds_known_optima(more, expected):
    model = Model.from_arrays(Q=[[3, 0], [0, -2]], c=[-1, 0], lower=0, upper=1, **more)
    assert optimum(model) == expected
