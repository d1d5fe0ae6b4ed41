"""A convex function below the objective, from the multipliers of a semidefinite relaxation.

Scale a box to s in [-1, 1], and let z = (1, s). Subtracting from the objective any multiples of
quadratics that are at least 0 at feasible points leaves z'Mz, which is no larger there. For any
matrix G, z'Mz = |G'z|^2 + z'Rz with R = M - GG', and z'Rz >= R_00 - (the other |R_ij| summed).
G is guessed in floating point, and all else is exact.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from flint import fmpq, fmpq_mat, fmpz_mat

from kktref.checker import matrices
from kktref.checker.box import Box
from kktref.checker.matrices import Matrix, from_flint, to_flint
from kktref.checker.polynomial import Polynomial, combination, plus, scaled
from kktref.checker.proof import Proof
from kktref.checker.propagation import narrow
from kktref.checker.rational import INF, ONE, ZERO, Number, shortened, square_root
from kktref.checker.records import Record
from kktref.checker.verdict import Rejection
from kktref.model import Floats

_MOST_COLUMNS, _MOST_ROWS, _LONGEST_CLIQUE = 1000, 5000, 15
_LEAST_EIGENVALUE = 1e-17
"""Of the largest entry. It keeps the guess finite."""


@dataclass(frozen=True)
class Minorant:
    """objective >= value + |G'z|^2 + sum of inside_i (1 - s_i^2) + (`rest` less its least value).

    Variable `free[i]` is `middle[i] + radius[i] * s_i`. `inverse` is a guess at that of G's lower
    part. No term after `value` is negative.
    """

    value: Number
    free: list[int]
    middle: list[Number]
    radius: list[Number]
    inside: list[Number]
    factor: Matrix
    inverse: Floats
    rest: Polynomial

    def narrow(self, box: Box, limit: Number, wanted: set[int]) -> None:
        """Shrink the wanted ranges around the points at which the objective is at most `limit`."""
        if (room := limit - self.value) == INF:
            return
        if room < 0:
            box.is_empty = True
            return
        chosen = [i for i, j in enumerate(self.free) if j in wanted]
        # For any w, s_i = w'(G'z) + (e_i - Gw)'z, and |w'(G'z)| <= |w| sqrt(room).
        weights = matrices.near(self.inverse[chosen])
        misses = -(weights * self.factor.transpose())
        centres, lengths = [], weights * weights.transpose()
        for row, i in enumerate(chosen):
            centres.append(from_flint(misses[row, 0]))
            misses[row, 0], misses[row, i + 1] = 0, misses[row, i + 1] + 1
        for row, (i, miss) in enumerate(zip(chosen, matrices.row_sums(misses), strict=True)):
            reach = miss + square_root(from_flint(lengths[row, row]) * room)[1]
            allowed = [(centres[row] - reach, centres[row] + reach)]
            self._confine(box, i, allowed)
            if self.inside[i] > room:
                gap = square_root(1 - room / self.inside[i])[0]
                self._confine(box, i, [(-ONE, -gap), (gap, ONE)])
        if self.rest:
            narrow(box, plus(self.rest, -room))

    def _confine(self, box: Box, i: int, allowed: list[tuple[Number, Number]]) -> None:
        middle, radius = self.middle[i], self.radius[i]
        box.confine(self.free[i], [shortened(*(middle + radius * s for s in x)) for x in allowed])


class Relaxation:
    """Of an objective in the `columns`. Its terms in other variables are bounded one by one."""

    def __init__(self, proof: Proof, objective: Polynomial, record: Record) -> None:
        self._proof, self._columns = proof, record.distinct("columns", proof.size)
        if len(self._columns) > _MOST_COLUMNS:
            raise record.malformed(f"a relaxation has over {_MOST_COLUMNS} columns")
        self._place = {j: k for k, j in enumerate(self._columns, 1)}
        self._rest = {m: c for m, c in objective.items() if not self._place.keys() >= {*m}}
        own = {m: c for m, c in objective.items() if m not in self._rest}
        self._objective = matrices.quadratic_form(own, self._place)

    def minorant(self, record: Record, box: Box) -> Minorant:
        """It holds at the feasible points of the box."""
        lowers, uppers = (record.numbers(key, len(self._columns)) for key in ("lower", "upper"))
        own = {
            j: (self._proof.coordinate(j, lower), self._proof.coordinate(j, upper))
            for j, lower, upper in zip(self._columns, lowers, uppers, strict=True)
        }
        for j, (lower, upper) in own.items():
            if not (lower <= box.lower[j] and box.upper[j] <= upper):
                raise Rejection(f"the relaxation leaves out values of {self._proof.space.names[j]}")
        free = [j for j, (lower, upper) in own.items() if lower < upper]
        middle, radius = ([(own[j][1] + s * own[j][0]) / 2 for j in free] for s in (1, -1))
        change = fmpq_mat(len(own) + 1, len(free) + 1)
        change[0, 0] = 1
        for j, (lower, upper) in own.items():
            change[self._place[j], 0] = to_flint((lower + upper) / 2)
        for i, j in enumerate(free):
            change[self._place[j], i + 1] = to_flint(radius[i])

        matrix = change.transpose() * self._less_rows(record.record("rows")) * change
        matrix -= self._products(record.record("products"), change)
        matrix -= self._equalities(record.record("equalities"), change)
        matrix -= _cliques(record, len(free) + 1)
        inside = record.numbers("inside", len(free))
        for i, (j, weight) in enumerate(zip(free, inside, strict=True), 1):
            is_at_end = box.sits_at_bound(j) and {*box.ends(j)} <= {*own[j]}
            if weight < 0 and not is_at_end:
                name = self._proof.space.names[j]
                raise Rejection(f"the range of {name} has a multiplier of the wrong sign")
            matrix[i, i] += to_flint(weight)
        matrix[0, 0] -= to_flint(sum(inside, ZERO))
        matrix = (matrix + matrix.transpose()) / 2

        guess, inverse = _factor(matrices.as_floats(matrix))
        factor = matrices.near(guess)
        residual = matrix - factor * factor.transpose()
        corner, residual[0, 0] = from_flint(residual[0, 0]), 0
        least = box.lowest(self._rest)
        value = corner - sum(matrices.row_sums(residual)) + least
        rest = plus(self._rest, -least) if least > -INF else {}
        return Minorant(value, free, middle, radius, inside, factor, inverse, rest)

    def _facts(self, record: Record) -> list[Polynomial]:
        facts = self._proof.facts
        if len(chosen := record.indices("facts", len(facts))) > _MOST_ROWS:
            raise record.malformed(f"a relaxation has over {_MOST_ROWS} rows")
        return [facts[k] for k in chosen]

    def _less_rows(self, record: Record) -> Matrix:
        if not (facts := self._facts(record)):
            return self._objective
        total = combination(zip(record.weights("weights", len(facts)), facts, strict=True))
        return self._objective - matrices.quadratic_form(total, self._place)

    def _products(self, record: Record, change: Matrix) -> Matrix:
        """Of two factors each. These are 1, all 1 + s_i, all 1 - s_i, and linear facts."""
        size, facts = change.ncols(), self._facts(record)
        rooms, weights = record.weights("rooms", len(facts)), record.weights("weights")
        widened = [plus(fact, room) for fact, room in zip(facts, rooms, strict=True)]
        rows = (matrices.linear_forms(widened, self._place) * change).tolist()

        def factors(key: str) -> tuple[Matrix, Sequence[int]]:
            chosen = record.integers(key, 2 * size - 1 + len(facts), len(weights))
            used, places = np.unique(chosen, return_inverse=True)
            matrix = fmpq_mat(len(used), size)
            for row, k in enumerate(used.tolist()):
                if k < 2 * size - 1:
                    matrix[row, 0] = 1
                    matrix[row, k if k < size else k - size + 1] = 1 if k < size else -1
                for column, entry in enumerate(rows[k - 2 * size + 1] if k >= 2 * size - 1 else ()):
                    matrix[row, column] = entry
            return matrix, places.tolist()

        (left, first), (right, second) = factors("left"), factors("right")
        between = fmpq_mat(left.nrows(), right.nrows())
        for i, j, weight in zip(first, second, weights, strict=True):
            between[i, j] = to_flint(weight)
        return left.transpose() * between * right

    def _equalities(self, record: Record, change: Matrix) -> Matrix:
        """Each is multiplied by any linear function."""
        size, facts, proof = change.ncols(), self._facts(record), self._proof
        for k, fact in zip(record.indices("facts", len(proof.facts)), facts, strict=True):
            if proof.facts[min(k ^ 1, len(proof.facts) - 1)] != scaled(fact, -ONE):
                raise Rejection(f"fact {k} is not an equality")
        weights = [to_flint(each) for each in record.numbers("weights", size * len(facts))]
        forms = matrices.linear_forms(facts, self._place)
        return fmpq_mat(size, len(facts), weights) * (forms * change)


def _cliques(record: Record, size: int) -> Matrix:
    """For an odd number k of signed entries u of z: (k - 1) / 2 + the sum of all u_a u_b >= 0.

    Where each u is 1 or -1, that is ((sum of u)^2 - 1) / 2, and the sum is odd. It is linear in
    each u, so it holds between those corners too. The weights are whole multiples of 2^exponent.
    """
    total, capacity = np.zeros((size, size), np.int64), 2**62
    for group in record.records("cliques"):
        count, weights = (
            group.integer("size", _LONGEST_CLIQUE + 1),
            group.integers("weights", 2**62),
        )
        members = group.integers("members", size + 1, count * len(weights), -size)
        capacity -= sum(weights.tolist()) * count**2
        if count % 2 == 0 or not members.all() or capacity < 0:
            raise group.malformed("a clique is even, has the member 0, or too much weight")
        total[0, 0] += weights.sum() * (count // 2)
        for one, other in combinations(members.reshape(-1, count).T, 2):
            places = (np.abs(one) - 1) * size + np.abs(other) - 1
            np.add.at(total.ravel(), places, np.sign(one * other) * weights)
    unit = fmpq(2) ** record.integer("exponent", 1100, -1200)
    return fmpq_mat(fmpz_mat(size, size, total.ravel().tolist())) * unit


def _factor(matrix: Floats) -> tuple[Floats, Floats]:
    """A guess at G, and at the inverse of its transposed lower part."""
    with np.errstate(all="ignore"):
        values, axes = np.linalg.eigh(matrix[1:, 1:])
        roots = np.sqrt(np.maximum(values, _LEAST_EIGENVALUE * np.abs(matrix).max() + 1e-200))
        return np.vstack([matrix[0, 1:] @ axes / roots, axes * roots]), axes / roots
