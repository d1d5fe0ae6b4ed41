"""The one place where changes are applied, and where it is recorded who made them."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import assert_never

import numpy as np

from kktref import tolerances
from kktref.analysis.objective import as_minimisation, find_hidden_objective
from kktref.model import Evaluation, Floats, Model, evaluate
from kktref.passes.base import Keep, State, Target
from kktref.passes.changes import (
    Bounds,
    Change,
    Extension,
    Incumbent,
    Infeasible,
    ObjectiveBound,
    TwoValued,
)
from kktref.pipeline.box import safe_box, without_rounding_noise
from kktref.relaxation.cuts import Cuts
from kktref.relaxation.rules import Rules, propagate_rules
from kktref.search.vertices import move_to_vertices


class Ledger:
    """The current `State` of one input, with the pass behind each part of it."""

    def __init__(self, source: Model, keep: Keep, target: Target) -> None:
        self.source = source
        self.hidden = find_hidden_objective(source)
        stated = without_rounding_noise(as_minimisation(source, self.hidden))
        self.state = replace(State.of(stated, keep, target), objective_in_row=bool(self.hidden))
        self.infeasible: str | None = None
        self.trusted_cutoff = math.inf
        self.bound_authors: dict[tuple[int, str], str] = {}
        self.cut_authors: list[str] = []
        self.rule_authors: list[str] = []

    @property
    def rests_on_trust(self) -> bool:
        """Whether the user's cutoff was used, and no checked point has reached it."""
        return math.isfinite(self.trusted_cutoff) and (
            self.state.incumbent_value > self.trusted_cutoff
        )

    @property
    def refutes_trust(self) -> bool:
        """Whether the passes proved that no feasible point reaches the user's cutoff."""
        beyond = self.infeasible is not None or self.state.bound >= self.trusted_cutoff
        return self.rests_on_trust and beyond

    def trust_cutoff(self, value: float) -> None:
        """Take the user's word that `value`, in the input's sense, can be reached."""
        value = float(value) * self.source.objective.sign
        self.trusted_cutoff = value + tolerances.GAP * max(1.0, abs(value))
        self.state = replace(self.state, cutoff=min(self.state.cutoff, self.trusted_cutoff))

    def in_source_terms(self, point: Floats) -> Floats:
        """A point of the state's model, with the value of the variable that hid the objective."""
        return point if self.hidden is None else self.hidden.filled(self.source, point)

    def apply(self, author: str, changes: Iterable[Change]) -> bool:
        """Apply one pass's changes, and tell whether any had an effect."""
        before, changes = self.state, tuple(changes)
        # An extension is exact only on the very box that comes with it.
        verbatim = any(isinstance(change, Extension) for change in changes)
        for change in changes:
            self._apply(author, change, verbatim)
        state = self.state
        tighter = state.model is not before.model or state.cutoff < before.cutoff
        if state.rules and tighter and state.extension is None:
            box = propagate_rules(state.rules, *state.model.variables.box(), state.cutoff)
            self._set_box(self.rule_authors[-1], *safe_box(state, *box))
        return self.state is not before or self.infeasible is not None

    def _apply(self, author: str, change: Change, verbatim: bool) -> None:
        state = self.state
        match change:
            case Bounds(lower, upper) if verbatim:
                old = state.model.variables
                self._set_box(author, np.maximum(lower, old.lower), np.minimum(upper, old.upper))
            case Bounds(lower, upper):
                self._set_box(author, *safe_box(state, lower, upper))
            case Infeasible(proof):
                # Against a point that solvers would accept, the proof concerns rounding only.
                if state.incumbent is None or self.rests_on_trust:
                    self.infeasible = proof
            case Incumbent(point):
                self._offer(point)
            case ObjectiveBound(value):
                if value > state.bound:
                    self.state = replace(state, bound=value)
            case TwoValued(variables):
                two_valued = state.two_valued.copy()
                two_valued[variables] = True
                self.state = replace(state, two_valued=two_valued)
                if state.incumbent is not None:
                    moved = move_to_vertices(state.model, two_valued, state.incumbent)
                    self.state = replace(self.state, incumbent=moved)
                    self._offer(moved)
            case Cuts():
                if len(change):
                    self.state = replace(state, cuts=(*state.cuts, change))
                    self.cut_authors.append(author)
            case Rules():
                if len(change):
                    self.state = replace(state, rules=(*state.rules, change))
                    self.rule_authors.append(author)
            case Extension():
                self.state = replace(state, extension=change)
            case _:
                assert_never(change)

    def _set_box(self, author: str, lower: Floats, upper: Floats) -> None:
        old = self.state.model.variables
        changed = [(int(i), "lower") for i in np.flatnonzero(lower != old.lower)]
        changed += [(int(i), "upper") for i in np.flatnonzero(upper != old.upper)]
        if changed:
            self.bound_authors.update(dict.fromkeys(changed, author))
            self.state = replace(self.state, model=self.state.model.with_bounds(lower, upper))

    def _offer(self, point: Floats) -> None:
        state = self.state
        point = move_to_vertices(state.model, state.two_valued, point).copy()
        if self.hidden is not None:
            point[self.hidden.variable] = 0.0
        found = evaluate(state.stated, point)
        in_source = evaluate(self.source, self.in_source_terms(point))
        if not in_source.is_feasible() or not found.objective < state.incumbent_value:
            return
        cutoff = state.cutoff
        if state.keep == "optimum":
            cutoff = min(cutoff, _cutoff_from(state.stated, found))
        self.state = replace(state, incumbent=point, incumbent_value=found.objective, cutoff=cutoff)


def _cutoff_from(model: Model, found: Evaluation) -> float:
    """A value above the true optimum, although the point may beat it by bending a row.

    A violation v buys sqrt(v) where a row has no interior, as in x * x <= 0, and more in a row
    whose coefficients are all small.
    """
    rows, terms = model.rows, model.quadratic
    row_size = np.zeros(len(rows) + 1)
    row_size[:-1] = abs(rows.linear).sum(axis=1)
    np.add.at(row_size, terms.row, np.abs(terms.coef))
    row_size[:-1][row_size[:-1] == 0] = 1.0
    outside = np.maximum(rows.lower - found.activity, found.activity - rows.upper)
    scaled = np.where(found.row_violation > 0, outside / row_size[:-1], 0.0)
    violation = max(found.worst.amount, scaled.max(initial=0.0))
    size = max(1.0, abs(found.objective))
    steepness = max(size, row_size[-1], np.abs(model.objective.linear).max(initial=0.0))
    bought = tolerances.CUTOFF_SENSITIVITY * math.sqrt(violation) * steepness
    return float(found.objective + tolerances.CUTOFF_MARGIN * size + bought)
