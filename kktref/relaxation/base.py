"""What `dual_bound` of the linear and of the semidefinite relaxation returns.

The bound is the best that the budget finds. It is proved however inexact the solve was.
"""

from dataclasses import dataclass

from kktref.derivation import Derivation
from kktref.model import Floats, Ints


@dataclass(frozen=True, eq=False)
class ConvexUnderestimator:
    """The function `|factor' (x[variables] - centre)|^2`. The factor is square."""

    variables: Ints
    centre: Floats
    factor: Floats


@dataclass(frozen=True, eq=False)
class DualBound:
    """What a relaxation's multipliers prove. At every feasible point of the box `lower..upper`,

        f(x) >= value + at_lower @ (x - lower) + at_upper @ (upper - x)
                      + inside @ ((x - lower) * (upper - x)) + convex(x).

    The three vectors are multipliers of the bounds, so none is negative, and they are 0 where a
    bound is infinite. No term after `value` is negative either, so any may be left out. A value
    of infinity says that the box has no feasible point.
    """

    value: float
    lower: Floats
    upper: Floats
    at_lower: Floats
    at_upper: Floats
    inside: Floats
    convex: ConvexUnderestimator | None
    derivation: Derivation
