"""The KKT conditions of a quadratic program on a simplex: min y'Ay, sum(y) = 1, y >= 0.

Take an optimum with the fewest positive weights. Any two of these have A_ii + A_jj > 2 A_ij, or
else all of one's weight could move to the other. Such pairs are partners. Its value is v, and
mu = Ay - v is at least 0, and 0 where y is positive. So for i, and j, with positive weight:

    v = (Ay)_i >= A_ii y_i + m_i (1 - y_i), with m_i the least A_ij among i's partners;
    v >= the least (Ay)_i, for weights within their caps on i and its partners;
    v = (t A_i + (1 - t) A_j) y >= the least entry of that vector among the common partners.

Against the cutoff, these cap weights, and rule out weights and pairs.
"""

from collections.abc import Iterable
from itertools import combinations

from kktref.checker.clique import has_clique
from kktref.checker.constraints import between
from kktref.checker.implication import ROUNDING
from kktref.checker.polynomial import (
    Polynomial,
    combination,
    constant,
    degree,
    minus,
    plus,
    scaled,
    substituted,
    variable,
    variables_of,
)
from kktref.checker.proof import Proof
from kktref.checker.rational import INF, ONE, ZERO, Number, is_finite, shortened
from kktref.checker.records import Record
from kktref.checker.verdict import Rejection

_MOST_WEIGHTS = 2100


class _Support:
    """The `partners` of each weight that may be positive, itself among them."""

    def __init__(self, A: list[list[Number]], limit: Number) -> None:
        self.A, self._limit, every = A, limit, range(len(A))
        self.partners = {
            i: {j for j in every if i == j or A[i][i] + A[j][j] > 2 * A[i][j]} for i in every
        }
        self.least: dict[int, Number] = {}
        self.cap: dict[int, Number] = {}

    def nearly_flat(self) -> list[tuple[int, int]]:
        A, pairs = self.A, [(i, j) for i, own in self.partners.items() for j in own - {i}]
        sizes = (abs(A[i][i]) + abs(A[j][j]) for i, j in pairs)
        return [
            (i, j)
            for (i, j), size in zip(pairs, sizes, strict=True)
            if A[i][i] + A[j][j] - 2 * A[i][j] <= ROUNDING * size
        ]

    def reduce(self, members: set[int], apart: set[tuple[int, int]]) -> int | None:
        """Rule out the other weights and these pairs. Returns a weight at which that fails."""
        partners = self.partners
        while True:
            for i, own in partners.items():
                self.least[i] = least = min(self.A[i][j] for j in own)
                is_capped = least <= self._limit < self.A[i][i]
                cap = (self._limit - least) / (self.A[i][i] - least) if is_capped else ONE
                self.cap[i] = shortened(cap, cap)[1]
            gone = [i for i in partners.keys() - members if self.lowest(i) > self._limit]
            for i in gone:
                for j in partners.pop(i) - {i}:
                    partners[j].remove(i)
            if gone:
                continue
            doubtful = [
                (i, j)
                for i, own in partners.items()
                for j in own
                if i < j and (i not in members or j not in members or (i, j) in apart)
            ]
            parted = [pair for pair in doubtful if self.exceeds(*pair, self._limit)]
            for i, j in parted:
                partners[i].remove(j)
                partners[j].remove(i)
            if not parted:
                return min(partners.keys() - members or {i for i, _ in doubtful}, default=None)

    def lowest(self, i: int) -> Number:
        return self.filled((self.A[i][j], j) for j in self.partners[i])

    def filled(self, costs: Iterable[tuple[Number, int]]) -> Number:
        """The least cost of weights that sum to 1 within their caps."""
        total, left = ZERO, ONE
        for cost, j in sorted(costs):
            share = min(left, self.cap[j])
            total, left = total + cost * share, left - share
            if not left:
                return total
        return INF

    def exceeds(self, i: int, j: int, value: Number) -> bool:
        """Whether v is above this value if both weights are positive."""
        common, one, other = self.partners[i] & self.partners[j], self.A[i], self.A[j]
        best = (other[j] - one[j]) / (one[i] + other[j] - 2 * one[j])
        for t in (ZERO, ONE, min(max(best, ZERO), ONE)):
            if all(other[k] + t * (one[k] - other[k]) > value for k in common):
                return True
        return bool(sum(self.cap[k] for k in common) < 1)

    def proves(self, bound: Number) -> bool:
        """Whether v is at least this."""
        low = {i for i in self.partners if self.lowest(i) < bound}
        pairs = ((i, j) for i in low for j in self.partners[i] & low if i < j)
        return all(self.A[i][i] >= bound for i in low) and all(
            self.exceeds(i, j, bound) for i, j in pairs
        )


def simplex(proof: Proof, record: Record) -> None:
    proof.require_no_conditions()
    proof.require_optimum("for KKT conditions")
    if not proof.keeps_every_optimum:
        raise Rejection("the box may have lost the optimum with the fewest weights")
    free = record.distinct("variables", proof.size)
    fixed = proof.fixed_outside(free)
    weights, A, base = _standard_form(proof, record, free, fixed)
    members = record.distinct("members", len(A))
    first = record.indices("first", len(A))
    apart = {*zip(first, record.indices("second", len(A), len(first)), strict=True)}
    support = _Support(A, proof.cutoff - base)
    if support.reduce({*members}, apart) is not None:
        for i, j in support.nearly_flat():
            proof.assume("rounding", "that the objective is linear along an edge of the simplex")
            support.partners[i].discard(j)
    if (stuck := support.reduce({*members}, apart)) is not None:
        name = proof.space.names[free[stuck]] if stuck < len(free) else "the row's slack"
        raise Rejection(f"that {name} or a pair with it can be left out does not follow")
    if "clique" in record:
        members = record.distinct("clique", len(A))
        bound = _largest_clique(proof, support, members)
        for i in members:
            proof.learn(*between(weights[i], ONE / len(members), ONE / len(members)))
    elif not support.proves(bound := record.number("bound")):
        raise Rejection("the bound on the objective does not follow")
    proof.box.is_empty |= not members
    proof.box.tighten(proof.size, lower=base + bound)

    value = proof.new_variable("the value on the simplex", bound, proof.cutoff - base)
    unused = [weights[i] for i in {*range(len(A))} - {*members}]
    zeros = [*unused, plus(combination((ONE, weights[i]) for i in members), -ONE)]
    zeros += [minus(variable(j), image) for j, image in fixed.items()]
    pairs = []
    for i in members:
        highest = -support.filled((-A[i][j], j) for j in members)
        multiplier = proof.new_variable("a multiplier", ZERO, highest - bound)
        row = combination((A[i][j], weights[j]) for j in members)
        zeros.append(minus(minus(row, value), multiplier))
        pairs.append((weights[i], multiplier))
        proof.learn(*between(weights[i], ZERO, support.cap[i]))
    proof.add_conditions(zeros, pairs, plus(value, base))
    switches = [proof.add_switch(*pair) for pair in pairs] if record.flag("switches") else []
    for group in record.records("groups"):
        # At most one weight of a group is positive, so its own bound on v applies.
        own = group.distinct("members", len(members))
        chosen = [members[k] for k in own]
        if any(j in support.partners[i] for i, j in combinations(chosen, 2)):
            raise Rejection("two weights of an exclusive group may both be positive")
        least = min(group.number("least"), bound, *(support.least[i] for i in chosen))
        total = combination((A[i][i] - least, weights[i]) for i in chosen)
        proof.learn(minus(value, plus(total, least)))
        if switches:
            proof.learn(plus(combination((-ONE, switches[k]) for k in own), ONE))


def _standard_form(
    proof: Proof, record: Record, free: list[int], fixed: dict[int, Polynomial]
) -> tuple[list[Polynomial], list[list[Number]], Number]:
    """The weights, A and the constant of g. The row `fact` must be all that holds the variables."""
    k = record.integer("fact", 2 * len(proof.rows))
    row, other = (substituted(proof.facts[side], fixed) for side in (k, k ^ 1))
    rest = proof.row_variables()
    del rest[k // 2]
    is_alone = not any(each & {*free} for each in rest) and not proof.atoms
    is_plain = not {*free} & (proof.stated.integers | proof.stated.pieces.keys())
    stated, ends = proof.stated, proof.stated.ends
    origin = {j: ends(j)[int(row.get((j,), ZERO) > 0)] for j in free}
    if not (is_alone and is_plain and is_finite(*origin.values()) and len(free) < _MOST_WEIGHTS):
        raise Rejection("the feasible set is not a simplex")
    corner = {j: constant(value) for j, value in origin.items()}
    room, has_slack = substituted(row, corner).get((), ZERO), other != scaled(row, -ONE)
    is_cut = has_slack and substituted(other, corner).get((), ZERO) < 0
    if degree(row) != 1 or variables_of(row) != {*free} or room <= 0 or is_cut:
        raise Rejection("the feasible set is not a simplex")
    reach = {j: -room / row[j,] for j in free}
    for j in free:
        if abs(reach[j]) > (width := stated.upper[j] - stated.lower[j]):
            if abs(reach[j]) * (1 - ROUNDING) > width:
                raise Rejection(f"a bound of {proof.space.names[j]} cuts the simplex")
            proof.assume("rounding", f"that no bound of {proof.space.names[j]} cuts the simplex")
    weights = [scaled(plus(variable(j), -origin[j]), 1 / reach[j]) for j in free]
    weights += [scaled(row, 1 / room)] * has_slack
    images = {j: plus({(i,): reach[j]}, origin[j]) for i, j in enumerate(free)}
    form = substituted(proof.objective, fixed | images)
    # The weights sum to 1, so c'y = y'(c1' + 1c')y / 2.
    halves = [form.get((i,), ZERO) / 2 for i in range(len(weights))]
    A = [[one + other for other in halves] for one in halves]
    for monomial, coef in form.items():
        if len(monomial) == 2:
            A[monomial[0]][monomial[1]] += coef / 2
            A[monomial[1]][monomial[0]] += coef / 2
    return weights, A, form.get((), ZERO)


def _largest_clique(proof: Proof, support: _Support, clique: list[int]) -> Number:
    """If A is at least d on its diagonal and e < d between partners, then on a clique of k weights
    y'Ay >= e + (d - e) / k (Motzkin and Straus). Equal weights on this one must reach that."""
    A, partners, count = support.A, support.partners, len(clique)
    if count < 2 or not all(i in partners and {*clique} <= partners[i] for i in clique):
        raise Rejection("the weights that are kept are no clique")
    own = min(A[i][i] for i in partners)
    shared = min(A[i][j] for i in partners for j in partners[i] if i != j)
    bound = shared + (own - shared) / count
    excess = sum(A[i][j] for i in clique for j in clique) / count**2 - bound
    if (
        shared >= own
        or excess > ROUNDING * (own - shared) / count
        or has_clique(partners, count + 1)
    ):
        raise Rejection("equal weights on the clique are not proved optimal")
    if excess:
        proof.assume("rounding", "that the objective is that of a graph")
    return bound
