"""Reads the steps of a certificate in order, and says what they prove."""

from collections import Counter
from collections.abc import Callable

import flint
import gmpy2

from kktref.checker import convexity, dominance, kkt, limits, linear, simplex, witness
from kktref.checker.comparison import Comparison
from kktref.checker.proof import Proof, impose
from kktref.checker.rational import Number, double_above, double_below, is_finite
from kktref.checker.records import Record, Records
from kktref.checker.tree import Tree
from kktref.checker.underestimator import underestimator
from kktref.checker.verdict import Assumption, Check, Rejection
from kktref.errors import ReadError
from kktref.model import Model
from kktref.model.fingerprint import fingerprint

_BALL_BITS = 128


def check(source: Model, output: Model, records: Records) -> Check:
    """Raises `ReadError` if the certificate is malformed."""
    digests = {"input": fingerprint(source), "output": fingerprint(output)}
    faults = [
        f"the {role} is not the model that the certificate was written for"
        for role, digest in digests.items()
        if records.header.text(role) != digest
    ]
    # The steps are read even then, since the one that fails names what differs.
    counts: Counter[str] = Counter()
    try:
        with gmpy2.context(trap_invalid=True), flint.ctx.workprec(_BALL_BITS):
            proof, record = _follow(source, records, counts)
            if digests["input"] != digests["output"]:
                Comparison(proof, output, record).run()
            if not faults:
                return _verdict(proof, counts)
    except Rejection as rejection:
        faults.append(str(rejection))
    except ReadError:
        if not faults:
            raise
    return Check("rejected", "; ".join(faults), steps=dict(counts))


def _follow(source: Model, records: Records, counts: Counter[str]) -> tuple[Proof, Record]:
    """What the steps prove, and the last record, which is about the output."""
    record = records.next()
    if record.text("rule") != "canonical":
        raise record.malformed("the first step must be 'canonical'")
    proof = Proof(source, record)
    while (rule := (record := records.next()).text("rule")) != "output":
        counts[rule] += 1
        try:
            if rule == "tree":
                Tree(proof, record).run(records, counts)
            elif rule in _RULES:
                _RULES[rule](proof, record)
            else:
                raise record.malformed(f"{rule!r} is no rule")
        except Rejection as rejection:
            raise Rejection(f"{rejection} (line {records.line} of the certificate)") from None
    records.finish()
    # Rows that hold within a tolerance may have no exact solution at all.
    if proof.box.is_empty and is_finite(proof.reached) and "tolerance" not in proof.assumptions:
        raise Rejection("the steps leave no point, though one is said to reach the cutoff")
    return proof, record


def _assume(proof: Proof, record: Record) -> None:
    """Bounds and inequalities that are taken on trust."""
    goals, claims = proof.goals(record), [*map(proof.polynomial, record.records("claims"))]
    details = [proof.describe(goal) for goal in goals if not goal.is_met(proof.box)]
    details += [linear.describe(proof, claim) for claim in claims]
    for detail in details + ["that no point is left"] * record.flag("empty"):
        proof.trust(record.text("name"), detail)
    impose(goals, proof.box)
    proof.box.is_empty |= record.flag("empty")
    for claim in claims:
        proof.add(claim)


_RULES: dict[str, Callable[[Proof, Record], None]] = {
    "assume": _assume,
    "cutoff": witness.cutoff,
    "point": witness.point,
    "interval": linear.interval,
    "inequalities": linear.inequalities,
    "multipliers": linear.multipliers,
    "products": linear.products,
    "tangents": convexity.tangents,
    "underestimator": underestimator,
    "limits": limits.limits,
    "vertex": dominance.vertex,
    "simplex": simplex.simplex,
    "kkt": kkt.kkt,
}


def _verdict(proof: Proof, counts: Counter[str]) -> Check:
    assumptions = tuple(
        Assumption(name, own[0] + (f", and {len(own) - 1:,} more" if own[1:] else ""))
        for name, own in proof.assumptions.items()
    )
    box, bound, value = proof.box, None, None
    if not box.is_empty:
        lowest = max(box.lower[proof.size], box.lowest(box.reduced(proof.objective)))
        bound, value = _stated(proof, lowest, -1), _stated(proof, proof.reached, 1)
    found = assumptions, bound, value, box.is_empty and not is_finite(proof.reached), dict(counts)
    return Check("assumed" if assumptions else "proved", None, *found)


def _stated(proof: Proof, value: Number, outward: int) -> float | None:
    """A value of g as one of the input's objective, rounded so that it says no more."""
    if not is_finite(value):
        return None
    rounded = double_above if outward * proof.unit > 0 else double_below
    found = rounded(proof.offset + proof.unit * value) + 0.0
    return found if is_finite(found) else None
