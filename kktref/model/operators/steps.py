"""The elementary steps into which every operator is taken apart."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from kktref.model.expressions import Op
from kktref.model.operators.function import Function

ONE = 0
"""The step whose value is 1."""


class Term(NamedTuple):
    """A multiple of a step; a constant is a multiple of `ONE`."""

    scale: float
    step: int = ONE


class Step(NamedTuple):
    """A variable, a weighted sum, a product of two, or a function of one earlier step."""

    op: Op
    children: tuple[int, ...] = ()
    weights: tuple[float, ...] = ()
    parameter: float = 0.0
    variable: int = -1


class Steps:
    """Collects steps. Equal ones are shared, and constants are multiplied out as solvers do."""

    def __init__(self, functions: Mapping[Op, Function]) -> None:
        self._functions = functions
        self.index = {Step(Op.NUMBER): ONE}

    def variable(self, index: int, coef: float) -> Term:
        return self.scaled(self._term(Step(Op.VARIABLE, variable=index)), coef)

    def scaled(self, term: Term, factor: float) -> Term:
        scale = term.scale * factor
        if scale == 0:
            return Term(0.0)
        return Term(scale, term.step) if math.isfinite(scale) else Term(factor, self._whole(term))

    def sum(self, terms: Iterable[Term]) -> Term:
        weights: dict[int, float] = {}
        for scale, step in terms:
            weights[step] = weights.get(step, 0.0) + scale
        steps = sorted(step for step, weight in weights.items() if weight != 0)
        if len(steps) <= 1:
            return Term(weights[steps[0]], steps[0]) if steps else Term(0.0)
        return self._term(Step(Op.SUM, tuple(steps), tuple(weights[step] for step in steps)))

    def product(self, terms: Sequence[Term]) -> Term:
        """Repeated factors become powers; the rest pair up, which keeps the graph shallow."""
        repeats = Counter(term.step for term in terms if term.step != ONE)
        factors = [self.power(Term(1.0, step), repeats[step]).step for step in sorted(repeats)]
        while len(factors) > 1:
            pairs = zip(factors[::2], factors[1::2], strict=False)
            paired = [self._term(Step(Op.PRODUCT, pair, (1.0, 1.0))).step for pair in pairs]
            factors = paired + factors[2 * len(paired) :]
        result = Term(1.0, factors[0] if factors else ONE)
        for term in terms:
            result = self.scaled(result, term.scale)
        return result

    def power(self, base: Term, exponent: float) -> Term:
        if exponent in (0, 1):
            return base if exponent else Term(1.0)
        return self.call(Op.SQUARE, base) if exponent == 2 else self.call(Op.POWER, base, exponent)

    def call(self, op: Op, argument: Term, parameter: float = 0.0) -> Term:
        """An undefined constant stays a step, so that scales and weights are always numbers."""
        if argument.step == ONE:
            value = self._functions[op].value(np.array([argument.scale]), np.array([parameter]))
            if np.isfinite(value[0]):
                return Term(float(value[0]))
        return self._term(Step(op, (self._whole(argument),), (1.0,), parameter))

    def _whole(self, term: Term) -> int:
        """The step whose value is that of the term."""
        if term.scale == 1:
            return term.step
        step = Step(Op.SUM, (term.step,), (term.scale,)) if term.scale else Step(Op.SUM)
        return self._term(step).step

    def _term(self, step: Step) -> Term:
        return Term(1.0, self.index.setdefault(step, len(self.index)))
