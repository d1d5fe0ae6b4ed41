"""Expression trees as polynomials in variables and atoms. The meanings are SCIP's."""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce

from kktref.checker.functions import Function
from kktref.checker.polynomial import (
    Polynomial,
    add_multiple,
    combination,
    constant,
    degree,
    minus,
    plus,
    product,
    scaled,
)
from kktref.checker.rational import ONE, ZERO, Number, exact, is_long
from kktref.checker.space import Space
from kktref.checker.verdict import Rejection
from kktref.model import Expressions, Op

_HALF = ONE / 2
_MOST_EXPANDED_TERMS = 4_000_000
_LARGEST_CONSTANT_POWER = 16
_CALLS = (Op.EXP, Op.LN, Op.ABS, Op.SIN, Op.COS, Op.SINH, Op.TANH, Op.ASIN, Op.ATAN, Op.ASINH)


def tree_polynomials(
    space: Space, graph: Expressions, images: Sequence[Polynomial], roots: Iterable[int]
) -> dict[int, Polynomial]:
    """For each root. A product of linear factors is multiplied out, unless it is inside more."""
    return _Trees(space, graph, images).of(roots)


class _Trees:
    def __init__(self, space: Space, graph: Expressions, images: Sequence[Polynomial]) -> None:
        self._space, self._graph, self._images = space, graph, images

    def of(self, roots: Iterable[int]) -> dict[int, Polynomial]:
        graph, roots = self._graph, list(roots)
        children, starts = graph.children.tolist(), graph.child_start.tolist()
        uses = [0] * len(graph.op)
        for root in roots:
            uses[root] += 1
        for node in reversed(range(len(uses))):
            for child in children[starts[node] : starts[node + 1]] if uses[node] else ():
                uses[child] += 1
        values: dict[int, Polynomial] = {}
        for node, op in enumerate(graph.op.tolist()):
            if not uses[node]:
                continue
            own = children[starts[node] : starts[node + 1]]
            if op == Op.SUM and own:
                # A long chain of sums grows in place.
                own.sort(key=lambda child: -len(values[child]))
                values[node] = values.pop(own[0]) if uses[own[0]] == 1 else dict(values[own[0]])
                for child in own[1:]:
                    add_multiple(values[node], ONE, values[child])
            else:
                values[node] = self._value(node, Op(op), [values[child] for child in own])
                if is_long(*values[node].values()):
                    raise Rejection("the exact numbers of an expression have too many digits")
        return {root: self._expanded(values[root]) for root in roots}

    def _expanded(self, polynomial: Polynomial) -> Polynomial:
        """With each atom that names a linear form of the model's variables written out."""
        atoms, total = self._space.atoms, Polynomial()
        for monomial, coef in polynomial.items():
            forms = [atoms.get(j, {(j,): ONE}) for j in monomial]
            plain = [
                form
                for form in forms
                if isinstance(form, dict) and all(len(m) < 2 and not atoms.keys() & m for m in form)
            ]
            if len(plain) == 2 and len(plain[0]) * len(plain[1]) <= _MOST_EXPANDED_TERMS:
                add_multiple(total, coef, product(*plain))
            else:
                add_multiple(total, coef, {monomial: ONE})
        return total

    def _value(self, node: int, op: Op, operands: list[Polynomial]) -> Polynomial:
        graph, call, times = self._graph, self._call, self._space.multiplied
        if op == Op.NUMBER:
            return constant(exact(graph.value[node]))
        if op == Op.VARIABLE:
            return scaled(self._images[graph.variable[node]], exact(graph.value[node]))
        if op in (Op.SUM, Op.PRODUCT):
            return reduce(times, operands, constant(ONE)) if op == Op.PRODUCT else {}
        a, b = operands[0], operands[-1]
        if op in _CALLS:
            return call(op.name.lower(), a)
        if op in (Op.MIN, Op.MAX):
            return self._extreme(operands, ONE if op == Op.MAX else -ONE)
        formulas: dict[Op, Callable[[], Polynomial]] = {
            Op.MINUS: lambda: minus(a, b),
            Op.NEGATE: lambda: scaled(a, -ONE),
            Op.DIVIDE: lambda: self._quotient(a, b),
            Op.SQUARE: lambda: times(a, a),
            Op.SQRT: lambda: self._power(a, constant(_HALF)),
            Op.POWER: lambda: self._power(a, b),
            Op.SIGNPOWER: lambda: self._signpower(a, b),
            Op.LOG: lambda: self._quotient(call("ln", b), call("ln", a)),
            Op.LOG10: lambda: self._quotient(call("ln", a), call("ln", constant(10 * ONE))),
            Op.TAN: lambda: self._quotient(call("sin", a), call("cos", a)),
            Op.COSH: lambda: combination((_HALF, call("exp", scaled(a, s))) for s in (ONE, -ONE)),
            Op.ACOS: lambda: minus(call("asin", constant(ONE)), call("asin", a)),
            Op.ACOSH: lambda: scaled(
                call("asinh", call("power", scaled(plus(a, -ONE), _HALF), _HALF)), 2 * ONE
            ),
            Op.ATANH: lambda: combination(
                (s / 2, call("ln", plus(scaled(a, s), ONE))) for s in (ONE, -ONE)
            ),
        }
        return formulas[op]()

    def _call(self, name: str, argument: Polynomial, exponent: Number = ONE) -> Polynomial:
        return self._space.call(Function(name, exponent), argument)

    def _quotient(self, a: Polynomial, b: Polynomial) -> Polynomial:
        return self._space.multiplied(a, self._power(b, constant(-ONE)))

    def _power(self, base: Polynomial, exponent: Polynomial) -> Polynomial:
        if degree(exponent):
            return self._call("exp", self._space.multiplied(exponent, self._call("ln", base)))
        power = exponent.get((), ZERO)
        if power in (0, 1, 2):
            return reduce(self._space.multiplied, [base] * int(power), constant(ONE))
        is_small = power.denominator == 1 and abs(power) <= _LARGEST_CONSTANT_POWER
        if is_small and base and not degree(base):
            return constant(base[()] ** int(power))
        return self._call("power", base, power)

    def _signpower(self, base: Polynomial, exponent: Polynomial) -> Polynomial:
        if not degree(exponent) and (power := exponent.get((), ZERO)) > 0:
            return dict(base) if power == 1 else self._call("signpower", base, power)
        lowered = self._power(self._call("abs", base), plus(exponent, -ONE))
        return self._space.multiplied(base, lowered)

    def _extreme(self, operands: list[Polynomial], sign: Number) -> Polynomial:
        """(a + b + sign |a - b|) / 2 is the larger or the smaller of two."""
        while len(operands) > 1:
            paired = [
                combination([(_HALF, a), (_HALF, b), (sign / 2, self._call("abs", minus(a, b)))])
                for a, b in zip(operands[::2], operands[1::2], strict=False)
            ]
            operands = paired + operands[2 * len(paired) :]
        return dict(operands[0])
