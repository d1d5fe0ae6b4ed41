"""Bounds each block, and puts what that proved into changes and words."""

import math

import numpy as np

from kktref import tolerances
from kktref.budget import Budget
from kktref.derivation import Derivation
from kktref.model import Floats, Model, evaluate
from kktref.model.interval import sum_down
from kktref.passes.base import Outcome, State
from kktref.passes.changes import Bounds, Change, Incumbent, ObjectiveBound
from kktref.passes.convexify.blocks import Block, independent_blocks
from kktref.passes.convexify.branching import Tree
from kktref.passes.convexify.row import convex_row


def bound_blocks(state: State, budget: Budget) -> Outcome:
    blocks = independent_blocks(state.model)
    rest = [block for block in blocks if not block.has_products]
    blocks = [block for block in blocks if block.has_products]
    weights = [float(block.variables.sum()) ** 2 for block in blocks]
    trees = []
    for k, block in enumerate(blocks):
        share = budget.part(budget.left * weights[k] / sum(weights[k:]))
        trees.append(Tree(block.state(state), share))
        trees[-1].run()
    counts = {
        "blocks": len(blocks),
        "largest_block": max(len(tree.problem.program.variables) for tree in trees),
        **{
            name: sum(getattr(tree, name) for tree in trees)
            for name in ("rounds", "iterations", "splits", "nodes")
        },
    }
    point = _merged_point(state, blocks, trees)
    changes: list[Change] = [] if point is None else [Incumbent(point)]
    parts_of = {
        name: np.array([getattr(b, name) for b in blocks]) for name in ("variables", "rows")
    }
    proof = Derivation("blocks", parts_of, tuple(tree.derivation for tree in trees))
    others = [_linear_bound(block.of(state.model), budget) for block in rest]
    parts = [tree.bound for tree in trees] + others
    bound = parts[0] if len(parts) == 1 else sum_down(np.array(parts))
    if math.isfinite(bound):
        changes.append(ObjectiveBound(bound, proof))
    box = _hull(state, blocks, trees, proof, point)
    changes += [] if box is None else [box]
    row = convex_row(state.model, blocks, trees, rest)
    is_open = box is None or np.any(box.upper - box.lower > 100 * tolerances.THINNEST_BOX)
    return Outcome(
        tuple(changes), _summary(trees, bound), counts, (row,) if row and is_open else ()
    )


def _merged_point(state: State, blocks: list[Block], trees: list[Tree]) -> Floats | None:
    """The blocks' best points together, if they make a better feasible one."""
    point = state.incumbent
    point = np.clip(0.0, *state.model.variables.box()) if point is None else point.copy()
    for block, tree in zip(blocks, trees, strict=True):
        if tree.best.point is not None:
            point[block.variables] = tree.best.point
    found = evaluate(state.model, point)
    return point if found.is_feasible() and found.objective < state.incumbent_value else None


def _linear_bound(model: Model, budget: Budget) -> float:
    if not model.objective.linear.any():
        return 0.0
    from kktref.relaxation.linear.lifted import LinearRelaxation

    return LinearRelaxation(model).bound(budget)


def _hull(
    state: State, blocks: list[Block], trees: list[Tree], proof: Derivation, point: Floats | None
) -> Bounds | None:
    box = np.array(state.model.variables.box())
    starts = (block.state(state).incumbent_value for block in blocks)
    if point is None and any(
        tree.best.value < own for tree, own in zip(trees, starts, strict=True)
    ):
        return None  # the ledger could not check the points on which the trees relied
    credits = {name: np.zeros(box.shape, dtype=bool) for name in state.propagators}
    for block, tree in zip(blocks, trees, strict=True):
        if (hull := tree.hull()) is None:
            return None
        box[:, block.variables] = hull.lower, hull.upper
        for number, name in enumerate(tree.problem.propagators, 1):
            credits[name][:, block.variables] = hull.authors == number
    value = math.inf if point is None else evaluate(state.model, point).objective
    return Bounds(box[0], box[1], proof, credits, needs_incumbent=value)


def _summary(trees: list[Tree], bound: float) -> str:
    if bound == -math.inf:
        return "; ".join(["no bound was proved", *sorted({tree.ending for tree in trees})])
    nodes = sum(tree.nodes for tree in trees)
    where = "at the root" if nodes == len(trees) else f"in {nodes} nodes"
    if all(tree.is_closed for tree in trees):
        return f"the semidefinite bound closed the gap {where}"
    endings = sorted({tree.ending for tree in trees if not tree.is_closed})
    return "; ".join([f"the semidefinite bound left a gap {where}", *endings])
