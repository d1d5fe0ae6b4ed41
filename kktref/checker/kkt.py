"""The KKT conditions of a quadratic objective on linear rows.

Hold the integers of an optimum, and the variables that the box fixes. What is left has linear
constraints c_k(x) >= 0, so there are multipliers with grad g = sum mu_k grad c_k, mu_k >= 0 and
mu_k c_k = 0. An equality's has either sign, and so has that of the bound at which a binary sits,
which takes up its derivative. Multiplying the first equation by x gives, with g = x'Qx + c'x + d,

    g = d + (c'x - sum mu_k c_k(0)) / 2.
"""

from kktref.checker import matrices
from kktref.checker.constraints import Case, Constraint, between
from kktref.checker.polynomial import (
    Polynomial,
    add_multiple,
    both_signs,
    constant,
    degree,
    minus,
    plus,
    product,
    scaled,
    slopes,
    substituted,
    variable,
    variables_of,
)
from kktref.checker.proof import Proof
from kktref.checker.rational import INF, ONE, ZERO, is_finite
from kktref.checker.records import Record
from kktref.checker.verdict import Rejection


def kkt(proof: Proof, record: Record) -> None:
    """Constraint k < 2m is fact k of the m rows; 2m + 2j and the next are variable j's bounds."""
    proof.require_no_conditions()
    proof.require_optimum("for KKT conditions")
    free = record.distinct("variables", proof.size)
    fixed, box, first_bound = proof.fixed_outside(free), proof.box, 2 * len(proof.rows)
    binaries = {j for j in free if j in box.integers}
    every = _constraints(proof, free, fixed, binaries)
    chosen = record.distinct("constraints", first_bound + 2 * proof.size)
    equalities = {*record.indices("equalities", first_bound + 2 * proof.size)}
    if not equalities <= {*chosen} <= every.keys():
        raise record.malformed("a multiplier has no constraint")
    _require_enough(proof, record, every, {*chosen}, equalities, {*free} - binaries)

    objective = substituted(proof.objective, fixed)
    partial = slopes(objective)
    gradient = {
        j: minus(partial.get(j, {}), scaled(variable(j), -2 * objective.get((j, j), ZERO)))
        for j in free
    }
    stationary = {j: dict(slope) for j, slope in gradient.items()}
    linear = {m: coef / (len(m) + 1) for m, coef in objective.items() if len(m) < 2}
    in_rows = variables_of(*(every[k] for k in chosen if k < first_bound))
    zeros, pairs, products, unconstrained = [], {}, [], proof.unconstrained()
    for k in chosen:
        slack, j = every[k], (k - first_bound) // 2
        is_signed = k not in equalities and j not in binaries
        multiplier = proof.new_variable("a multiplier", ZERO if is_signed else -INF)
        add_multiple(linear, -slack.get((), ZERO) / 2, multiplier)
        for i in variables_of(slack):
            add_multiple(stationary[i], -slack[i,], multiplier)
        products.append(scaled(product(multiplier, slack), -ONE))
        if k in equalities:
            zeros.append(slack)
            continue
        pairs[k] = multiplier, slack
        if j >= 0 and j not in in_rows and not {k, k ^ 1} & equalities:
            _limit(proof, j, multiplier, slack, gradient[j], j in unconstrained)
    zeros += [minus(variable(j), image) for j, image in fixed.items()]
    proof.add_conditions([*stationary.values(), *zeros], [*pairs.values()], linear)
    for each in (*stationary.values(), minus(linear, variable(proof.size))):
        proof.facts += both_signs(each)
    proof.facts += products
    for k in record.distinct("switches", first_bound + 2 * proof.size):
        if k not in pairs:
            raise record.malformed("a switch has no inequality")
        proof.add_switch(*pairs[k])


def _constraints(
    proof: Proof, free: list[int], fixed: dict[int, Polynomial], binaries: set[int]
) -> dict[int, Polynomial]:
    """Every side of a row and every bound; a binary's are its two values."""
    box, first_bound = proof.box, 2 * len(proof.rows)
    every = {k: substituted(fact, fixed) for k, fact in enumerate(proof.facts[:first_bound])}
    is_linear = all(degree(each) < 2 for each in every.values()) and not proof.atoms
    is_plain = all(row.is_plain for row in proof.rows) and not proof.source.sets
    if not (is_linear and is_plain) or {*free} & proof.stated.pieces.keys():
        raise Rejection("KKT conditions need linear rows, and nothing else")
    for j in free:
        ends = proof.stated.ends(j)
        if j in binaries:
            ends = ZERO, ONE
            if box.lower[j] < 0 or box.upper[j] > 1:
                raise Rejection(f"{proof.space.names[j]} is an integer, but not a binary")
        for side, (end, sign) in enumerate(zip(ends, (ONE, -ONE), strict=True)):
            if is_finite(end):
                every[first_bound + 2 * j + side] = scaled(plus(variable(j), -end), sign)
    return every


def _require_enough(
    proof: Proof,
    record: Record,
    every: dict[int, Polynomial],
    chosen: set[int],
    equalities: set[int],
    continuous: set[int],
) -> None:
    """That the equalities are such, and that the other constraints need no multiplier.

    A constraint needs none if it is never active, or if it is a row that holds no continuous
    variable, or that the bounds imply, or if the equalities' multipliers can stand in for it.
    """
    box, first_bound, prover = proof.box, 2 * len(proof.rows), proof.prover()

    def name(k: int) -> str:
        if k < first_bound:
            return proof.rows[k // 2].name
        return f"a bound of {proof.space.names[(k - first_bound) // 2]}"

    def rank(constraints: set[int]) -> int:
        place = {j: k for k, j in enumerate(continuous, 1)}
        forms: list[Polynomial] = [
            {(j,): every[k][j,] for j in variables_of(every[k]) & continuous} for k in constraints
        ]
        return int(matrices.linear_forms(forms, place).rank())

    for k in sorted(equalities):
        if not prover.shows(Constraint.at_least_zero("", scaled(every[k], -ONE))):
            proof.fail(record, f"that {name(k)} has no slack")
    for k in sorted(every.keys() - chosen):
        slack, is_row = every[k], k < first_bound
        has_continuous = bool(variables_of(slack) & continuous)
        is_idle = is_row and (not has_continuous or proof.stated.lowest(slack) >= 0)
        is_opposite = k ^ 1 in equalities and has_continuous
        if box.is_empty or is_idle or is_opposite or box.lowest(slack) > 0:
            continue
        if not has_continuous or rank(equalities | {k}) > rank(equalities):
            proof.fail(record, f"that {name(k)} needs no multiplier")


def _limit(
    proof: Proof,
    j: int,
    multiplier: Polynomial,
    slack: Polynomial,
    slope: Polynomial,
    is_free: bool,
) -> None:
    """At a bound of a variable in no row, the multiplier is the derivative into the range.

    If no row holds the variable at all, going across a range of width w must not gain either, so
    with the square's coefficient q the multiplier is at least -q w.
    """
    box, sign = proof.box, slack[j,]
    end = -slack.get((), ZERO) / sign
    inward = scaled(substituted(slope, {j: constant(end)}), sign)
    least, most = box.lowest(inward), box.highest(inward)
    if is_free and is_finite(*(ends := proof.stated.ends(j))) and end == ends[int(sign < 0)]:
        least = max(least, -proof.objective.get((j, j), ZERO) * (ends[1] - ends[0]))
    elsewhere: Case = both_signs(multiplier)
    if box.sits_at_bound(j) and end in box.ends(j) and not box.is_fixed(j):
        elsewhere += both_signs(plus(variable(j), end - sum(box.ends(j))))
    active = both_signs(slack) + between(multiplier, least, most)
    proof.derived.append(Constraint("the limits of a multiplier", (elsewhere, active)))
    proof.learn(*between(multiplier, min(least, ZERO), max(most, ZERO)))
