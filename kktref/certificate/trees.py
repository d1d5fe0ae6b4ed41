"""A branch-and-bound, with its nodes depth first."""

from collections.abc import Iterator

import numpy as np

from kktref.certificate.semidefinite import semidefinite_step
from kktref.certificate.steps import Fields, Steps
from kktref.derivation import Derivation
from kktref.model import OBJECTIVE, Floats, Ints, Model, QuadraticTerms
from kktref.passes.base import State
from kktref.passes.convexify.blocks import Block
from kktref.relaxation.semidefinite.logic import with_logic_as_rows

_PROPAGATORS = {
    "interval_propagation": "interval",
    "first_order_conditions": "first_order",
    "reduced_cost_fixing": "reduced_cost",
    "ellipsoid": "reduced_cost",
}


def write_trees(
    steps: Steps, proof: Derivation, before: State, after: State, witness: Floats | None
) -> None:
    """A tree for each block, which claims the box of the state `after`."""
    boxes = np.array([before.model.variables.box(), after.model.variables.box()])
    if any(map(_uses_first_order, proof.steps)):
        _restrict_to_vertices(steps, before)
    for k, tree in enumerate(proof.steps):
        block = Block(proof.evidence["variables"][k], proof.evidence["rows"][k], True)
        own, sides = np.flatnonzero(block.variables), steps.sides[np.repeat(block.rows, 2)]
        sides = np.append(sides, _write_logic(steps, block.of(before.model), own))
        columns, box = steps.columns[own], boxes[:, :, own]
        is_strict = witness is not None and _may_drop_ties(before, own, box[1], witness[own])
        steps.write(
            "tree",
            1,
            block=None if len(own) == len(steps.columns) else columns,
            columns=columns[tree.evidence["relaxed"]],
            strict=is_strict or None,
            step=tree.evidence["step"] or None,
            **steps.bounds(box[0], box[1], columns),
        )
        steps.lines += _depth_first(steps, tree, columns, sides)
        steps.keeps_every_optimum &= not is_strict


def _write_logic(steps: Steps, model: Model, own: Ints) -> Ints:
    """Both sides of the rows by which the relaxation states semi-variables, indicators and sets."""
    relaxed, claims = with_logic_as_rows(model), []
    rows = relaxed.rows
    for row in range(len(model.rows), len(rows)):
        body, terms = rows.linear[[row]], relaxed.quadratic.of_row(row)
        for sign, side in ((1.0, rows.lower[row]), (-1.0, rows.upper[row])):
            products = QuadraticTerms(
                terms.row, own[terms.first], own[terms.second], sign * terms.coef
            )
            claim = steps.polynomial(-sign * side, own[body.indices], sign * body.data, products)
            claims.append(claim if np.isfinite(side) else {"constant": 0})
    return steps.write("inequalities", len(claims), claims=claims) if claims else own[:0]


def _uses_first_order(tree: Derivation) -> bool:
    return any(step.rule == "first_order_conditions" for node in tree.steps for step in node.steps)


def _restrict_to_vertices(steps: Steps, state: State) -> None:
    """First-order fixing takes it that these variables sit at their bounds."""
    from kktref.passes.kkt.first_order import FirstOrderFixing

    fixing = FirstOrderFixing(state)
    own = fixing.columns[fixing.has_ends]
    if len(own := own[~state.stated.variables.has_two_values[own]]):
        # On the stated box, before any step has moved it.
        steps.lines.insert(0, {"rule": "vertex", "variables": steps.columns[own]})
        steps.keeps_every_optimum = False


def _may_drop_ties(state: State, own: Ints, box: Floats, witness: Floats) -> bool:
    model, terms = state.model, state.model.quadratic.of_row(OBJECTIVE)
    costly = np.concatenate([np.flatnonzero(model.objective.linear), terms.first, terms.second])
    is_discrete = model.variables.is_integer[np.intersect1d(costly, own)].all()
    return bool(is_discrete and np.all((box[0] <= witness) & (witness <= box[1])))


def _depth_first(steps: Steps, tree: Derivation, columns: Ints, sides: Ints) -> Iterator[Fields]:
    """A part that was never visited is a leaf, with its parent's bound."""
    visited = {node.evidence["path"]: node for node in tree.steps}
    waiting = [""]
    while waiting:
        node = visited.get(path := waiting.pop())
        last: Fields = {"rule": "leaf"}
        written = None
        for step in node.steps if node else ():
            dual = step.steps[0] if step.steps else step
            if dual.rule.endswith("_multipliers") and dual is not written:
                yield {"rule": "semidefinite", **semidefinite_step(written := dual, sides)}
            if step.rule in _PROPAGATORS:
                claims = steps.bounds(step.evidence["before"], step.evidence["after"], columns)
                claims |= {"empty": True} if step.evidence["is_empty"] else {}
                yield {"rule": _PROPAGATORS[step.rule], **claims}
            elif step.rule == "enumeration":
                last = {"rule": "enumeration"}
            elif step.rule in ("branch", "mirrored_branch"):
                variable, at, parts = (step.evidence[k] for k in ("variable", "at_most", "parts"))
                last = {"rule": "branch", "variable": columns[variable], "at": at}
                last |= {"only": int(parts)} if len(parts) == 1 else {}
                waiting += [path + part for part in reversed(parts)]
        yield last
