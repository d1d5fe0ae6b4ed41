"""Small models from dense data."""

import numpy as np
from scipy import sparse

from kktref.model import OBJECTIVE, Model, Objective, QuadraticTerms, Rows, Variables


def dense_model(
    c,
    Q=None,
    *,
    lower=0.0,
    upper=1.0,
    kind=0,
    A=None,
    row_lower=-np.inf,
    row_upper=np.inf,
    row_Q=None,
    sense="minimize",
    constant=0.0,
    **parts,
):
    """x'Qx + c'x + constant over x0, x1, ..; `row_Q` maps a row of A to its own Q."""
    n = len(c)
    A = np.zeros((0, n)) if A is None else np.asarray(A, float).reshape(-1, n)
    m = len(A)
    terms = [QuadraticTerms.of()]
    for row, matrix in {OBJECTIVE: Q, **(row_Q or {})}.items():
        if matrix is not None:
            matrix = np.asarray(matrix, float)
            i, j = np.nonzero(matrix)
            terms.append(QuadraticTerms.of(row, i, j, matrix[i, j]))
    return Model(
        Variables(
            tuple(f"x{i}" for i in range(n)),
            np.full(n, lower, float),
            np.full(n, upper, float),
            np.full(n, kind, np.uint8),
        ),
        Objective(sense, np.array(c, float), constant),
        Rows(
            tuple(f"r{i}" for i in range(m)),
            np.full(m, row_lower, float),
            np.full(m, row_upper, float),
            sparse.csr_array(A),
        ),
        QuadraticTerms.join(*terms),
        **parts,
    )
