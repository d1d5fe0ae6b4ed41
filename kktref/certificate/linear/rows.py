"""Why a row of a lifted relaxation holds. Its numbers tell which kind of row it is."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from kktref import tolerances
from kktref.certificate.facts import (
    Facts,
    Key,
    Polynomial,
    Unproved,
    key_of,
    negated,
    nonzero,
)


class Row(NamedTuple):
    """`slack >= 0`, and its `kind` of reason.

    A "lemma" is a fact already, or follows from the box, and one that is "unknown" may. A "corner"
    is a product of the box's two `sides`. A "product" is fact `sides[0]` times the `factor`. A
    "tangent" to a convex row was written beforehand, and a "form" is never negative.
    """

    kind: Literal["lemma", "unknown", "corner", "product", "tangent", "form"]
    slack: Polynomial
    key: Key
    sides: tuple[int, ...] = ()
    factor: Polynomial | None = None


def monomials_of(evidence: Mapping[str, Any], size: int) -> list[tuple[int, ...]]:
    """What each column stands for, up to the steps of expressions."""
    pairs = zip(
        evidence["product_first"].tolist(), evidence["product_second"].tolist(), strict=True
    )
    return [*zip(range(size + 1)), *pairs]


def polynomial_of(
    monomials: list[tuple[int, ...]], columns: Iterable[int], coefs: Iterable[float], rest: float
) -> Polynomial:
    try:
        terms = {monomials[j]: coef for j, coef in zip(columns, coefs, strict=True) if coef}
    except IndexError:
        raise Unproved from None
    return terms | {(): float(rest)} if rest else terms


class Rows:
    """Most rows serve many LPs, so each is looked at once."""

    def __init__(self, facts: Facts) -> None:
        self._facts = facts
        self._relaxations: dict[int, tuple[list[tuple[int, ...]], dict[object, Row]]] = {}

    def used_by(self, evidence: Mapping[str, Any], rows: list[int], y: list[float]) -> list[Row]:
        """The sides that have these multipliers."""
        if (place := id(evidence["product_first"])) not in self._relaxations:
            self._relaxations[place] = monomials_of(evidence, self._facts.size), {}
        (monomials, seen), matrix = self._relaxations[place], evidence["matrix"]
        found: list[Row] = []
        first_form = matrix.shape[0] - evidence.get("cuts", 0)
        forms = range(first_form, first_form + evidence.get("blocks", 0))
        starts, stops = matrix.indptr[rows].tolist(), matrix.indptr[1:][rows].tolist()
        sides = np.where(np.greater(y, 0), evidence["row_lower"][rows], evidence["row_upper"][rows])
        for row, weight, side, start, stop in zip(
            rows, y, sides.tolist(), starts, stops, strict=True
        ):
            columns, coefs = matrix.indices[start:stop], matrix.data[start:stop]
            sign = 1.0 if weight > 0 else -1.0
            if (own := seen.get(key := (sign, side, columns.tobytes(), coefs.tobytes()))) is None:
                scale = sign * abs(weight) if row in forms else sign
                terms = columns.tolist(), (scale * coefs).tolist(), -scale * side
                slack = polynomial_of(monomials, *terms)
                own = Row("form", slack, frozenset()) if row in forms else self._explained(slack)
                if own.kind not in ("form", "unknown"):
                    seen[key] = own
            found.append(own)
        return found

    def _explained(self, slack: Polynomial) -> Row:
        facts, key = self._facts, key_of(slack)
        products: list[tuple[int, ...]] = [monomial for monomial in slack if len(monomial) == 2]
        variables = {j for monomial in slack for j in monomial}
        if key in facts.rows:
            return Row("lemma", slack, key)
        if ("tangent", key) in facts.numbers:
            return Row("tangent", slack, key)
        if (product := self._product(slack, products)) is not None:
            return Row("product", slack, key, *product)
        if key in facts.cuts:
            return Row("lemma", slack, key)
        if len(products) == 1 and variables == {*products[0]}:
            if sides := self._corner(slack, *products[0]):
                return Row("corner", slack, key, sides)
            if len(variables) == 1 and slack[products[0]] == 1:
                return Row("lemma", slack, key)
        return Row("unknown", slack, key)

    def _corner(self, slack: Polynomial, i: int, j: int) -> tuple[int, ...]:
        """The checker uses the sides of its own box, which is no larger than the row's."""
        floors, size, columns = self._facts.floors, self._facts.size, self._facts.columns
        sign = slack[i, j]
        if i == j:
            is_secant = sign == -1 and np.isfinite(floors[[i, size + i]]).all()
            return (2 * columns[i], 2 * columns[i] + 1) if is_secant else ()
        a, b = (-sign * slack.get((k,), 0.0) for k in (j, i))
        for one, other in {1.0: ((0, 0), (1, 1)), -1.0: ((0, 1), (1, 0))}.get(sign, ()):
            is_outside = (a, -a)[one] <= floors[one * size + i]
            is_outside &= (b, -b)[other] <= floors[other * size + j]
            if is_outside and slack.get((), 0.0) >= sign * a * b:
                return 2 * columns[i] + one, 2 * columns[j] + other
        return ()

    @cached_property
    def _linear_rows(self) -> dict[Key, list[tuple[Polynomial, int]]]:
        """The slacks and facts of the model's linear rows, by their coefficients."""
        found = defaultdict(list)
        for key, fact in self._facts.rows.items():
            if all(len(monomial) < 2 and np.isfinite(coef) for monomial, coef in key):
                found[frozenset(term for term in key if term[0])].append((dict(key), fact))
        return found

    def _product(
        self, slack: Polynomial, products: list[tuple[int, ...]]
    ) -> tuple[tuple[int], Polynomial] | None:
        """An RLT row is a linear row times x_j - c or c - x_j, but for rounding."""
        facts = self._facts
        if len(products) < 2 or not (shared := {*products[0]}.intersection(*products)):
            return None
        j = shared.pop()
        quotient: Polynomial = {(sum(monomial) - j,): slack[monomial] for monomial in products}
        other = max((m for m in quotient if m != (j,)), key=lambda m: abs(quotient[m]))
        end = -slack.get(other, 0.0) / quotient[other]
        for sign, terms in ((1.0, quotient), (-1.0, negated(quotient))):
            for row, fact in self._linear_rows.get(key_of(terms), ()):
                floor = sign * end
                if end or key_of(negated(row)) not in facts.rows:
                    floor = min(floor, float(facts.floors[j + facts.size * (sign < 0)]))
                if np.isfinite(floor) and _is_product(slack, row, j, sign, floor):
                    return (fact,), nonzero({(j,): sign, (): -floor})
        return None


def _is_product(slack: Polynomial, row: Polynomial, j: int, sign: float, floor: float) -> bool:
    """Whether the terms below degree 2 are at least those of `row * (sign * x_j - floor)`."""
    side = row.get((), 0.0)
    wanted = {monomial: -floor * coef for monomial, coef in row.items() if monomial}
    room = 4 * tolerances.EPSILON * (abs(wanted.get((j,), 0.0)) + abs(side))
    wanted[j,] = wanted.get((j,), 0.0) + sign * side
    for monomial in {m for m in slack if len(m) == 1} | wanted.keys():
        coef = wanted.get(monomial, 0.0)
        allowed = room if monomial == (j,) else 4 * tolerances.EPSILON * abs(coef)
        if abs(slack.get(monomial, 0.0) - coef) > allowed:
            return False
    return slack.get((), 0.0) >= -floor * side
