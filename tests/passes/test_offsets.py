import numpy as np
import pytest

from kktref.passes.base import State
from kktref.pipeline.order import load_pass
from tests.builders import dense_model


def odd_cycle_at(shift):
    Q, c, origin = np.triu(np.ones((3, 3)), 1), -np.ones(3), np.full(3, float(shift))
    constant = origin @ Q @ origin - c @ origin
    return dense_model(c - (Q + Q.T) @ origin, Q, lower=shift, upper=shift + 1, constant=constant)


@pytest.mark.parametrize("name", ["vertex", "eccuts"])
def test_products_that_cancel_far_from_zero_get_no_variables(name):
    obstacle = load_pass(name).obstacle
    assert obstacle(State.of(odd_cycle_at(3))) is None
    assert "far from 0" in obstacle(State.of(odd_cycle_at(50)))
