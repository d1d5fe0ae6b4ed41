"""Which values of a block's objective a branching tree must keep."""

from functools import reduce

from gmpy2 import gcd, lcm, mpq

from kktref.checker.box import Box
from kktref.checker.implication import ROUNDING
from kktref.checker.polynomial import Polynomial, variables_of
from kktref.checker.proof import Proof
from kktref.checker.rational import INF, ONE, ZERO, Number, ceil, floor, is_finite, times
from kktref.checker.records import Record
from kktref.checker.verdict import Rejection


class Threshold:
    """Points are kept up to the value `limit`. Those that are not have at least `next_value`.

    If `is_strict`, the witness stays, so only points that are better than the cutoff are needed.
    On integers, the objective is its constant plus a multiple of the coefficients' greatest common
    divisor, so the limit falls to such a value.
    """

    def __init__(self, proof: Proof, objective: Polynomial, cutoff: Number, record: Record) -> None:
        self.is_strict, self._cutoff = record.flag("strict"), cutoff
        self._highest, self._base = proof.box.highest(objective), objective.get((), ZERO)
        self._step = self._error = ZERO
        terms = {monomial: coef for monomial, coef in objective.items() if monomial}
        if terms and variables_of(terms) <= proof.box.integers:
            numerator = reduce(gcd, (coef.numerator for coef in terms.values()))
            self._step = abs(mpq(numerator, reduce(lcm, {c.denominator for c in terms.values()})))
            if "step" in record and record.number("step") * (1 - ROUNDING) > self._step:
                self._take_rounded_step(proof, terms, record.number("step"))
        self.limit = self.next_value = cutoff
        if self._step and is_finite(cutoff):
            steps = (cutoff - self._base - self._error * (1 if self.is_strict else -1)) / self._step
            steps = ceil(steps) - 1 if self.is_strict else floor(steps)
            self.limit = min(cutoff, self._base + steps * self._step + self._error)
            self.next_value = self._base + (steps + 1) * self._step - self._error

    def _take_rounded_step(self, proof: Proof, terms: Polynomial, step: Number) -> None:
        """Decimal data are multiples of a step only nearly. A gain within their error is lost."""
        self._step, box = step, proof.box
        for monomial, coef in terms.items():
            miss = abs(coef - step * floor(coef / step + ONE / 2))
            self._error += times(miss, _reach(box, monomial))
        if not self._error <= 10_000 * ROUNDING * step:
            raise Rejection("the objective's coefficients are not multiples of the given step")
        proof.assume("rounding", "that the objective moves in whole steps")

    def excludes(self, bound: Number) -> bool:
        """Whether no point is needed whose value is at least this."""
        is_tie = self.is_strict and bound >= self._cutoff
        return bool(bound > self.limit or bound > self._highest or bound == INF or is_tie)

    def rounded_up(self, bound: Number) -> Number:
        if not (self._step and is_finite(bound)):
            return bound
        steps = ceil((bound - self._base - self._error) / self._step)
        return max(bound, self._base + steps * self._step - self._error)


def _reach(box: Box, monomial: tuple[int, ...]) -> Number:
    return reduce(times, (max(-box.lower[j], box.upper[j]) for j in monomial), ONE)
