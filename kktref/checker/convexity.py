"""Quadratic forms that are never negative, and the tangents that they give."""

import numpy as np
from flint import fmpq_mat

from kktref.checker import matrices
from kktref.checker.matrices import Matrix, from_flint, to_flint
from kktref.checker.polynomial import Polynomial, add_multiple, add_term, variables_of
from kktref.checker.proof import Proof
from kktref.checker.rational import ONE
from kktref.checker.records import Record

_MOST_VARIABLES = 500


def tangents(proof: Proof, record: Record) -> None:
    """A fact plus (x - t)'M(x - t), for each point t, if M is semidefinite.

    The x are the `variables`. M cancels the fact's products of them, but for -`curvature` |x|^2.
    """
    fact = proof.facts[record.integer("fact", len(proof.facts))]
    variables, curvature = record.distinct("variables", proof.size), record.number("curvature")
    own = {*variables}
    form: Polynomial = {m: -c for m, c in fact.items() if len(m) == 2 and own.issuperset(m)}
    for j in variables:
        add_term(form, (j, j), -curvature)
    matrix, base = _matrix(record, form, variables), dict(fact)
    if not _is_semidefinite(matrix):
        proof.fail(record, "that a row is convex")
    add_multiple(base, ONE, form)
    for each in record.records("points"):
        point = each.numbers("values", len(variables))
        halves = matrix * fmpq_mat(len(point) + 1, 1, [0, *map(to_flint, point)])
        tangent = dict(base)
        for j, t, half in zip(variables, point, map(from_flint, halves.entries()[1:]), strict=True):
            add_term(tangent, (j,), -2 * half)
            add_term(tangent, (), t * half)
        proof.add(tangent)


def is_never_negative(record: Record, polynomial: Polynomial) -> bool:
    """False also if that is too close to tell."""
    return _is_semidefinite(_matrix(record, polynomial, sorted(variables_of(polynomial))))


def _matrix(record: Record, polynomial: Polynomial, variables: list[int]) -> Matrix:
    """The symmetric A with (1, x)'A(1, x) = the polynomial."""
    if len(variables) > _MOST_VARIABLES:
        raise record.malformed(f"a quadratic form has over {_MOST_VARIABLES} variables")
    matrix = matrices.quadratic_form(polynomial, {j: k for k, j in enumerate(variables, 1)})
    return (matrix + matrix.transpose()) / 2


def _is_semidefinite(matrix: Matrix) -> bool:
    """So it is if it is diagonally dominant, once F F' is taken from it for any guess F."""
    if _is_dominant(matrix):
        return True
    guess = matrices.as_floats(matrix)
    used = np.ix_(guess.any(axis=0), guess.any(axis=0))
    try:
        shift = np.linalg.eigvalsh(guess[used]).min(initial=np.inf) / 2
        guess[used] = np.linalg.cholesky(guess[used] - shift * np.eye(len(guess[used])))
    except np.linalg.LinAlgError:
        return False
    factor = matrices.near(guess)
    return _is_dominant(matrix - factor * factor.transpose())


def _is_dominant(matrix: Matrix) -> bool:
    sums = matrices.row_sums(matrix)
    return all(2 * from_flint(matrix[i, i]) >= total for i, total in enumerate(sums))
