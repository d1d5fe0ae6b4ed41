"""What each operator means, and all that is known about it. `OPERATORS` is the one table."""

from kktref.model.operators.estimators import Line, overestimator, underestimator
from kktref.model.operators.function import Function, Shape
from kktref.model.operators.table import FUNCTIONS, OPERATORS, Operator

__all__ = [
    "FUNCTIONS",
    "OPERATORS",
    "Function",
    "Line",
    "Operator",
    "Shape",
    "overestimator",
    "underestimator",
]
