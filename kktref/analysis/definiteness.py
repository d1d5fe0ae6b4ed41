"""Which quadratic forms are convex, and a proved bound on a smallest eigenvalue."""

import math

import numpy as np
from scipy import sparse

from kktref import tolerances
from kktref.analysis.components import components
from kktref.model import Bools, Floats, Ints, QuadraticTerms, Sparse
from kktref.model.arrays import sum_by

LARGEST_BLOCK = 1000
"""No dense matrix is formed for more connected variables than this."""

_WORK = 4 * LARGEST_BLOCK**3
"""The sum of the cubes of the sizes of all blocks whose eigenvalues one call may compute."""
_BATCH = 2 * LARGEST_BLOCK**2
"""Matrix entries held at once."""


def convex_rows(terms: QuadraticTerms, size: int, sign: float = 1.0) -> Bools:
    """For each of `size` rows, whether `sign` times its terms are convex within `CURVATURE`.

    `OBJECTIVE` is the last row. The tests go from cheap to dear: a positive diagonal, 2-by-2
    minors, diagonal dominance, and then the eigenvalues of each connected block. All but the first
    see the matrix scaled to a unit diagonal, so the variables' units do not matter.
    """
    is_square = terms.first == terms.second
    convex = np.ones(size, dtype=bool)
    convex[terms.row[is_square & (sign * terms.coef < 0)]] = False
    has_square = np.zeros(size, dtype=bool)
    has_square[terms.row[is_square]] = True
    convex[terms.row[~has_square[terms.row]]] = False
    is_open = convex[terms.row]
    squares, products = terms.select(is_open & is_square), terms.select(is_open & ~is_square)
    if not len(products):
        return convex
    one, other, entry = _unit_matrix(squares, products)
    entry *= sign
    limit = 1 + tolerances.CURVATURE
    convex[products.row[np.abs(entry) > limit]] = False
    radius = sum_by(one, np.abs(entry), len(squares)) + sum_by(other, np.abs(entry), len(squares))
    is_doubtful = (radius > limit) & convex[squares.row]
    if is_doubtful.any():
        left = convex[products.row]
        matrix = sparse.coo_array(
            (entry[left], (other[left], one[left])), shape=(len(squares),) * 2
        )
        block = components(one[left], other[left], len(squares))
        convex[squares.row[~_convex_blocks(matrix, block, is_doubtful)[block]]] = False
    return convex


def smallest_eigenvalue(matrix: Sparse) -> float:
    """A proved lower bound on the eigenvalues of a sparse symmetric matrix.

    It is within rounding of the truth if at most `LARGEST_BLOCK` rows are in use, and Gershgorin's
    otherwise. With it, x'Qx >= bound * |x|^2 holds in exact arithmetic.
    """
    matrix = sparse.csr_array(matrix)
    used = np.flatnonzero(np.diff(matrix.indptr))
    ceiling = 0.0 if len(used) < matrix.shape[0] else math.inf
    if not len(used):
        return ceiling
    diagonal, sizes = matrix.diagonal(), abs(matrix).sum(axis=1)
    radius = sizes - np.abs(diagonal)
    slack = (np.diff(matrix.indptr) + 2) * tolerances.EPSILON * sizes
    bound = float((diagonal - radius - slack)[used].min())
    if radius.any() and len(used) <= LARGEST_BLOCK:
        bound = max(bound, _proved_by_cholesky(matrix[used][:, used].toarray()))
    return min(bound, ceiling)


def _proved_by_cholesky(matrix: Floats) -> float:
    """A Cholesky factor of A - s I in doubles is exact for a matrix within (n + 1) eps trace."""
    size, values = len(matrix), np.linalg.eigvalsh(matrix)
    unit = (size + 2) * tolerances.EPSILON
    shift = values[0] - 4 * unit * np.abs(values).max()
    shifted = matrix - shift * np.eye(size)
    try:
        np.linalg.cholesky(shifted)
    except np.linalg.LinAlgError:
        return -math.inf
    return float(shift - unit * (np.trace(shifted) + abs(shift)))


def _unit_matrix(squares: QuadraticTerms, products: QuadraticTerms) -> tuple[Ints, Ints, Floats]:
    """Each product's two squares, and its entry once those are 1; infinite if one is missing."""
    width = 1 + max(int(squares.first.max()), int(products.second.max()))
    keys = squares.row * width + squares.first
    entry, places = products.coef / 2, []
    for variable in (products.first, products.second):
        wanted = products.row * width + variable
        place = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        with np.errstate(over="ignore"):
            entry = entry / np.sqrt(np.abs(squares.coef[place]))
        entry[keys[place] != wanted] = np.inf
        places.append(place)
    return places[0], places[1], entry


def _convex_blocks(matrix: Sparse, block: Ints, is_doubtful: Bools) -> Bools:
    """Which blocks are known convex. `matrix` holds the entries below a unit diagonal."""
    sizes, order = np.bincount(block), np.argsort(block, kind="stable")
    position = np.empty_like(order)
    position[order] = np.arange(len(order)) - (np.cumsum(sizes) - sizes)[block[order]]
    convex = np.ones(len(sizes), dtype=bool)
    convex[block[is_doubtful]] = False
    for batch in _batches(sizes, np.flatnonzero(~convex)):
        layer = np.full(len(sizes), -1)
        layer[batch] = np.arange(len(batch))
        mine = np.flatnonzero(layer[block[matrix.row]] >= 0)
        one, other = matrix.row[mine], matrix.col[mine]
        stack = np.tile(np.eye(sizes[batch[0]]), (len(batch), 1, 1))
        stack[layer[block[one]], position[one], position[other]] = matrix.data[mine]
        convex[batch] = np.linalg.eigvalsh(stack, UPLO="L")[:, 0] >= -tolerances.CURVATURE
    return convex


def _batches(sizes: Ints, blocks: Ints) -> list[Ints]:
    """Blocks of equal size together, smallest first, as far as the limits allow."""
    blocks = blocks[np.argsort(sizes[blocks], kind="stable")]
    work = np.cumsum(sizes[blocks].astype(np.float64) ** 3)
    blocks = blocks[(sizes[blocks] <= LARGEST_BLOCK) & (work <= _WORK)]
    batches = []
    for size in np.unique(sizes[blocks]).tolist():
        alike, step = blocks[sizes[blocks] == size], _BATCH // size**2
        batches += [alike[start : start + step] for start in range(0, len(alike), step)]
    return batches
