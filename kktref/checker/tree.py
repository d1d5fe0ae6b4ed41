"""A branching tree, read depth first. Each leaf is pruned, or lies in the box that is claimed.

A tree may cover one block: variables that share no constraint and no term with the others. Every
optimum is then optimal on the block, so it is no worse there than the witness.
"""

from collections import Counter
from dataclasses import dataclass, replace

from kktref.checker.box import Box
from kktref.checker.dominance import FirstOrder, require_symmetry
from kktref.checker.enumeration import Enumeration
from kktref.checker.polynomial import Polynomial
from kktref.checker.proof import Proof, impose
from kktref.checker.propagation import propagate
from kktref.checker.rational import INF, ZERO, Number, floor, is_finite
from kktref.checker.records import Record, Records
from kktref.checker.semidefinite import Minorant, Relaxation
from kktref.checker.threshold import Threshold
from kktref.checker.verdict import Rejection


@dataclass
class _Node:
    box: Box
    bound: Number = -INF
    minorant: Minorant | None = None


class Tree:
    """`run` reads its steps. Then the box is the claimed one, and the bound is a new fact."""

    def __init__(self, proof: Proof, record: Record) -> None:
        proof.require_no_conditions()
        self._proof, self._record = proof, record
        self._block, objective, cutoff = {*range(proof.size)}, proof.objective, proof.cutoff
        if "block" in record:
            self._block = {*record.distinct("block", proof.size)}
            objective, cutoff = self._part_of_objective(), INF
            if proof.witness is not None:
                proof.require_optimum("to treat a block alone")
                # A witness that is only assumed comes with a margin.
                margin = proof.cutoff - proof.witness.highest(proof.objective)
                cutoff = proof.witness.highest(objective) + max(margin, ZERO)
        if record.flag("strict") and proof.witness is not None:
            cutoff = min(cutoff, proof.witness.highest(objective))
        self._stated_objective, self._objective = objective, proof.box.reduced(objective)
        self._threshold = Threshold(proof, self._objective, cutoff, record)
        self._relaxation = Relaxation(proof, objective, record)
        self._rows = [fact for fact in proof.facts[: 2 * len(proof.rows)] if fact]
        self._goals, self._hull = proof.goals(record), proof.box.copy()
        impose(self._goals, self._hull)
        if not {goal.variable for goal in self._goals} <= self._block:
            raise Rejection("a tree claims a bound outside its block")
        if self._threshold.is_strict:
            self._require_witness(objective, cutoff)
        self._first_order: FirstOrder | None = None
        self._bound = self._threshold.next_value

    def _part_of_objective(self) -> Polynomial:
        proof = self._proof
        inside = self._block | ({*proof.atoms} if self._block & proof.in_atoms else set())
        for together in (*proof.row_variables(), *map(set, proof.objective), proof.in_atoms):
            if together & inside and together - inside:
                name = proof.space.names[min(together & inside)]
                raise Rejection(f"{name} ties its block to other variables")
        return {m: coef for m, coef in proof.objective.items() if m and m[0] in inside}

    def _require_witness(self, objective: Polynomial, cutoff: Number) -> None:
        """It stands in for all points that are no better, so the new box must hold it."""
        witness, hull = self._proof.witness, self._hull
        if witness is None or witness.highest(objective) > cutoff:
            raise Rejection("a tree drops ties, but no point reaches its cutoff")
        for j in sorted(self._block):
            lower, upper = witness.ends(j)
            pieces = hull.pieces.get(j, [(-INF, INF)])
            is_held = not hull.is_empty and hull.lower[j] <= lower and upper <= hull.upper[j]
            if not (is_held and any(a <= lower and upper <= b for a, b in pieces)):
                raise Rejection(f"the bounds of {self._proof.space.names[j]} drop the best point")
        self._proof.keeps_every_optimum = False

    def run(self, records: Records, counts: Counter[str]) -> None:
        waiting = [_Node(self._proof.box.copy())]
        while waiting:
            record, node = records.next(), waiting[-1]
            counts[rule := record.text("rule")] += 1
            is_open = not (node.box.is_empty or self._threshold.excludes(node.bound))
            if rule == "branch":
                waiting[-1:] = self._children(node, record, is_open)
            elif rule in ("leaf", "enumeration"):
                if is_open:
                    (self._leaf if rule == "leaf" else self._enumerate)(node)
                waiting.pop()
            elif rule not in ("semidefinite", "reduced_cost", "first_order", "interval"):
                raise record.malformed(f"{rule!r} is no rule of a tree")
            elif is_open and rule == "semidefinite":
                node.minorant = self._relaxation.minorant(record, node.box)
                node.bound = max(node.bound, node.minorant.value)
            elif is_open:
                self._narrow(node, record)
        proof, bound = self._proof, self._bound
        impose(self._goals, proof.box)
        proof.box.is_empty |= bound == INF
        if is_finite(bound):
            proof.bound_part(self._stated_objective, bound)
        else:
            proof.add({})

    def _children(self, node: _Node, record: Record, is_open: bool) -> list[_Node]:
        """The upper part, then the lower. With `only`, the other is its mirror image."""
        j, at = record.integer("variable", self._proof.size), record.number("at")
        below, above = (replace(node, box=node.box.copy()) for _ in range(2))
        below.box.tighten(j, upper=at)
        above.box.tighten(j, lower=floor(at) + 1 if j in node.box.integers else at)
        if "only" not in record:
            return [above, below]
        if is_open:
            if j not in self._block or not node.box.lower[j] <= at < node.box.upper[j]:
                raise Rejection(f"the parts of {self._proof.space.names[j]} are no mirror images")
            require_symmetry(self._proof, self._objective, node.box, self._block)
        return [(below, above)[record.integer("only", 2)]]

    def _narrow(self, node: _Node, record: Record) -> None:
        proof, rule, derived = self._proof, record.text("rule"), node.box.copy()
        goals = proof.goals(record)

        def is_done() -> bool:
            return not record.flag("empty") and all(goal.is_met(derived) for goal in goals)

        if rule == "interval":
            propagate(derived, self._rows, proof.space, proof.atoms, is_done)
        elif rule == "first_order":
            self._first_order = self._first_order or FirstOrder(proof, self._block)
            self._first_order.narrow(derived, is_done)
        elif node.minorant is not None:
            wanted = self._block if record.flag("empty") else {goal.variable for goal in goals}
            node.minorant.narrow(derived, self._threshold.limit, wanted)
        proof.adopt(record, derived, node.box)

    def _leaf(self, node: _Node) -> None:
        bound = max(node.bound, node.box.lowest(node.box.reduced(self._objective)))
        if not self._threshold.excludes(bound):
            self._bound = min(self._bound, self._threshold.rounded_up(bound))
            self._require_inside(node.box)

    def _enumerate(self, node: _Node) -> None:
        free = [j for j in sorted(self._block) if not node.box.is_fixed(j)]
        points = Enumeration(node.box, free, self._objective, self._rows)
        for point in points.needed_outside(self._hull, self._threshold):
            self._require_inside(point)
        self._bound = min(self._bound, self._threshold.rounded_up(max(node.bound, points.bound)))

    def _require_inside(self, box: Box) -> None:
        for goal in self._goals:
            if not goal.is_met(box):
                raise Rejection(f"{self._proof.describe(goal)} cuts into a leaf of the tree")
