"""Finds quadratic inequalities that hold at feasible points and that a matrix Y violates."""

import numpy as np
from scipy import sparse

from kktref.model import Floats, Ints
from kktref.passes.convexify.forms import Forms, entry, entry_count, products
from kktref.relaxation.triangles import violated_triangles

_MOST_PRODUCT_NONZEROS = 60_000


def factor_products(factors: Forms, moments: Floats, limit: int, threshold: float) -> Forms:
    """Products of two bounds or rows, each of which is at least 0."""
    values = factors.matrix @ (factors.matrix @ moments).T
    one, other = np.nonzero(np.triu(values < -threshold, 1))
    worst = np.argsort(values[one, other], kind="stable")[:limit]
    widths = np.diff(factors.matrix.indptr)
    worst = worst[np.cumsum(widths[one[worst]] * widths[other[worst]]) <= _MOST_PRODUCT_NONZEROS]
    return products(factors.select(one[worst]), factors.select(other[worst])).normalised()


def triangles(moments: Floats, limit: int, threshold: float, slack: float) -> Forms:
    found = violated_triangles(moments[1:, 1:], limit, threshold)
    return _clique_forms(found.members + 1, found.signs, len(moments), slack)


def cliques(
    moments: Floats,
    order: int,
    limit: int,
    threshold: float,
    slack: float,
    random: np.random.Generator,
) -> Forms:
    """Inequalities on `order` entries of z, by local search from many random choices at once."""
    size, count = len(moments), 4 * limit
    if size < order:
        return _clique_forms(np.zeros((0, order), np.int64), np.zeros((0, order)), size, slack)
    links = (moments - np.diag(np.diag(moments))).astype(np.float32)
    # Entries at a bound satisfy all that the triangles do not catch, so draw the undecided ones.
    doubt = np.append(0.5, 1.001 - np.minimum(moments[0, 1:] ** 2, 1.0))
    members = np.argpartition(random.exponential(size=(count, size)) / doubt, order - 1)[:, :order]
    signs = random.choice(np.array([-1, 1], np.float32), (count, order))
    pull = np.einsum("ck,cks->cs", signs, links[members])
    every = np.arange(count)
    for step in range(3 * order):
        k = step % order
        pull -= signs[:, k, None] * links[members[:, k]]
        gain = np.abs(pull)
        gain[every[:, None], np.delete(members, k, axis=1)] = -1.0
        members[:, k] = gain.argmax(axis=1)
        signs[:, k] = np.where(pull[every, members[:, k]] > 0, -1.0, 1.0)
        pull += signs[:, k, None] * links[members[:, k]]
    value = (order - 1 + np.sum(signs * pull[every[:, None], members], axis=1)) / 2
    rising = np.argsort(members, axis=1)
    members, signs = (np.take_along_axis(part, rising, axis=1) for part in (members, signs))
    signs = signs * signs[:, :1]
    _, distinct = np.unique((members + 1) * signs.astype(np.int64), axis=0, return_index=True)
    worst = distinct[np.argsort(value[distinct], kind="stable")[:limit]]
    worst = worst[value[worst] < -threshold]
    return _clique_forms(members[worst], signs[worst].astype(np.float64), size, slack)


def _clique_forms(members: Ints, signs: Floats, size: int, slack: float) -> Forms:
    """(k - 1) / 2 + sum over pairs of a_i a_j z_i z_j >= 0, for an odd number k of members.

    At a corner this is ((sum a_i z_i)^2 - 1) / 2, where the sum is odd. It is linear in each
    entry, so it holds on the whole box.
    """
    count, order = members.shape
    i, j = np.triu_indices(order, 1)
    columns = np.column_stack(
        [np.zeros(count, np.int64), entry(members[:, i], members[:, j], size)]
    )
    data = np.column_stack([np.full(count, (order - 1) / 2), signs[:, i] * signs[:, j]])
    starts = np.arange(count + 1) * columns.shape[1]
    matrix = sparse.csr_array((data.ravel(), columns.ravel(), starts), (count, entry_count(size)))
    return Forms(matrix, np.full(count, (order * slack) ** 2)).normalised()
