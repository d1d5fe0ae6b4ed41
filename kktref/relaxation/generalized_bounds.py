"""Generalized variable bounds, and their propagation."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from graphlib import TopologicalSorter
from typing import TypeAlias

import numpy as np
from scipy import sparse

from kktref import tolerances
from kktref.derivation import Derivation
from kktref.model import Bools, Floats, Ints, Sparse

_SWEEPS = 50
"""Cycles may converge only in the limit; they are left after this many sweeps."""
_LEAST_PROGRESS = 1e-9
"""A bound that gains less than this share of max(1, |bound|) counts as unchanged."""


@dataclass(frozen=True, eq=False)
class GeneralizedBounds:
    """Bound k says `sign[k] * x[variable[k]] >= linear[k] @ x + cutoff[k] * U + constant[k]`.

    `sign` is 1 or -1 and `cutoff` is not positive. It holds at every feasible point with
    f(x) <= U in the box on which it was proved, for any U up to the cutoff of that time.
    """

    variable: Ints
    sign: Floats
    linear: Sparse
    cutoff: Floats
    constant: Floats
    derivation: Derivation

    def __len__(self) -> int:
        return len(self.variable)

    @property
    def side(self) -> Ints:
        """For each, i if it bounds x_i from below, and n + i if from above."""
        return np.asarray(self.variable + self.linear.shape[1] * (self.sign < 0))

    def offsets(self, cutoff: float) -> Floats:
        """`self.cutoff * U + self.constant`, rounded down."""
        with np.errstate(all="ignore"):
            from_cutoff = np.where(self.cutoff < 0, self.cutoff * cutoff, 0.0)
            rounding = 2 * tolerances.EPSILON * (np.abs(self.constant) + np.abs(from_cutoff))
            return np.asarray(self.constant + from_cutoff - rounding)

    def propagation(self, box: Floats, cutoff: float) -> Derivation:
        """Why a box holds that comes from propagating these."""
        evidence = {
            "box": box,
            "cutoff": cutoff,
            "variable": self.variable,
            "sign": self.sign,
            "linear": self.linear,
            "cutoff_coefs": self.cutoff,
            "constant": self.constant,
        }
        return Derivation("generalized_bounds", evidence, (self.derivation,))

    def repeats(self, known: "GeneralizedBounds") -> Bools:
        """Which of these have the coefficients of a known one, and no better constant."""
        mine, theirs = np.nonzero(self.side[:, None] == known.side)
        distance = abs(self.linear[mine] - known.linear[theirs]).sum(axis=1)
        distance += np.abs(self.cutoff[mine] - known.cutoff[theirs])
        distance += np.maximum(self.constant[mine] - known.constant[theirs], 0.0)
        size = 1 + np.abs(self.constant[mine]) + np.abs(self.cutoff[mine])
        return np.isin(np.arange(len(self)), mine[distance <= _LEAST_PROGRESS * size])


Moves: TypeAlias = list[tuple[Ints, Floats]]
"""For each sweep, the generalized bounds that raised their floor, and to what."""


def join_bounds(parts: Sequence[GeneralizedBounds]) -> GeneralizedBounds:
    """One block with the generalized bounds of one or more blocks."""
    return GeneralizedBounds(
        np.concatenate([part.variable for part in parts]),
        np.concatenate([part.sign for part in parts]),
        sparse.csr_array(sparse.vstack([part.linear for part in parts], format="csr")),
        np.concatenate([part.cutoff for part in parts]),
        np.concatenate([part.constant for part in parts]),
        Derivation("all_of", steps=tuple(part.derivation for part in parts)),
    )


def propagate_generalized_bounds(
    blocks: Sequence[GeneralizedBounds],
    lower: Floats,
    upper: Floats,
    cutoff: float,
    moves: Moves | None = None,
) -> tuple[Floats, Floats]:
    """The box that generalized variable bounds imply, in one round and with no LP.

    With the floors v = (lower, -upper), each one reads `v[side] >= weights @ v + offset` with
    weights >= 0. Bounds that cross in the result show that no point lies below the cutoff.
    The `moves` are appended to the list, counted through all blocks.
    """
    size, floors = len(lower), np.append(lower, -upper)
    if any(len(part) for part in blocks):
        joined = join_bounds(blocks)
        side = joined.side
        weights = sparse.hstack([joined.linear, -joined.linear], format="csr").maximum(0)
        weights.eliminate_zeros()
        offset = joined.offsets(cutoff)
        with np.errstate(all="ignore"):
            for stage in _stages(side, weights):
                for raised, values in _sweeps(floors, side[stage], weights[stage], offset[stage]):
                    if moves is not None:
                        moves.append((stage[raised], values[raised]))
    return floors[:size], -floors[size:]


def _stages(side: Ints, weights: Sparse) -> Iterator[Ints]:
    """Groups of generalized bounds in topological order. Those of a cycle share a group."""
    from scipy.sparse.csgraph import connected_components

    entries = weights.tocoo()
    read, written = entries.col, side[entries.row]
    graph = sparse.csr_array((entries.data, (read, written)), shape=(weights.shape[1],) * 2)
    count, labels = connected_components(graph, connection="strong")
    component = labels.astype(np.int64)
    order = TopologicalSorter[int](dict.fromkeys(component[side].tolist(), ()))
    linked = np.isin(read, side) & (component[read] != component[written])
    for link in np.unique(component[written[linked]] * count + component[read[linked]]).tolist():
        order.add(*divmod(link, count))
    order.prepare()
    while ready := order.get_ready():
        yield np.flatnonzero(np.isin(component[side], ready))
        order.done(*ready)


def _sweeps(
    floors: Floats, side: Ints, weights: Sparse, offset: Floats
) -> Iterator[tuple[Bools, Floats]]:
    """Raise the floors in place, again and again while they feed each other.

    Yields which bounds set a new floor, and what each implied.
    """
    rounding = (np.diff(weights.indptr) + 2) * tolerances.EPSILON
    size = len(floors) // 2
    for _ in range(_SWEEPS):
        implied = weights @ floors + offset - rounding * (weights @ np.abs(floors) + np.abs(offset))
        gain = implied - floors[side]
        np.fmax.at(floors, side, implied)
        yield (gain > 0) & (implied == floors[side]), implied
        moved = gain > _LEAST_PROGRESS * np.maximum(1.0, np.abs(implied))
        if not moved.any() or np.any(floors[:size] > -floors[size:]):
            return
