import numpy as np
import pytest
from scipy import sparse

from kktref.relaxation.rules import Rules, propagate_rules


def rules_of(*rules):
    variable, sign, linear, cutoff, constant = map(np.array, zip(*rules, strict=True))
    return Rules(variable, sign * 1.0, sparse.csr_array(linear * 1.0), cutoff * 1.0, constant * 1.0)


def test_a_better_cutoff_runs_down_a_long_chain_in_one_round():
    size = 120  # longer than any number of sweeps, and listed in the worst order
    links = [(k, 1, np.eye(size)[k - 1], 0, 1) for k in range(size - 1, 0, -1)]
    chain = [rules_of(*links), rules_of((0, 1, np.zeros(size), -1, 10))]
    lower, upper = propagate_rules(chain, np.zeros(size), np.full(size, 500.0), cutoff=10)
    assert lower == pytest.approx(np.arange(size))
    lower, upper = propagate_rules(chain, lower, upper, cutoff=7)
    assert lower == pytest.approx(3 + np.arange(size))
    assert np.all(lower <= 3 + np.arange(size)) and np.all(upper == 500)


def test_a_cycle_is_swept_to_its_fixed_point_before_what_follows_it():
    rules = rules_of(
        (2, 1, [-1, 0, 0], 0, 5), (0, -1, [0, -0.5, 0], 0, -1), (1, -1, [-0.5, 0, 0], 0, -1)
    )
    lower, upper = propagate_rules([rules], np.zeros(3), np.full(3, 100.0), np.inf)
    assert upper == pytest.approx([2, 2, 100]) and np.all(upper >= 2)
    assert lower == pytest.approx([0, 0, 3])


def test_infinite_bounds_and_no_cutoff_give_nothing():
    rules = rules_of((0, 1, [0, 1], 0, 1), (1, 1, [0, 0], -1, 0))
    lower, upper = propagate_rules([rules], np.full(2, -np.inf), np.full(2, np.inf), np.inf)
    assert np.all(lower == -np.inf) and np.all(upper == np.inf)


def test_no_rules_leave_the_box():
    lower, upper = propagate_rules([], np.zeros(1), np.ones(1), 0.0)
    assert (lower[0], upper[0]) == (0, 1)
