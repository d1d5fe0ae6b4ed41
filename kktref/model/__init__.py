"""The intermediate representation: immutable arrays, sparse matrices, an expression graph."""

from kktref.model.arrays import Bools, Codes, Floats, Ints, Sparse
from kktref.model.evaluation import Evaluation, Violation, activities, evaluate
from kktref.model.expressions import NO_EXPRESSIONS, ExpressionBuilder, Expressions, Op
from kktref.model.model import NO_TERMS, Model
from kktref.model.parts import (
    NO_INDICATORS,
    NO_SETS,
    Indicators,
    Kind,
    Objective,
    OrderedSets,
    Rows,
    Sense,
    Variables,
)
from kktref.model.quadratic import OBJECTIVE, QuadraticTerms

__all__ = [
    "NO_EXPRESSIONS",
    "NO_INDICATORS",
    "NO_SETS",
    "NO_TERMS",
    "OBJECTIVE",
    "Bools",
    "Codes",
    "Evaluation",
    "ExpressionBuilder",
    "Expressions",
    "Floats",
    "Indicators",
    "Ints",
    "Kind",
    "Model",
    "Objective",
    "Op",
    "OrderedSets",
    "QuadraticTerms",
    "Rows",
    "Sense",
    "Sparse",
    "Variables",
    "Violation",
    "activities",
    "evaluate",
]
