"""Rules that add bounds and inequalities, which hold at all feasible points below the cutoff."""

import re

from gmpy2 import mpq

from kktref.checker.box import Box
from kktref.checker.constraints import Constraint
from kktref.checker.convexity import is_never_negative
from kktref.checker.minimum import minimum
from kktref.checker.polynomial import (
    Polynomial,
    add_multiple,
    add_term,
    plus,
    product,
    scaled,
    substituted,
)
from kktref.checker.proof import Proof
from kktref.checker.propagation import propagate
from kktref.checker.rational import INF, ONE, ZERO, Number, is_finite
from kktref.checker.records import Record

_FRACTION = re.compile("[0-9]{1,20000}/[1-9][0-9]{0,19999}")


def interval(proof: Proof, record: Record) -> None:
    """Propagation on the rows, the cutoff and the listed facts."""
    derived, goals = proof.box.copy(), proof.goals(record)
    chosen = [*range(2 * len(proof.rows) + 1), *record.indices("facts", len(proof.facts))]

    def is_done() -> bool:
        return not record.flag("empty") and all(goal.is_met(derived) for goal in goals)

    propagate(derived, (proof.facts[k] for k in chosen), proof.space, proof.atoms, is_done)
    proof.adopt(record, derived, proof.box)


def inequalities(proof: Proof, record: Record) -> None:
    """New facts that follow from the box, or from few others."""
    prover = None
    for each in record.records("claims"):
        claim = proof.polynomial(each)
        if not proof.box.is_empty and minimum(proof.box.reduced(claim), proof.box) < 0:
            prover = prover or proof.prover()
            written = substituted(claim, {proof.size: proof.objective})
            if not prover.shows(Constraint.at_least_zero("", written)):
                proof.fail(record, describe(proof, claim))
        proof.add(claim)


def multipliers(proof: Proof, record: Record) -> None:
    """The claim, less multiples of what is never negative, is at least 0 on the box.

    With `loosen`, what it lacks for that is added to its constant.
    """
    claim, facts = proof.polynomial(record.record("claim")), proof.facts
    chosen, rest = record.indices("facts", len(facts)), dict(claim)
    for k, weight in zip(chosen, record.weights("weights", len(chosen)), strict=True):
        add_multiple(rest, -weight, facts[k])
    for each in record.records("fractions"):
        add_multiple(rest, -_fraction(each), facts[each.integer("fact", len(facts))])
    follows = proof.box.is_empty or _take_corners(rest, record.record("corners"), proof)
    for form in map(proof.polynomial, record.records("forms")):
        follows = follows and is_never_negative(record, form)
        add_multiple(rest, -ONE, form)
    lack = ZERO if proof.box.is_empty else _lack(rest, proof.box) if follows else INF
    if record.flag("loosen"):
        claim = plus(claim, lack) if is_finite(lack) else {}
    elif lack:
        proof.fail(record, describe(proof, claim))
    proof.add(claim)


def _fraction(record: Record) -> Number:
    """No double may cancel a variable that has no bounds."""
    if not _FRACTION.fullmatch(text := record.text("weight")):
        raise record.malformed("'weight' must be a fraction such as '1/3'")
    return mpq(text, 10)


def _take_corners(rest: Polynomial, record: Record, proof: Proof) -> bool:
    """Subtract products of two sides of the box, which are McCormick's inequalities and secants.

    Side 2 j is x_j - lower, and side 2 j + 1 is upper - x_j. False if one is infinite.
    """
    weights, ends = record.weights("weights"), (proof.box.lower, proof.box.upper)
    pairs = (record.indices(key, 2 * proof.size, len(weights)) for key in ("first", "second"))
    for weight, one, other in zip(weights, *pairs, strict=True):
        i, j = one // 2, other // 2
        a, b = ends[one % 2][i], ends[other % 2][j]
        if not is_finite(a, b):
            return False
        coef = -weight if one % 2 == other % 2 else weight
        add_term(rest, (min(i, j), max(i, j)), coef)
        add_term(rest, (i,), -coef * b)
        add_term(rest, (j,), -coef * a)
        add_term(rest, (), coef * a * b)
    return True


def _lack(polynomial: Polynomial, box: Box) -> Number:
    """What must be added for the polynomial to be shown at least 0 on the box."""
    if (least := box.lowest(polynomial)) < 0:
        least = max(least, box.lowest(box.reduced(polynomial)))
    return max(-least, ZERO)


def products(proof: Proof, record: Record) -> None:
    """A linear fact times a linear factor, which for an inequality must not be negative."""
    for each in record.records("claims"):
        fact = proof.facts[k := each.integer("fact", len(proof.facts))]
        factor = proof.polynomial(each.record("factor"))
        is_signed = proof.box.is_empty or proof.box.lowest(factor) >= 0
        if not (is_signed or scaled(fact, -ONE) in proof.facts[k ^ 1 : (k ^ 1) + 1]):
            proof.fail(record, f"the sign of the factor of fact {k}")
        proof.add(product(fact, factor))


def describe(proof: Proof, claim: Polynomial) -> str:
    names = list(dict.fromkeys(proof.space.names[j] for monomial in claim for j in monomial))
    if not names:
        return "that no point is left"
    if len(names) == 1:
        return f"a bound on {names[0]}"
    return f"an inequality in {', '.join(names[:3])}{', ...' * (len(names) > 3)}"
