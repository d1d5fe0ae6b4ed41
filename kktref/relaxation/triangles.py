"""Triangle inequalities, separated on arrays.

Scale each variable to s in [-1, 1]. For any three, and any signs a,

    1 + a_i a_j s_i s_j + a_i a_k s_i s_k + a_j a_k s_j s_k >= 0.

At a corner, two of the three signed values agree, so the sum is 0 or 4. It is linear in each
variable, so it holds on the whole box. Up to a common flip there are four choices of signs.
"""

from dataclasses import dataclass

import numpy as np

from kktref.model import Floats, Ints

_SIGNS = np.array([[1.0, 1.0, 1.0], [1.0, 1.0, -1.0], [1.0, -1.0, 1.0], [1.0, -1.0, -1.0]])


@dataclass(frozen=True, eq=False)
class Triangles:
    """One inequality a row, the most violated first; `members` rise within a row."""

    members: Ints
    signs: Floats
    violation: Floats

    def __len__(self) -> int:
        return len(self.violation)


def violated_triangles(products: Floats, limit: int, threshold: float) -> Triangles:
    """The `limit` worst triangles, given the relaxation's symmetric matrix of values of s_i s_j.

    Triples with a NaN product are passed over. The work is cubic and the memory quadratic.
    """
    found = [(np.zeros((0, 4), np.int64), np.zeros(0))]
    above = np.triu(np.ones(products.shape, dtype=bool), 1)
    for i in range(len(products) - 2):
        rest = slice(i + 1, None)
        with_i, among = products[i, rest], products[rest, rest]
        alike, unlike = np.add.outer(with_i, with_i), np.subtract.outer(with_i, with_i)
        # The better of the two patterns with a_j = a_k, and of the two with a_j = -a_k.
        for edge, pair, patterns in ((among, alike, (3, 0)), (-among, unlike, (2, 1))):
            violation = np.abs(pair) - edge - 1.0
            j, k = np.nonzero((violation > threshold) & above[rest, rest])
            pattern = np.where(pair[j, k] > 0, *patterns)
            keys = np.column_stack([np.full(len(j), i), j + i + 1, k + i + 1, pattern])
            found.append(_worst(keys, violation[j, k], limit))
    all_keys, violations = map(np.concatenate, zip(*found, strict=True))
    keys, violation = _worst(all_keys, violations, limit)
    return Triangles(keys[:, :3], _SIGNS[keys[:, 3]], violation)


def _worst(keys: Ints, violation: Floats, limit: int) -> tuple[Ints, Floats]:
    order = np.argsort(-violation, kind="stable")[:limit]
    return keys[order], violation[order]
