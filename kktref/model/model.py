"""The model."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from kktref.model.arrays import Bools, Floats
from kktref.model.expressions import NO_EXPRESSIONS, Expressions
from kktref.model.parts import (
    NO_INDICATORS,
    NO_SETS,
    Indicators,
    Objective,
    OrderedSets,
    Rows,
    Variables,
)
from kktref.model.quadratic import QuadraticTerms

NO_TERMS = QuadraticTerms.of()


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """An immutable optimisation model, on arrays and sparse matrices."""

    variables: Variables
    objective: Objective
    rows: Rows
    quadratic: QuadraticTerms = NO_TERMS
    expressions: Expressions = NO_EXPRESSIONS
    sets: OrderedSets = NO_SETS
    indicators: Indicators = NO_INDICATORS
    name: str = ""

    def __post_init__(self) -> None:
        shape = (len(self.rows), len(self.variables))
        if self.rows.linear.shape != shape or len(self.objective.linear) != shape[1]:
            raise ValueError(f"the coefficients do not fit {shape[0]} rows of {shape[1]} variables")

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: {len(self.variables)} variables, {len(self.rows)} rows>"

    @property
    def nonzeros(self) -> int:
        """Linear and quadratic terms, and variables in expressions; the objective's too."""
        linear = self.rows.linear.nnz + np.count_nonzero(self.objective.linear)
        return int(linear + len(self.quadratic) + np.sum(self.expressions.variable >= 0))

    @property
    def is_linear_row(self) -> Bools:
        """Rows with no quadratic term and no expression, indicator rows among them."""
        linear = np.ones(len(self.rows) + 1, dtype=bool)  # the spare entry takes OBJECTIVE
        linear[self.quadratic.row] = linear[self.expressions.row] = False
        return linear[:-1]

    @property
    def always_binds(self) -> Bools:
        """Rows that no indicator can switch off. Only these may be used in a proof."""
        binds = np.ones(len(self.rows), dtype=bool)
        binds[self.indicators.row] = False
        return binds

    def with_bounds(self, lower: Floats, upper: Floats) -> Model:
        return replace(self, variables=replace(self.variables, lower=lower, upper=upper))
