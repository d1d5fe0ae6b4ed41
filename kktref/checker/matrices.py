"""Exact dense matrices, from FLINT."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from flint import fmpq, fmpq_mat, fmpz_mat
from gmpy2 import mpq

from kktref.checker.polynomial import Polynomial
from kktref.checker.rational import Number
from kktref.checker.verdict import Rejection
from kktref.model import Floats

Matrix: TypeAlias = Any
_BITS = 80


def to_flint(value: Number) -> fmpq:
    return fmpq(int(value.numerator), int(value.denominator))


def from_flint(value: fmpq) -> Number:
    return mpq(int(value.p), int(value.q))


def near(values: Floats) -> Matrix:
    """A matrix of rationals near these. Nothing is proved of how near."""
    if not np.isfinite(values).all():
        raise Rejection("the multipliers are too large")
    shift = _BITS - int(np.frexp(np.abs(values).max(initial=0.0))[1])
    entries = list(map(int, np.ldexp(values, shift).ravel().tolist()))
    return fmpq_mat(fmpz_mat(*values.shape, entries)) * fmpq(2) ** -shift


def as_floats(matrix: Matrix) -> Floats:
    numerators, denominator = matrix.numer_denom()
    unit = int(denominator)
    try:
        entries = [entry / unit for entry in map(int, numerators.entries())]
    except OverflowError:
        raise Rejection("the multipliers are too large") from None
    return np.reshape(entries, (matrix.nrows(), matrix.ncols()))


def row_sums(matrix: Matrix) -> list[Number]:
    """Of the entries' absolute values."""
    numerators, denominator = matrix.numer_denom()
    return [mpq(int(sum(map(abs, row))), int(denominator)) for row in numerators.tolist()]


def quadratic_form(polynomial: Polynomial, place: Mapping[int, int]) -> Matrix:
    """A with z'Az = the polynomial, where z_0 = 1 and variable j is entry `place[j]` of z."""
    matrix = fmpq_mat(len(place) + 1, len(place) + 1)
    for monomial, coef in polynomial.items():
        matrix[(*_places(monomial, place), 0, 0)[:2]] = to_flint(coef)
    return matrix


def linear_forms(polynomials: Sequence[Polynomial], place: Mapping[int, int]) -> Matrix:
    """A row a for each, with a'z = the polynomial."""
    matrix = fmpq_mat(len(polynomials), len(place) + 1)
    for row, polynomial in enumerate(polynomials):
        for monomial, coef in polynomial.items():
            if len(monomial) > 1:
                raise Rejection("a row that should be linear is not")
            matrix[row, (*_places(monomial, place), 0)[0]] = to_flint(coef)
    return matrix


def _places(monomial: tuple[int, ...], place: Mapping[int, int]) -> list[int]:
    try:
        return [place[j] for j in monomial]
    except KeyError:
        raise Rejection("a row has a variable outside the relaxation") from None
