"""Cuts that do not come from a linear relaxation's multipliers."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from kktref.certificate.facts import Facts, Polynomial, Unproved, key_of, slacks
from kktref.certificate.semidefinite import semidefinite_step
from kktref.derivation import Derivation
from kktref.model import OBJECTIVE, Model, QuadraticTerms
from kktref.relaxation.cuts import Cuts


def write_cuts(facts: Facts, cuts: Cuts) -> None:
    """Raises `Unproved` if they have no checker."""
    proof, claims = cuts.derivation, [*slacks(cuts)]
    own = proof.steps if proof.rule == "all_of" else (proof,) * len(claims)
    for claim, each in zip(claims, own, strict=True):
        if each.rule in _WRITERS:
            facts.numbers[key_of(claim)] = _WRITERS[each.rule](facts, claim, each)
        elif each.rule != "odd_cycle":
            raise Unproved
    facts.lemmas(claims)  # the checker proves a cycle by trying the ends of its variables


def _sum_of_squares(facts: Facts, claim: Polynomial, proof: Derivation) -> int:
    fields = facts.fields(claim)
    return facts.write("multipliers", 1, may_fail=True, claim=fields, forms=[fields])


def _facet(facts: Facts, claim: Polynomial, proof: Derivation) -> int:
    """The side of a row, plus a lemma for each group and each single term."""
    steps, data = facts.steps, proof.evidence
    terms = QuadraticTerms(data["term_pieces"], data["first"], data["second"], data["coefs"])
    lemmas = []
    for k, offset in enumerate(data["offsets"]):
        own, products = data["column_pieces"] == k, terms.select(terms.row == k)
        lemmas.append(
            steps.polynomial(-offset, data["columns"][own], -data["slopes"][own], products)
        )
    first = facts.write("inequalities", len(lemmas), claims=lemmas)
    is_objective, side = data["row"] == OBJECTIVE, 2 * data["row"] + (data["sign"] > 0)
    used = steps.objective_fact if is_objective else int(steps.sides[side])
    return _sum(facts, claim, [used, *range(first, first + len(lemmas))])


def _convex_row(facts: Facts, claim: Polynomial, proof: Derivation) -> int:
    """The definition of f, plus for each block its objective less its share of the row."""
    model, data = facts.steps.form.model, proof.evidence
    if len(model.expressions) or _has_logic(model):
        raise Unproved
    parts = [
        _underestimator(facts, claim, {key: values[k] for key, values in data.items()}, dual)
        for k, dual in enumerate(proof.steps)
    ]
    return _sum(facts, claim, [facts.steps.objective_fact, *parts])


def _underestimator(
    facts: Facts, claim: Polynomial, block: Mapping[str, Any], dual: Derivation
) -> int:
    steps, is_inside = facts.steps, np.append(block["variables"], False)
    parts = [
        facts.fields({m: coef for m, coef in each.items() if m and is_inside[m[0]]})
        for each in (facts.objective, claim)
    ]
    # Listed side by side, the terms are summed with no rounding.
    fields = {"constant": block["rounding"] / 2 - block["constant"]}
    for key in ("coefs", "first", "second"):
        fields[key] = [x for each in parts for x in each.get(key, [-1] * len(each["coefs"]))]
    step = semidefinite_step(dual, steps.sides[np.repeat(block["rows"], 2)])
    # What the multipliers leave is 0 but for rounding. The checker needs it definite to factor it.
    step["inside"] = step["inside"] + block["rounding"] / (4 * len(step["inside"]) + 4)
    columns = steps.columns[block["variables"]][dual.evidence["variables"]]
    return facts.write("underestimator", 1, may_fail=True, claim=fields, columns=columns, **step)


def _has_logic(model: Model) -> bool:
    """The relaxation then has rows of its own, which depend on the box."""
    return bool(len(model.sets) or len(model.indicators) or model.variables.is_semi.any())


def _sum(facts: Facts, claim: Polynomial, used: list[int]) -> int:
    fields = facts.fields(claim)
    return facts.write("multipliers", 1, claim=fields, facts=used, weights=np.ones(len(used)))


_WRITERS: dict[str, Callable[[Facts, Polynomial, Derivation], int]] = {
    "sum_of_squares": _sum_of_squares,
    "edge_concave_facet": _facet,
    "convex_underestimator": _convex_row,
}
