"""The nodes of the branch-and-bound, and what they share."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from kktref import tolerances
from kktref.analysis.existence import cutoff_margin, nearby_feasible_value
from kktref.analysis.intervals import activity_intervals
from kktref.budget import Budget
from kktref.model import OBJECTIVE, Bools, Codes, Floats, evaluate
from kktref.model.evaluation import exceeds_absolutely
from kktref.passes.base import State
from kktref.passes.convexify.lattice import objective_lattice
from kktref.relaxation.semidefinite.logic import with_logic_as_rows
from kktref.relaxation.semidefinite.program import QuadraticProgram
from kktref.relaxation.semidefinite.warm_start import WarmStart


@dataclass(frozen=True, eq=False)
class BestPoint:
    """The best point so far. No point above `threshold` is needed beside it."""

    point: Floats | None
    value: float
    threshold: float

    def or_better(self, other: BestPoint) -> BestPoint:
        best = other if other.value < self.value else self
        return replace(best, threshold=min(self.threshold, other.threshold))


@dataclass(frozen=True, eq=False)
class Node:
    """A box, with a proved `bound` on its points that are below the threshold.

    `authors` has, for each lower and each upper bound, 1 + the number of the propagator that last
    moved it, or 0. `path` has a 0 for each branch to a lower part, and a 1 for each to an upper.
    """

    lower: Floats
    upper: Floats
    authors: Codes
    bound: float = -math.inf
    start: WarmStart | None = None
    path: str = ""

    @property
    def depth(self) -> int:
        return len(self.path)


class Problem:
    """One block, prepared for its nodes. It never changes, so any number may be visited at once."""

    def __init__(self, state: State) -> None:
        self.model, self.two_valued = state.model, state.two_valued
        self.may_drop_ties = state.keep == "optimum"
        self.program = QuadraticProgram.of(with_logic_as_rows(state.model))
        self.highest = float(activity_intervals(state.model).hi[OBJECTIVE]) + 1
        """A bound above this shows that a node has no feasible point."""
        self.lattice = objective_lattice(state.model)
        made = {name: make(state) for name, make in state.propagators.items()}
        self.propagators = {name: each for name, each in made.items() if each is not None}
        self.is_relaxed = np.isin(np.arange(len(state.two_valued)), self.program.variables)

    def root(self) -> Node:
        lower, upper = self.model.variables.box()
        return Node(lower, upper, np.zeros((2, len(lower)), np.uint8))

    def best_point(self, point: Floats | None, value: float, cutoff: float) -> BestPoint:
        """Where f moves in steps, the search is for points that are better by a whole one."""
        lattice = self.lattice
        if lattice is not None and cutoff < value + lattice.step / 2 and point is not None:
            cutoff = min(cutoff, lattice.below(value))
        return BestPoint(point, value, cutoff)

    def offered(self, best: BestPoint, point: Floats, budget: Budget) -> BestPoint:
        """The better of the two, if the point is feasible."""
        found = evaluate(self.model, point)
        noise = tolerances.NOISE * max(1.0, abs(found.objective))
        if not (found.is_feasible() and found.objective < best.value - noise):
            return best
        cutoff = math.inf
        if self.may_drop_ties:
            nearby = nearby_feasible_value(self.model, point, budget)
            if not nearby.is_proved and exceeds_absolutely(self.model, point, tolerances.NO_SLACK):
                return best
            cutoff = nearby.value + 2 * cutoff_margin(found, nearby.is_proved)
        return best.or_better(self.best_point(point, found.objective, cutoff))

    def is_wide(self, node: Node) -> Bools:
        return np.asarray(self.is_relaxed & (node.upper - node.lower > tolerances.NARROW_RANGE))

    def has_two_values(self, node: Node) -> Bools:
        is_integer = self.model.variables.is_integer
        is_whole = node.lower == np.round(node.lower)
        return np.asarray(
            self.two_valued | (is_integer & is_whole & (node.upper == node.lower + 1))
        )

    def rounded(self, lower: Floats, upper: Floats) -> Floats:
        """The box around the values that each variable can take within this one."""
        own, two_valued = self.model.variables, self.two_valued
        is_on = own.is_semi & ((lower > 0) | (upper < 0))
        is_off = own.is_semi & ((upper < own.lower) | (lower > own.upper))
        lower = np.where(is_on, np.maximum(lower, own.lower), np.where(is_off, 0.0, lower))
        upper = np.where(is_on, np.minimum(upper, own.upper), np.where(is_off, 0.0, upper))
        lower = np.where(own.is_integer, np.ceil(lower - tolerances.FEASIBILITY), lower)
        upper = np.where(own.is_integer, np.floor(upper + tolerances.FEASIBILITY), upper)
        lower = np.where(two_valued & (lower > own.lower), np.maximum(own.upper, lower), lower)
        upper = np.where(two_valued & (upper < own.upper), np.minimum(own.lower, upper), upper)
        return np.array([lower, upper]) + 0.0
