"""Polynomials of degree at most 2, as dictionaries from monomials to nonzero rationals.

A monomial is a sorted tuple of variables: `()`, `(i,)` or `(i, j)`.
"""

from collections.abc import Iterable, Mapping
from typing import TypeAlias

from kktref.checker.rational import ONE, ZERO, Number
from kktref.checker.verdict import Rejection

Monomial: TypeAlias = tuple[int, ...]
Polynomial: TypeAlias = dict[Monomial, Number]


def constant(value: Number) -> Polynomial:
    return {(): value} if value else {}


def variable(index: int) -> Polynomial:
    return {(index,): ONE}


def add_term(total: Polynomial, monomial: Monomial, coef: Number) -> None:
    if value := total.get(monomial, ZERO) + coef:
        total[monomial] = value
    else:
        total.pop(monomial, None)


def add_multiple(total: Polynomial, weight: Number, part: Polynomial) -> None:
    for monomial, coef in part.items():
        add_term(total, monomial, weight * coef)


def combination(parts: Iterable[tuple[Number, Polynomial]]) -> Polynomial:
    total: Polynomial = {}
    for weight, part in parts:
        add_multiple(total, weight, part)
    return total


def scaled(polynomial: Polynomial, factor: Number) -> Polynomial:
    return {monomial: factor * coef for monomial, coef in polynomial.items()} if factor else {}


def minus(one: Polynomial, other: Polynomial) -> Polynomial:
    total = dict(one)
    add_multiple(total, -ONE, other)
    return total


def plus(polynomial: Polynomial, value: Number) -> Polynomial:
    return minus(polynomial, constant(-value))


def both_signs(polynomial: Polynomial) -> tuple[Polynomial, Polynomial]:
    """Both are at least 0 just where the polynomial is 0."""
    return polynomial, scaled(polynomial, -ONE)


def degree(polynomial: Polynomial) -> int:
    return max(map(len, polynomial), default=0)


def variables_of(*polynomials: Polynomial) -> set[int]:
    return {index for polynomial in polynomials for monomial in polynomial for index in monomial}


def leading(polynomial: Polynomial) -> Monomial:
    """A monomial of the variable that was made last."""
    return max(polynomial, key=lambda monomial: monomial[::-1])


def add_product(total: Polynomial, weight: Number, one: Polynomial, other: Polynomial) -> None:
    for left, a in one.items():
        for right, b in other.items():
            monomial = left + right if left <= right else right + left
            if len(monomial) > 2:
                raise Rejection("a product has a degree above 2")
            add_term(total, monomial, weight * a * b)


def product(one: Polynomial, other: Polynomial) -> Polynomial:
    total: Polynomial = {}
    add_product(total, ONE, one, other)
    return total


def substituted(polynomial: Polynomial, images: Mapping[int, Polynomial]) -> Polynomial:
    """With each variable that has an image replaced by it."""
    total: Polynomial = {}
    for monomial, coef in polynomial.items():
        if not monomial or not (monomial[0] in images or monomial[-1] in images):
            add_term(total, monomial, coef)
        elif len(monomial) == 1:
            add_multiple(total, coef, images[monomial[0]])
        else:
            add_product(total, coef, *(images.get(j, variable(j)) for j in monomial))
    return total


def solved_for(index: int, polynomial: Polynomial) -> Polynomial:
    """The value of a variable at which the polynomial is 0."""
    rest = dict(polynomial)
    coef = rest.pop((index,), None)
    if coef is None or index in variables_of(rest):
        raise Rejection("a row is not linear in the variable that it should define")
    return scaled(rest, -1 / coef)


def slopes(polynomial: Polynomial) -> dict[int, Polynomial]:
    """For each variable x, the g in `q x^2 + g x + the terms without x`."""
    found: dict[int, Polynomial] = {}
    for monomial, coef in polynomial.items():
        for place, index in enumerate(monomial):
            own = found.setdefault(index, {})
            if monomial != (index, index):
                own[monomial[:place] + monomial[place + 1 :]] = coef
    return found
