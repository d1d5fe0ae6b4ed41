"""Rules that add bounds and inequalities, which hold at all feasible points below the cutoff."""

from kktref.checker.constraints import Constraint
from kktref.checker.minimum import minimum
from kktref.checker.polynomial import (
    Polynomial,
    add_multiple,
    add_product,
    product,
    scaled,
    substituted,
)
from kktref.checker.proof import Proof
from kktref.checker.propagation import propagate
from kktref.checker.rational import ONE
from kktref.checker.records import Record
from kktref.checker.verdict import Rejection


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
    """The claim, less multiples of facts and less squares, is at least 0 on the box."""
    claim, facts = proof.polynomial(record.record("claim")), proof.facts
    chosen, rest = record.indices("facts", len(facts)), dict(claim)
    for k, weight in zip(chosen, record.weights("weights", len(chosen)), strict=True):
        add_multiple(rest, -weight, facts[k])
    for root in map(proof.polynomial, record.records("squares")):
        add_product(rest, -ONE, root, root)
    box = proof.box
    if not box.is_empty and box.lowest(rest) < 0 and box.lowest(box.reduced(rest)) < 0:
        proof.fail(record, describe(proof, claim))
    proof.add(claim)


def products(proof: Proof, record: Record) -> None:
    """A linear fact times a linear factor, which for an inequality must not be negative."""
    for each in record.records("claims"):
        fact = proof.facts[k := each.integer("fact", len(proof.facts))]
        factor = proof.polynomial(each.record("factor"))
        is_signed = proof.box.is_empty or proof.box.lowest(factor) >= 0
        if not (is_signed or scaled(fact, -ONE) in proof.facts[k ^ 1 : (k ^ 1) + 1]):
            raise Rejection(f"the sign of the factor of fact {k} does not follow")
        proof.add(product(fact, factor))


def describe(proof: Proof, claim: Polynomial) -> str:
    names = list(dict.fromkeys(proof.space.names[j] for monomial in claim for j in monomial))
    if not names:
        return "that no point is left"
    if len(names) == 1:
        return f"a bound on {names[0]}"
    return f"an inequality in {', '.join(names[:3])}{', ...' * (len(names) > 3)}"
