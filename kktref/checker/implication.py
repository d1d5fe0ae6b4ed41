"""Shows that a constraint follows from known ones, on a box.

Three inferences are made: `minimum`, subtracting a positive multiple of a known inequality, and
going through the cases of a known constraint. The rest of this file only chooses among them.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from kktref.checker.box import Box
from kktref.checker.constraints import Case, Constraint, between
from kktref.checker.minimum import minimum
from kktref.checker.polynomial import (
    Monomial,
    Polynomial,
    add_multiple,
    degree,
    leading,
    plus,
    variable,
    variables_of,
)
from kktref.checker.rational import ONE, ZERO, Number, approximate

ROUNDING = ONE / 10**9
"""A constraint that follows only up to this share of its largest coefficient is an assumption."""

_MOST_DEEPENED, _MOST_SPLITS = 4, 12
_SHORT = 3
_EFFORT, _EFFORT_PER_TERM = 300_000, 300
"""The terms that the search for one claim may handle."""


class Prover:
    """Knows `constraints` to hold on the `box`, which it narrows, and which must not grow."""

    def __init__(self, box: Box, constraints: Iterable[Constraint] = ()) -> None:
        self.box = box
        self._alike: dict[object, list[Polynomial]] = defaultdict(list)
        self._holding: dict[Monomial, list[Polynomial]] = defaultdict(list)
        self._splits: dict[int, list[Constraint]] = defaultdict(list)
        self._verbatim: set[object] = set()
        self._room, self._effort = ZERO, 0
        constraints = list(constraints)
        _absorb_bounds(
            box, (fact for each in constraints if each.is_plain for fact in each.cases[0])
        )
        for each in constraints:
            self.learn(each)

    def learn(self, constraint: Constraint) -> None:
        if constraint.is_plain:
            for fact in map(self.box.reduced, constraint.cases[0]):
                self._alike[_shape(fact)].append(fact)
                for monomial in fact if len(fact.keys() - {()}) > 1 or degree(fact) > 1 else ():
                    self._holding[monomial].append(fact)
            return
        self._verbatim.add(verbatim(constraint))
        for j in constraint.variables if constraint.kind != "whole" else ():
            self._splits[j].append(constraint)

    def shows(self, claim: Constraint, rounding: Number = ZERO, size: Number = ZERO) -> bool:
        """With `rounding`, each coefficient may be off by that share of the largest, or `size`."""
        if self.box.is_empty or (not claim.is_plain and verbatim(claim) in self._verbatim):
            return True
        if claim.is_plain and len(claim.cases[0]) > 1:
            parts = (claim._replace(cases=((each,),)) for each in claim.cases[0])
            return all(self.shows(part, rounding, size) for part in parts)
        coefs = [abs(coef) for case in claim.cases for each in case for coef in each.values()]
        self._room = rounding * max(size, *coefs, ZERO) if rounding else ZERO
        if claim.kind == "whole":
            return self._is_whole(self.box.reduced(claim.cases[0][0]))
        for depth in (1, 3):
            self._effort = _EFFORT + _EFFORT_PER_TERM * len(coefs)
            if self._has_case(claim, self.box, (), max(depth, 1 + claim.is_plain)):
                return True
            for split in islice(self._splits_near(claim), _MOST_SPLITS):
                if all(self._in_case(claim, case, depth) for case in split.alternatives()):
                    return True
        return False

    def _is_whole(self, form: Polynomial) -> bool:
        box, own = self.box, variables_of(form)
        values = list(form.values())
        if not own <= box.integers or any(value.denominator != 1 for value in values):
            if len(own) > 1 or degree(form) > 1 or not all(map(box.sits_at_bound, own)):
                return False
            values = [box.lowest(form), box.highest(form)]
        return all(abs(value - (value + ONE / 2) // 1) <= self._room for value in values)

    def _in_case(self, claim: Constraint, case: Case, depth: int) -> bool:
        box = self.box.copy()
        facts = [each for each in case if not box.absorb(box.reduced(each))]
        for j in variables_of(*case):
            if box.is_fixed(j):  # a row that holds it may now be the one that is needed
                facts += self._holding[j,]
        return box.is_empty or self._has_case(claim, box, facts, depth)

    def _has_case(
        self, claim: Constraint, box: Box, facts: Sequence[Polynomial], depth: int
    ) -> bool:
        return any(
            all(self._follows(box.reduced(each), box, facts, depth) for each in case)
            for case in claim.alternatives()
        )

    def _follows(
        self, claim: Polynomial, box: Box, facts: Sequence[Polynomial], depth: int
    ) -> bool:
        """Whether `claim >= 0`, with the help of up to `depth` known inequalities."""
        claim = {monomial: coef for monomial, coef in claim.items() if abs(coef) > self._room}
        if not degree(claim):
            return self._is_nonnegative(claim, box)
        monomial, rests = leading(claim), []
        for fact in self._alike.get(_shape(claim), ()):
            if self._is_nonnegative(_cancelled(claim, monomial, fact), box):
                return True
        if minimum(plus(claim, self._room), box) >= 0:
            return True
        known = [*(each for each in facts if monomial in each), *self._holding[monomial]]
        for fact in known:
            if fact[monomial] * claim[monomial] > 0 and self._effort > 0:
                self._effort -= len(claim) + len(fact)
                rests.append(_cancelled(claim, monomial, box.reduced(fact)))
                if self._is_nonnegative(rests[-1], box):
                    return True
        # What is left of the right choice is mostly short, or a multiple of a known inequality.
        rests.sort(key=lambda rest: (_shape(rest) not in self._alike, len(rest)))
        deeper = rests[: _MOST_DEEPENED * (depth > 1)]
        return any(self._follows(rest, box, facts, depth - 1) for rest in deeper)

    def _is_nonnegative(self, claim: Polynomial, box: Box) -> bool:
        if self._room:
            claim = {monomial: coef for monomial, coef in claim.items() if abs(coef) > self._room}
        return bool(box.lowest(claim) + self._room >= 0)

    def _splits_near(self, claim: Constraint) -> Iterator[Constraint]:
        """Known cases on the claim's variables, and on those in short rows with its last one."""
        box, own = self.box, sorted(claim.variables, reverse=True)
        short = [fact for j in own[:1] for fact in self._holding[j,] if len(fact) <= _SHORT]
        for j in dict.fromkeys([*own[:1], *sorted(variables_of(*short), reverse=True), *own]):
            yield from self._splits[j]
            if box.sits_at_bound(j) and not box.is_fixed(j):
                yield Constraint("", tuple(between(variable(j), end, end) for end in box.ends(j)))


def _absorb_bounds(box: Box, facts: Iterable[Polynomial]) -> None:
    """Where variables are fixed, a short row is a bound, and may fix the next one."""
    fixed = {j for j in range(len(box.lower)) if box.is_fixed(j)}
    short, count = [fact for fact in facts if len(variables_of(fact) - fixed) <= _SHORT], -1
    while len(short) != count:
        short, count = [fact for fact in short if not box.absorb(box.reduced(fact))], len(short)


def _cancelled(claim: Polynomial, monomial: Monomial, fact: Polynomial) -> Polynomial:
    """The claim, less the multiple of the fact that has the same such term, if that is positive."""
    rest = dict(claim)
    if fact.get(monomial, ZERO) * claim[monomial] > 0:
        add_multiple(rest, -claim[monomial] / fact[monomial], fact)
    return rest


def _shape(polynomial: Polynomial) -> object:
    """Mostly the same for positive multiples, whatever their constants and last digits."""
    terms = {monomial: approximate(coef) for monomial, coef in polynomial.items() if monomial}
    unit = max(map(abs, terms.values()), default=1.0) or 1.0
    return frozenset((monomial, round(coef / unit, 9)) for monomial, coef in terms.items())


def verbatim(constraint: Constraint) -> object:
    """Equal only for constraints that say the same. Only whole numbers depend on their scale."""

    def normalised(polynomial: Polynomial) -> object:
        is_scaled = polynomial and constraint.kind != "whole"
        unit = abs(polynomial[leading(polynomial)]) if is_scaled else ONE
        return frozenset((monomial, coef / unit) for monomial, coef in polynomial.items())

    return constraint.kind, tuple(tuple(map(normalised, case)) for case in constraint.cases)
