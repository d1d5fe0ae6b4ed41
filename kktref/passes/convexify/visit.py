"""One node of the branch-and-bound: bound it, shrink it, then drop, keep or divide it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from kktref import search, tolerances
from kktref.budget import Budget
from kktref.derivation import Derivation
from kktref.passes.convexify import enumeration
from kktref.passes.convexify.division import divided
from kktref.passes.convexify.nodes import BestPoint, Node, Problem
from kktref.relaxation.base import DualBound
from kktref.relaxation.semidefinite.shor import SemidefiniteRelaxation

_WINDOW = 3
_PATIENCE, _ROOT_PATIENCE = 12, 30
"""Rounds within which the pace of the last `_WINDOW` rounds must reach the threshold."""

_GRACE = 3
"""More patience for a bound that rests, as it often does, while the primal value is there."""

_MOST_ROUNDS = 150
_FIRST_ROUND_OF = {5: 5, 7: 12}
"""Cliques of this size are sought from this round of the root on."""

_SAMPLES = 24
_SEARCH_SHARE = 0.15
_LEAST_SEARCH_WORK = 20_000
_ROUNDS_BETWEEN_SEARCHES = 4
_SHRINKAGE_TO_REBUILD = 0.15
_LEAST_MOVE = 0.01
"""Of a range. A smaller move is not worth the rounding that it brings into a clean bound."""


@dataclass(frozen=True, eq=False)
class Visit:
    """What is left of a node: `children` to visit, and `leaves` that stay.

    `first` is the best dual bound on the box as it came.
    """

    children: tuple[Node, ...]
    leaves: tuple[Node, ...]
    bound: float
    first: DualBound | None
    best: BestPoint
    derivation: Derivation
    rounds: int
    iterations: int
    work: float


def visit(problem: Problem, node: Node, best: BestPoint, budget: Budget) -> Visit:
    with np.errstate(all="ignore"):
        return _Visitor(problem, node, best, budget).run()


class _Visitor:
    def __init__(self, problem: Problem, node: Node, best: BestPoint, budget: Budget) -> None:
        self._problem, self.node, self.best, self._budget = problem, node, best, budget
        self._first: DualBound | None = None
        self._steps: list[Derivation] = []
        self._bound_proof: tuple[Derivation, ...] = ()
        self._random = np.random.default_rng(node.depth)
        self._rounds = self._iterations = 0
        self._search_work = 0.0

    @property
    def _is_pruned(self) -> bool:
        bound = self.node.bound
        return bound > min(self.best.threshold, self._problem.highest) or bound == math.inf

    @property
    def _is_settled(self) -> bool:
        """Whether the box is narrow, and its bound as good as the best point."""
        bound, goal = self.node.bound, min(self.best.value, self.best.threshold)
        is_closed = goal - bound <= tolerances.OPTIMAL_GAP / 10 * max(1.0, abs(goal)) < math.inf
        return is_closed and not self._problem.is_wide(self.node).any()

    def run(self) -> Visit:
        box = {"lower": self.node.lower, "upper": self.node.upper, "path": self.node.path}
        try:
            children, leaves = self._parts()
        except np.linalg.LinAlgError:  # what was proved up to here stands
            children, leaves = (), (self.node,)
        leaves = tuple(replace(leaf, start=None) for leaf in leaves)
        proof = Derivation("node", box, (*self._steps, *self._bound_proof))
        first = None if self.node.depth else self._first
        counts = self._rounds, self._iterations, self._budget.spent
        return Visit(children, leaves, self.node.bound, first, self.best, proof, *counts)

    def _parts(self) -> tuple[tuple[Node, ...], tuple[Node, ...]]:
        problem, budget = self._problem, self._budget
        if self.node.depth:
            self._propagate(None)
        while not self._is_pruned:
            node = self.node
            if node.depth + self._rounds and enumeration.applies(problem, node, budget):
                leaves, self.best, bound = enumeration.survivors(problem, node, self.best, budget)
                self.node = replace(node, bound=bound)
                self._steps.append(Derivation("enumeration", {"cutoff": self.best.threshold}))
                return (), leaves
            box = node.lower, node.upper, problem.has_two_values(node)
            relaxation = SemidefiniteRelaxation(problem.model, problem.program, *box, node.start)
            has_shrunk = self._raise_bound(relaxation)
            self._iterations += relaxation.iterations
            if self._is_pruned:
                break
            self.node = replace(self.node, start=relaxation.warm_start())
            if budget.is_over() or self._is_settled or not has_shrunk:
                self._search(relaxation)
                if self._is_pruned:
                    break
                if not problem.is_wide(self.node).any():
                    return (), (self.node,)
                children, proof = divided(problem, self.node, relaxation, self.best)
                self._steps.append(proof)
                return children, ()
        return (), ()

    def _raise_bound(self, relaxation: SemidefiniteRelaxation) -> bool:
        """Rounds until the bound stalls, or the box has shrunk enough for a smaller relaxation."""
        start, point, is_fresh = self.node, self.best.point, not self._rounds + self.node.depth
        is_inside = point is not None and np.all((start.lower <= point) & (point <= start.upper))
        if point is not None and is_inside and not (is_fresh or relaxation.has_two_valued):
            self._take(relaxation.local_bound(point, self._budget))
            if self._is_pruned or self._is_settled or self._shrinkage(start) > 0.5:
                return True
        values: list[float] = []
        while True:
            dual = relaxation.solve(self._budget)
            self._rounds += 1
            values.append(max([dual.value, *values[-1:]]))
            if not start.depth and self._rounds % _ROUNDS_BETWEEN_SEARCHES == 2:
                self._search(relaxation)
            if dual.value == values[-1]:
                self._first = dual if is_fresh else self._first
                self._take(dual)
            has_shrunk = self._shrinkage(start) >= _SHRINKAGE_TO_REBUILD
            if self._is_pruned or has_shrunk or self._is_settled or self._budget.is_over():
                return has_shrunk
            if not len(relaxation.variables):
                return False
            has_had_its_turn = len(values) > 1 and self.best.threshold < math.inf
            if has_had_its_turn and enumeration.applies(self._problem, self.node, self._budget):
                return True
            if self._has_stalled(values, relaxation):
                return False
            age = math.inf if start.depth else self._rounds
            sizes = (size for size, first in _FIRST_ROUND_OF.items() if age >= first)
            relaxation.separate(self._budget, max(sizes, default=3))

    def _shrinkage(self, before: Node) -> float:
        """The mean share that is gone of the ranges that were wide."""
        was_wide = self._problem.is_wide(before)
        old, new = before.upper - before.lower, self.node.upper - self.node.lower
        return 1 - float(np.mean(new[was_wide] / old[was_wide])) if was_wide.any() else 0.0

    def _has_stalled(self, values: list[float], relaxation: SemidefiniteRelaxation) -> bool:
        """Whether the bound, at its recent pace, would take too long to reach the threshold."""
        is_root = not self.node.depth
        has_cliques_to_come = relaxation.uses_cliques and self._rounds <= _FIRST_ROUND_OF[7]
        if len(values) <= _WINDOW or (is_root and has_cliques_to_come):
            return False
        pace = (values[-1] - values[-1 - _WINDOW]) / _WINDOW
        goal = min(self.best.threshold, self.best.value)
        if goal == math.inf:
            goal = values[-1] + (values[-1] - values[0]) / _ROOT_PATIENCE
        left = goal - values[-1]
        if not left > tolerances.PROVED_CUTOFF_MARGIN * max(1.0, abs(goal)):
            return True
        patience = _ROOT_PATIENCE if is_root else _PATIENCE
        if goal - relaxation.primal_value < left / 3:
            patience *= _GRACE
            has_history = len(values) > 2 * _WINDOW
            longer = (
                (values[-1] - values[-1 - 2 * _WINDOW]) / (2 * _WINDOW) if has_history else left
            )
            pace = max(pace, longer)
        return len(values) >= _MOST_ROUNDS or not pace * patience > left

    def _take(self, dual: DualBound) -> None:
        if dual.value > self.node.bound:
            self.node, self._bound_proof = replace(self.node, bound=dual.value), (dual.derivation,)
        if not self._is_pruned and self.best.threshold < math.inf:
            self._propagate(dual)

    def _propagate(self, dual: DualBound | None) -> None:
        """The propagators that need a dual bound, then the others if the box has changed."""
        propagators = list(enumerate(self._problem.propagators.items(), 1))
        has_moved = dual is None
        for number, (name, propagator) in propagators:
            if propagator.needs_dual and dual is not None and not self._is_pruned:
                has_moved |= self._narrow(number, name, dual)
        for number, (name, propagator) in propagators:
            if has_moved and not propagator.needs_dual and not self._is_pruned:
                self._narrow(number, name, None)

    def _narrow(self, number: int, name: str, dual: DualBound | None) -> bool:
        node, propagator = self.node, self._problem.propagators[name]
        found = propagator.narrowed(node.lower, node.upper, dual, self.best.threshold, self._budget)
        old = np.array([node.lower, node.upper])
        box = self._problem.rounded(np.fmax(found[0], node.lower), np.fmin(found[1], node.upper))
        moved = np.abs(box - old) > _LEAST_MOVE * np.minimum(1.0, node.upper - node.lower)
        if (box[0] > box[1]).any():
            self.node = replace(node, bound=math.inf)
        elif moved.any():
            lower, upper = np.where(moved | (box[0] == box[1]), box, old)
            authors = np.where(moved, number, node.authors).astype(np.uint8)
            self.node = replace(node, lower=lower, upper=upper, authors=authors)
        else:
            return False
        after = np.array([self.node.lower, self.node.upper])
        evidence = {"before": old, "after": after, "is_empty": self.node.bound == math.inf}
        premises = () if dual is None else (dual.derivation,)
        self._steps.append(Derivation(propagator.rule, evidence, premises))
        return True

    def _search(self, relaxation: SemidefiniteRelaxation) -> None:
        """Local search from the relaxation's mean, and from points drawn with its covariance."""
        node, point = self.node, self.best.point
        allowance = _SEARCH_SHARE * self._budget.spent - self._search_work
        is_last_chance = not self._problem.is_wide(node).any()
        if allowance <= 0 and not is_last_chance:
            return
        rest = np.clip(0.0 if point is None else point, node.lower, node.upper)
        starts = np.tile(rest, (1 if is_last_chance else _SAMPLES, 1))
        starts[:, relaxation.variables] = relaxation.samples(len(starts), self._random)
        share = self._budget.part(max(allowance, _LEAST_SEARCH_WORK))
        point = search.improve(self._problem.model, np.clip(starts, node.lower, node.upper), share)
        self._search_work += share.spent
        if point is not None:
            self.best = self._problem.offered(self.best, point, self._budget)
