"""KKT conditions, on a simplex or in general.

Each function writes its step, and returns the certificate's variable for each new canonical column
that is a multiplier or a switch. None says that the step has no checker for this model.
"""

import numpy as np

from kktref.certificate.limits import ASSUMPTION, LimitRounds, write_implied_box
from kktref.certificate.linear.proofs import LinearProofs
from kktref.certificate.steps import Steps
from kktref.derivation import Derivation
from kktref.model import Ints
from kktref.passes.base import State


def write_conditions(
    steps: Steps, linear: LinearProofs, proof: Derivation, state: State
) -> dict[int, int] | None:
    if proof.rule == "fixed_factors":
        return {}
    if len(steps.form.explicit.expressions):
        return None
    if proof.rule == "simplex_kkt_conditions":
        return _simplex(steps, proof)
    for step in proof.steps:
        if step.rule == "implied_box":
            write_implied_box(steps, step, proof.evidence["free"], proof.evidence["rows"])
        elif step.rule == "linear_multipliers":
            linear.objective_bound(step.evidence["bound"], step, state)
    return _general(steps, proof)


def _simplex(steps: Steps, proof: Derivation) -> dict[int, int] | None:
    (premise,), form = proof.steps, steps.form
    clique = premise.evidence["members"] if premise.rule == "maximum_clique" else None
    support = premise.evidence if clique is None else premise.steps[0].evidence
    is_alone = len(form.model.rows) + (form.hidden is not None) == len(form.source.rows)
    if not (is_alone and steps.keeps_every_optimum):
        return None
    members, groups = support["members"], proof.evidence["groups"]
    first, second = members[np.array(np.nonzero(np.triu(~support["allowed"])))]
    steps.write(
        "simplex",
        variables=steps.columns[support["free"]],
        fact=steps.sides[support["side"]],
        members=members,
        first=first,
        second=second,
        clique=clique,
        bound=support["bound"],
        switches=bool(len(proof.evidence["switches"])) or None,
        groups=[
            {"members": own, "least": least}
            for own, least in zip(
                np.split(groups.indices, groups.indptr[1:]), proof.evidence["least"], strict=False
            )
        ],
    )
    columns = [proof.evidence[key] for key in ("value", "multipliers", "switches")]
    return _numbered(steps, np.concatenate(columns))


def _general(steps: Steps, proof: Derivation) -> dict[int, int]:
    evidence = proof.evidence
    free, is_upper = evidence["free"], evidence["sign"] > 0
    rows = np.append(steps.sides[2 * evidence["rows"]], -1)[evidence["row"]]
    bounds = steps.objective_fact + 2 * steps.columns[free[evidence["variable"]]]
    constraints = np.where(evidence["row"] >= 0, rows, bounds) + is_upper
    written, switches = evidence["is_written"], evidence["switches"]
    made = steps.write(
        "kkt",
        2 * len(free) + 2 + len(constraints),
        variables=steps.columns[free],
        constraints=constraints,
        equalities=constraints[evidence["is_equality"]],
        switches=constraints[written][switches >= 0],
        otherwise=ASSUMPTION if (evidence["row"] >= 0).any() else None,
    )
    rounds = LimitRounds(steps, evidence, made)
    for step in (each for each in proof.steps if each.rule == "big_m"):
        rounds.write(step)
    columns = np.full(len(constraints), -1)
    columns[written] = evidence["multipliers"]
    return _numbered(steps, np.append(columns, switches[switches >= 0]))


def _numbered(steps: Steps, columns: Ints) -> dict[int, int]:
    """The step made its variables in this order. A column of -1 is not in the output."""
    return {k: number for number, k in enumerate(columns.tolist(), steps.value + 1) if k >= 0}
