"""Branch-and-bound on one block, for as long as it promises to finish."""

import math

import numpy as np

from kktref import tolerances
from kktref.budget import SECOND, Budget
from kktref.derivation import Derivation
from kktref.model.exact_sums import exact_objective_difference
from kktref.passes.base import State
from kktref.passes.convexify.nodes import Node, Problem
from kktref.passes.convexify.visit import Visit
from kktref.passes.convexify.workers import Workers
from kktref.relaxation.base import DualBound

_BATCH = 16
"""Nodes that are visited at once. It is the same for any number of threads, as the result is."""

_TRIAL_NODES = 6
_OPTIMISM = 2.0
"""The search goes on while its estimate of the work to finish is below this times what is left."""

_TRIAL_SHARE, _LONGEST_TRIAL = 0.12, 100 * SECOND
_WIDEST_GAP = 0.6
_WORK_ON_TIES = 0.3 * SECOND


class Tree:
    """After `run`, the `open` nodes and the `leaves` cover the points below the threshold."""

    def __init__(self, state: State, budget: Budget) -> None:
        self.problem, self._budget = Problem(state), budget
        self.best = self.problem.best_point(state.incumbent, state.incumbent_value, state.cutoff)
        self.open, self.leaves = [self.problem.root()], list[Node]()
        self.root_bound: DualBound | None = None
        self.nodes = self.splits = self.rounds = self.iterations = 0
        self.ending, self._first_gap = "", state.incumbent_value - state.bound
        self._steps: list[Derivation] = []
        self._gains: list[float] = []
        self._root_work, self._closed_at = 0.0, math.inf

    @property
    def bound(self) -> float:
        best, lattice = self.best, self.problem.lattice
        lowest = min((node.bound for node in self.open + self.leaves), default=math.inf)
        if lattice is not None and lowest > best.threshold >= lattice.below(best.value):
            return best.value - 2 * lattice.error
        lowest = min(lowest, best.threshold, self.problem.highest)
        return min(lowest if lattice is None else lattice.rounded_up(lowest), best.value)

    @property
    def is_closed(self) -> bool:
        size = max(abs(self.best.value), tolerances.SMALLEST_OPTIMUM)
        return self.best.value - self.bound <= tolerances.CLOSED_GAP * size < math.inf

    @property
    def derivation(self) -> Derivation:
        problem = self.problem
        evidence = {"cutoff": self.best.threshold, "relaxed": problem.program.variables}
        evidence["step"] = 0.0 if problem.lattice is None else problem.lattice.step
        return Derivation("branch_and_bound", evidence, (*self._steps,))

    def run(self) -> None:
        with Workers(self.problem, self._budget.threads) as workers:
            while not (ending := self._reason_to_stop()):
                self.open.sort(key=lambda node: node.bound)
                batch, self.open = self.open[:_BATCH], self.open[_BATCH:]
                visits = workers.visits(batch, self.best, self._budget)
                for node, visit in zip(batch, visits, strict=True):
                    self._take(node, visit)
                self.open, self.leaves = (
                    [node for node in nodes if node.bound <= self.best.threshold]
                    for nodes in (self.open, self.leaves)
                )
        self.ending = ending

    def _take(self, node: Node, visit: Visit) -> None:
        self._budget.spend(visit.work)
        self.best = self.best.or_better(visit.best)
        if not self.nodes:
            self.root_bound, self._root_work = visit.first, visit.work
        elif math.isfinite(node.bound):
            self._gains.append(max(0.0, min(visit.bound, self.best.threshold) - node.bound))
        self.nodes += 1
        self.splits += bool(visit.children)
        self.rounds += visit.rounds
        self.iterations += visit.iterations
        self._steps.append(visit.derivation)
        self.open += visit.children
        self.leaves += visit.leaves

    def _reason_to_stop(self) -> str:
        budget = self._budget
        if not self.open:
            return "the search is complete"
        if budget.is_over():
            return "time ran out" if budget.expired() else "the work budget was used up"
        if not self.nodes:
            return ""
        if self.nodes > 1 and self.bound == -math.inf:
            return "no bound is in sight"
        if self.best.threshold == math.inf:
            is_worth_a_try = self.problem.may_drop_ties and self.nodes <= _TRIAL_NODES
            return "" if is_worth_a_try else "with no cutoff, branching would drop nothing"
        if self.is_closed:
            self._closed_at = min(self._closed_at, budget.spent)
            is_tied = budget.spent > 2 * self._closed_at + _WORK_ON_TIES
            return "many points are tied, or nearly" if is_tied else ""
        is_tried = len(self._gains) >= _TRIAL_NODES and budget.spent >= self._trial_work()
        if is_tried and self._work_to_finish() > _OPTIMISM * budget.left:
            return "branching would not close the gap within the budget"
        return ""

    def _trial_work(self) -> float:
        """The first levels say little. The more of McCormick's gap is closed, the longer we try."""
        left = (self.best.value - self.bound) / self._first_gap if self._first_gap > 0 else 1.0
        return (
            _TRIAL_SHARE * min(self._budget.work, _LONGEST_TRIAL) * max(0.0, 1 - left / _WIDEST_GAP)
        )

    def _work_to_finish(self) -> float:
        """If each level gains what levels have gained so far, and nodes cost what they have.

        No branch is deeper than its node has wide ranges, as far as those are discrete.
        """
        if not self._gains:
            return 0.0
        gain = max(float(np.mean(self._gains)), tolerances.NOISE)
        levels = np.array([(self.best.threshold - node.bound) / gain for node in self.open])
        levels = np.minimum(levels, [self.problem.is_wide(node).sum() / 4 for node in self.open])
        nodes = np.sum(2 ** np.clip(levels, 1, 60) - 1)
        return float(nodes * (self._budget.spent - self._root_work) / len(self._gains))

    def hull(self) -> Node | None:
        """The box around the remaining nodes and the best point. None if that proves nothing."""
        nodes, point, root = self.open + self._untied_leaves(), self.best.point, self.problem.root()
        lattice = self.problem.lattice
        if nodes:
            ends = np.array([(node.lower, -node.upper) for node in nodes])
            widest = ends.argmin(axis=0)[None]
            authors = np.take_along_axis(np.array([node.authors for node in nodes]), widest, 0)[0]
            lower, upper = ends[:, 0].min(axis=0), -ends[:, 1].min(axis=0)
            if point is not None:
                lower, upper = np.minimum(lower, point), np.maximum(upper, point)
            return Node(lower, upper, authors)
        if point is None:
            return None
        is_by_steps = lattice is not None and self.best.threshold >= lattice.below(self.best.value)
        if not (self.leaves or is_by_steps):
            return None
        # No point is better. Continuous variables then have no cost, so they stay free.
        is_set = self.problem.model.variables.is_integer
        lower, upper = np.where(is_set, point, (root.lower, root.upper))
        tied = [leaf.authors for leaf in self.leaves if np.array_equal(leaf.lower, point)]
        return Node(lower, upper, tied[0] if tied else root.authors)

    def _untied_leaves(self) -> list[Node]:
        """Without the single integer points that are no better than the best one, exactly."""
        point, model = self.best.point, self.problem.model
        if point is None or not (self.problem.may_drop_ties and model.variables.is_integer.all()):
            return self.leaves
        return [
            leaf
            for leaf in self.leaves
            if (leaf.lower < leaf.upper).any()
            or exact_objective_difference(model, leaf.lower, point) < 0
        ]
