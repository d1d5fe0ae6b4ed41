import math
import random
from functools import partial

import pytest
from gmpy2 import mpq

from kktref.checker.functions import Function

NAMES = ("exp", "sin", "cos", "sinh", "tanh", "asin", "asinh", "atan")
POWERS = (3, 4, -1, -2, 0.5, -1.5)
FUNCTIONS = [
    *((Function(name), getattr(math, name)) for name in NAMES),
    *((Function("power", mpq(p)), partial(lambda p, x: math.pow(x, p), p)) for p in POWERS),
    (Function("signpower", mpq(1.5)), lambda x: math.copysign(abs(x) ** 1.5, x)),
    (Function("ln"), math.log),
    (Function("abs"), abs),
]


@pytest.mark.parametrize(("function", "value"), FUNCTIONS)
def test_enclosures_hold_the_values_and_the_difference_quotients(function, value):
    generator, tried = random.Random(0), 0
    for _ in range(200):
        reach = generator.choice([1, 8])
        lower, x, y, upper = sorted(generator.uniform(-reach, reach) for _ in range(4))
        try:
            at_x, at_y = value(x), value(y)
        except ValueError:
            assert not function.is_defined(mpq(lower), mpq(upper))
            continue
        tried += 1
        for (least, most), found in (
            (function.image(mpq(lower), mpq(upper)), at_x),
            (function.slope(mpq(lower), mpq(upper)), (at_y - at_x) / (y - x)),
        ):
            assert least - 1e-9 * (1 + abs(found)) <= found <= most + 1e-9 * (1 + abs(found))
    assert tried > 30


def test_an_enclosure_is_as_tight_as_doubles_allow():
    least, most = Function("exp").image(mpq(1), mpq(1))
    assert least <= math.e < most < math.e + 2e-15
