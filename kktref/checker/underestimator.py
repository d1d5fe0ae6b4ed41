"""A quadratic inequality from the multipliers of a semidefinite relaxation."""

from kktref.checker.linear import describe
from kktref.checker.proof import Proof
from kktref.checker.records import Record
from kktref.checker.semidefinite import Relaxation


def underestimator(proof: Proof, record: Record) -> None:
    """The multipliers bound the claim from below by 0, as they bound the objective in a tree."""
    claim, box = proof.polynomial(record.record("claim")), proof.box
    if not box.is_empty and Relaxation(proof, claim, record).minorant(record, box).value < 0:
        proof.fail(record, describe(proof, claim))
    proof.add(claim)
