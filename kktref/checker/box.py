"""The values that each variable can take, and the least value of a polynomial on them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from kktref.checker.polynomial import Polynomial, add_term, scaled
from kktref.checker.rational import (
    INF,
    ONE,
    ZERO,
    Interval,
    Number,
    ceil,
    floor,
    is_finite,
    is_long,
    shortened,
    times,
)


@dataclass
class Box:
    """A variable lies within its bounds, in one of its `pieces` if it has any, and may be whole.

    Once the box `is_empty`, its bounds mean nothing.
    """

    lower: list[Number] = field(default_factory=list)
    upper: list[Number] = field(default_factory=list)
    integers: frozenset[int] = frozenset()
    pieces: dict[int, list[Interval]] = field(default_factory=dict)
    is_empty: bool = False

    def copy(self) -> Box:
        return replace(self, lower=[*self.lower], upper=[*self.upper], pieces={**self.pieces})

    def grow(self, size: int) -> None:
        """New variables are free."""
        self.lower += [-INF] * (size - len(self.lower))
        self.upper += [INF] * (size - len(self.upper))

    def ends(self, j: int) -> Interval:
        return self.lower[j], self.upper[j]

    def is_fixed(self, j: int) -> bool:
        return bool(self.lower[j] == self.upper[j])

    def sits_at_bound(self, j: int) -> bool:
        """Whether the variable takes no value strictly between its bounds."""
        lower, upper = self.ends(j)
        if lower == upper or (j in self.integers and upper == lower + 1):
            return True
        return j in self.pieces and not any(a < upper and b > lower for a, b in self.pieces[j])

    def tighten(self, j: int, lower: Number = -INF, upper: Number = INF) -> None:
        self.confine(j, [(lower, upper)])

    def confine(self, j: int, allowed: Iterable[Interval]) -> None:
        """Move the bounds in to the hull of the variable's values in the allowed intervals."""
        left = []
        for a, b in allowed:
            for c, d in self.pieces.get(j, [(-INF, INF)]):
                lower, upper = max(a, c, self.lower[j]), min(b, d, self.upper[j])
                if j in self.integers:
                    lower, upper = ceil(lower), floor(upper)
                if lower <= upper and lower < INF and upper > -INF:
                    left.append((lower, upper))
        if left:
            self.lower[j], self.upper[j] = min(a for a, _ in left), max(b for _, b in left)
        else:
            self.is_empty = True

    def absorb(self, polynomial: Polynomial) -> bool:
        """Take in `polynomial >= 0` if that is a bound or a constant, and tell whether it is."""
        terms, rest = [m for m in polynomial if m], polynomial.get((), ZERO)
        if not terms:
            self.is_empty |= bool(rest < 0)
        elif len(terms) == 1 == len(terms[0]):
            coef = polynomial[terms[0]]
            ends = (-rest / coef, INF) if coef > 0 else (-INF, -rest / coef)
            self.tighten(terms[0][0], *(shortened(*ends) if is_long(rest) else ends))
        else:
            return False
        return True

    def reduced(self, polynomial: Polynomial, secants: bool = True) -> Polynomial:
        """The same function on the box: no fixed variable, and secants for two-valued squares."""
        lower, upper, total = self.lower, self.upper, Polynomial()
        for monomial, coef in polynomial.items():
            left: tuple[int, ...] = ()
            for j in monomial:
                if lower[j] == upper[j]:
                    coef = coef * lower[j]
                else:
                    left += (j,)
            if (
                secants
                and len(left) == 2
                and left[0] == left[1]
                and self.sits_at_bound(j := left[0])
            ):
                add_term(total, (), -coef * lower[j] * upper[j])
                left, coef = (j,), coef * (lower[j] + upper[j])
            add_term(total, left, coef)
        return total

    def lowest(self, polynomial: Polynomial) -> Number:
        """A lower bound, term by term. A variable's square and linear term count as one."""
        total = ZERO
        for monomial in polynomial:
            total += self.lowest_term(polynomial, monomial)
        return total

    def highest(self, polynomial: Polynomial) -> Number:
        return -self.lowest(scaled(polynomial, -ONE))

    def lowest_term(self, polynomial: Polynomial, monomial: tuple[int, ...]) -> Number:
        coef = polynomial[monomial]
        if not monomial:
            return coef
        i, j = monomial[0], monomial[-1]
        if i != j:
            return min(times(coef * a, b) for a in self.ends(i) for b in self.ends(j))
        if (j, j) not in polynomial:
            return coef * (self.lower[j] if coef > 0 else self.upper[j])
        if len(monomial) == 1:
            return ZERO
        slope, (lower, upper) = polynomial.get((j,), ZERO), self.ends(j)
        places = [min(max(-slope / (2 * coef), lower), upper)] if coef > 0 else [lower, upper]
        return min((coef * x + slope) * x if is_finite(x) else -INF for x in places)
