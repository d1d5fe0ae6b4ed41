"""Cuts and generalized bounds, as claims."""

from dataclasses import replace

from kktref.model import Sparse
from kktref.pipeline.certificate.steps import Fields, Steps
from kktref.relaxation.cuts import Cuts


def claims_of(steps: Steps, cuts: Cuts) -> list[Fields]:
    """Each row's slack, and for an equality then its negative."""
    matrix: Sparse = cuts.linear
    claims = []
    for row, (start, stop) in enumerate(zip(matrix.indptr, matrix.indptr[1:], strict=False)):
        terms = cuts.quadratic.of_row(row)
        for sign in (1.0, -1.0)[: 1 + cuts.is_equality]:
            claim = steps.polynomial(
                sign * cuts.upper[row],
                matrix.indices[start:stop],
                -sign * matrix.data[start:stop],
                replace(terms, coef=-sign * terms.coef),
                sign * cuts.objective[row],
            )
            claims.append(claim)
    return claims
