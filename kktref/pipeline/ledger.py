"""The one place where changes are applied, and where it is recorded who made them."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple, assert_never

import numpy as np

from kktref import tolerances
from kktref.analysis.vertices import move_to_vertices
from kktref.budget import Budget
from kktref.canonical import CanonicalForm
from kktref.derivation import Derivation
from kktref.model import Bools, Floats, Kind, Variables, evaluate
from kktref.model.evaluation import exceeds_absolutely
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
from kktref.relaxation.cuts import Cuts
from kktref.relaxation.generalized_bounds import GeneralizedBounds, propagate_generalized_bounds


class Entry(NamedTuple):
    """A change that had an effect, and the pass that made it."""

    author: str
    change: Change


class Moment(NamedTuple):
    """An entry, with the states that it leads from and to."""

    author: str
    change: Change
    before: State
    after: State


class Ledger:
    """The current `State` of one input. `entries` lead to it from the canonical form, in order.

    `bound_authors` has a line for the lower bounds and one for the upper; "" marks the user's own.
    `cutoff_proof` shows an exactly feasible point below the cutoff, if one could be shown. The
    `history` keeps withdrawn entries too, since later ones may rest on them.
    """

    def __init__(self, form: CanonicalForm, keep: Keep, target: Target, budget: Budget) -> None:
        self.form, self._budget = form, budget
        must_be_linear = target == "highs" or (target == "cplex" and form.hidden is not None)
        self.state = replace(State.of(form.model, keep, target), must_be_linear=must_be_linear)
        self.entries: list[Entry] = []
        self.history: list[Moment] = []
        self.infeasible: str | None = None
        self.trusted_cutoff = math.inf
        self.cutoff_proof: Derivation | None = None
        self.bound_authors = np.full((2, len(form.model.variables)), "", dtype=object)

    @property
    def rests_on_trust(self) -> bool:
        """Whether the user's cutoff was used, and no checked point has reached it."""
        return math.isfinite(self.trusted_cutoff) and (
            self.state.incumbent_value > self.trusted_cutoff
        )

    @property
    def rests_on_tolerance(self) -> bool:
        """Whether the cutoff comes from a point that is feasible only within a tolerance."""
        return self.state.cutoff < self.trusted_cutoff and self.cutoff_proof is None

    @property
    def refutes_trust(self) -> bool:
        """Whether the passes proved that no feasible point reaches the user's cutoff."""
        beyond = self.infeasible is not None or self.state.bound >= self.trusted_cutoff
        return self.rests_on_trust and beyond

    def authors_of(self, kind: type) -> list[str]:
        return [author for author, change in self.entries if isinstance(change, kind)]

    def trust_cutoff(self, stated: float) -> None:
        """Take the user's word that this value of the input's objective can be reached."""
        value = self.form.inverse.reduced_value(float(stated))
        size = max(1.0, abs(value), abs(stated / self.form.inverse.unit))
        self.trusted_cutoff = float(value + tolerances.GAP * size)
        self.state = replace(self.state, cutoff=min(self.state.cutoff, self.trusted_cutoff))

    def apply(self, author: str, changes: Iterable[Change]) -> bool:
        """Apply one pass's changes, and tell whether any had an effect."""
        before, count, changes = self.state, len(self.entries), tuple(changes)
        # An extension's bounds may exclude the incumbent: it brings a start point of its own.
        keeps_incumbent = not any(isinstance(change, Extension) for change in changes)
        for change in changes:
            known = self.state, self.infeasible
            self._apply(author, change, keeps_incumbent)
            if (self.state, self.infeasible) != known:
                self._record(author, change, known[0])
        state = self.state
        is_tighter = state.model is not before.model or state.cutoff < before.cutoff
        if state.generalized_bounds and is_tighter and state.extension is None:
            lower, upper = propagate_generalized_bounds(
                state.generalized_bounds, *state.model.variables.box(), state.cutoff
            )
            owner = self.authors_of(GeneralizedBounds)[-1]
            self._tighten(owner, lower, upper, {}, keeps_incumbent)
            if self.state is not state:
                change = Bounds(lower, upper, Derivation("generalized_bounds"))
                self._record(owner, change, state)
        return len(self.entries) > count

    def _record(self, author: str, change: Change, before: State) -> None:
        self.entries.append(Entry(author, change))
        self.history.append(Moment(author, change, before, self.state))

    def withdraw_bounds(self) -> None:
        """Go back to the user's box."""
        self.state = replace(self.state, model=self.state.stated)
        self.bound_authors[:] = ""
        self.entries = [entry for entry in self.entries if not isinstance(entry.change, Bounds)]

    def _apply(self, author: str, change: Change, keeps_incumbent: bool) -> None:
        state = self.state
        match change:
            case Bounds(lower, upper, _, credits, value):
                if state.incumbent_value <= value + tolerances.NOISE * abs(value):
                    self._tighten(author, lower, upper, credits, keeps_incumbent)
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
            case GeneralizedBounds():
                if len(change):
                    known = (*state.generalized_bounds, change)
                    self.state = replace(state, generalized_bounds=known)
            case Extension():
                self.state = replace(state, extension=change)
            case _:
                assert_never(change)

    def _tighten(
        self,
        author: str,
        lower: Floats,
        upper: Floats,
        credits: Mapping[str, Bools],
        keeps_incumbent: bool,
    ) -> None:
        state = self.state
        old = state.model.variables
        if keeps_incumbent and state.incumbent is not None:
            # Feasible only within tolerance, it may lie just outside what was proved.
            lower, upper = np.fmin(lower, state.incumbent), np.fmax(upper, state.incumbent)
        new = _tightened(state, lower, upper)
        moved = np.array([new.lower != old.lower, new.upper != old.upper]) | (new.kind != old.kind)
        if moved.any():
            self.bound_authors[moved] = author
            for name, which in credits.items():
                self.bound_authors[moved & which] = name
            self.state = replace(state, model=replace(state.model, variables=new))

    def _offer(self, point: Floats) -> None:
        state = self.state
        point = move_to_vertices(state.model, state.two_valued, point)
        found = evaluate(state.stated, point)
        source, own = self.form.source, self.form.source_point(point)
        is_better = found.objective < state.incumbent_value and found.is_feasible()
        if not (is_better and evaluate(source, own).is_feasible()):
            return
        # A knapsack of a million that is one unit too heavy passes that test, but not all solvers'.
        is_doubtful = exceeds_absolutely(source, own, tolerances.FEASIBILITY)
        cutoff, proof = math.inf, None
        if state.keep == "optimum" or is_doubtful:
            from kktref.pipeline.cutoff import cutoff_from

            cutoff, proof = cutoff_from(self.form, point, self._budget)
        if is_doubtful and proof is None:
            return
        self.state = replace(state, incumbent=point, incumbent_value=found.objective)
        if state.keep == "optimum" and cutoff < state.cutoff:
            self.state, self.cutoff_proof = replace(self.state, cutoff=cutoff), proof


def _tightened(state: State, lower: Floats, upper: Floats) -> Variables:
    """The state's bounds, moved in to the values that each variable can take in the given box.

    A semi-variable becomes a plain one once it is known to be 0, or known not to be.
    """
    old = state.model.variables
    is_on = old.is_semi & ((lower > 0) | (upper < 0))
    is_off = old.is_semi & ~is_on & ((upper < old.lower) | (lower > old.upper))
    lower, upper = np.fmax(lower, old.lower), np.fmin(upper, old.upper)
    rises, falls = lower > old.lower, upper < old.upper
    lower = np.where(old.is_integer & rises, np.ceil(lower - tolerances.FEASIBILITY), lower)
    upper = np.where(old.is_integer & falls, np.floor(upper + tolerances.FEASIBILITY), upper)
    lower = np.where(state.two_valued & rises, old.upper, np.where(is_off, 0.0, lower))
    upper = np.where(state.two_valued & falls, old.lower, np.where(is_off, 0.0, upper))
    # Crossed bounds are no proof of infeasibility here: a pass that has one says so.
    stays = (old.is_semi & ~is_on & ~is_off) | ~(lower <= upper)
    box = np.where(stays, (old.lower, old.upper), (lower + 0.0, upper + 0.0))
    plain = np.where(old.is_integer, Kind.INTEGER, Kind.CONTINUOUS)
    return Variables(old.names, box[0], box[1], np.where(old.is_semi & ~stays, plain, old.kind))
