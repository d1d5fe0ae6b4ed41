"""The table of operators.

An entry says how its operator is written in elementary steps: weighted sums, products of two, and
functions of one argument. An operator that is such a function carries it, and the function holds
the value, derivative, interval, inverse interval and shape, from which estimators follow. Any
other operator inherits all of these from its steps. The meanings are SCIP's.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from kktref.model.expressions import Op
from kktref.model.operators.elementary import Abs, Exp, Ln, Square
from kktref.model.operators.function import Function
from kktref.model.operators.powers import Power, SignPower
from kktref.model.operators.steps import ONE, Steps, Term
from kktref.model.operators.waves import Cos, Sin


@dataclass(frozen=True)
class Operator:
    """`expand` takes the operands; those of a leaf are what its own data stands for."""

    expand: Callable[[Steps, Sequence[Term]], Term]
    function: Function | None = None


def _elementary(op: Op, function: Function) -> Operator:
    return Operator(lambda steps, operands: steps.call(op, operands[0]), function)


def _minus(steps: Steps, operands: Sequence[Term]) -> Term:
    return steps.sum((operands[0], steps.scaled(operands[1], -1.0)))


def _divide(steps: Steps, operands: Sequence[Term]) -> Term:
    """a * b^-1, undefined at b = 0."""
    numerator, denominator = operands
    if numerator.step == denominator.step == ONE and denominator.scale != 0:
        # Rounded once, so that an exponent such as 49 / 49 is an integer.
        return Term(numerator.scale / denominator.scale)
    return steps.product((numerator, steps.power(denominator, -1.0)))


def _power(steps: Steps, operands: Sequence[Term]) -> Term:
    """With an exponent that varies, exp(b * ln a), which needs a > 0. Otherwise 0^0 is 1."""
    base, exponent = operands
    if exponent.step == ONE:
        return steps.power(base, exponent.scale)
    return steps.call(Op.EXP, steps.product((exponent, steps.call(Op.LN, base))))


def _signpower(steps: Steps, operands: Sequence[Term]) -> Term:
    """sign(a) * |a|^b; unless b is a positive constant, that is a * |a|^(b - 1)."""
    base, exponent = operands
    if exponent == Term(1.0):
        return base
    if exponent.step == ONE and exponent.scale > 0:
        return steps.call(Op.SIGNPOWER, base, exponent.scale)
    lowered = _minus(steps, (exponent, Term(1.0)))
    return steps.product((base, _power(steps, (steps.call(Op.ABS, base), lowered))))


def _log(steps: Steps, operands: Sequence[Term]) -> Term:
    """The first operand is the base."""
    base, argument = operands
    return _divide(steps, (steps.call(Op.LN, argument), steps.call(Op.LN, base)))


def _log10(steps: Steps, operands: Sequence[Term]) -> Term:
    return _divide(steps, (steps.call(Op.LN, operands[0]), Term(math.log(10))))


OPERATORS: dict[Op, Operator] = {
    Op.NUMBER: Operator(lambda steps, operands: operands[0]),
    Op.VARIABLE: Operator(lambda steps, operands: operands[0]),
    Op.SUM: Operator(Steps.sum),
    Op.PRODUCT: Operator(Steps.product),
    Op.MINUS: Operator(_minus),
    Op.DIVIDE: Operator(_divide),
    Op.POWER: Operator(_power, Power()),
    Op.SIGNPOWER: Operator(_signpower, SignPower()),
    Op.LOG: Operator(_log),
    Op.NEGATE: Operator(lambda steps, operands: steps.scaled(operands[0], -1.0)),
    Op.ABS: _elementary(Op.ABS, Abs()),
    Op.SQRT: Operator(lambda steps, operands: steps.power(operands[0], 0.5)),
    Op.SQUARE: _elementary(Op.SQUARE, Square()),
    Op.EXP: _elementary(Op.EXP, Exp()),
    Op.LN: _elementary(Op.LN, Ln()),
    Op.LOG10: Operator(_log10),
    Op.SIN: _elementary(Op.SIN, Sin()),
    Op.COS: _elementary(Op.COS, Cos()),
}

FUNCTIONS = {op: entry.function for op, entry in OPERATORS.items() if entry.function is not None}
"""The operators that remain as steps with one argument."""
