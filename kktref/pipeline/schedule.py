"""Runs the chosen passes in order, each within its budget."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal, TypeAlias

import numpy as np

from kktref.budget import Budget
from kktref.errors import SolverError
from kktref.passes.base import Outcome, Pass
from kktref.passes.changes import Bounds, ObjectiveBound
from kktref.pipeline import auto
from kktref.pipeline.box import safe_box
from kktref.pipeline.ledger import Ledger
from kktref.pipeline.options import Selection
from kktref.pipeline.order import BOUNDING_PASSES, PASS_NAMES, TIME_SHARES, load_pass

Progress: TypeAlias = Callable[[str, float], None]
"""Is told the running pass, and the share of its work that is done."""

_PREREQUISITE_EFFORT = 0.4
_SECONDS_FOR_A_REQUIRED_PASS = 1.0


@dataclass(frozen=True)
class Record:
    """What became of one pass. `bound` is the best bound on the minimised objective after it."""

    name: str
    status: Literal["applied", "no_effect", "skipped"]
    reason: str
    seconds: float = 0.0
    bound: float = -math.inf
    counts: Mapping[str, int | float] = field(default_factory=dict)


class Schedule:
    """One run of the passes over a ledger."""

    def __init__(
        self, ledger: Ledger, selection: Selection, budget: Budget, progress: Progress | None
    ) -> None:
        self.ledger, self.selection, self.budget = ledger, selection, budget
        self.progress = progress
        self.records: dict[str, Record] = {}
        self.root_bound: float | None = None
        self.time_limit_reached = False
        self._ran: set[str] = set()

    def run(self) -> None:
        for name in PASS_NAMES:
            started = time.monotonic()
            record = self._visit(name)
            seconds, bound = time.monotonic() - started, self.ledger.state.bound
            self.records[name] = replace(record, seconds=seconds, bound=bound)

    def _visit(self, name: str) -> Record:
        is_named = name in self.selection.named
        if not is_named and name not in self.selection.automatic:
            return Record(name, "skipped", "not requested")
        if self.ledger.infeasible is not None:
            return Record(name, "skipped", "the model is infeasible")
        budget = self._budget_for(name)
        if budget.expired():
            self.time_limit_reached = True
            return Record(name, "skipped", "the time limit was reached")
        effort = 1.0 if is_named else auto.effort_for(name, self.ledger.state)
        if isinstance(effort, str):
            return Record(name, "skipped", f"auto: {effort}")
        step = load_pass(name)
        if (obstacle := self._obstacle(step, budget)) is not None:
            return Record(name, "skipped", obstacle)
        helped = is_named and self._run_prerequisites(step, budget)
        if (proof := self.ledger.infeasible) is not None:
            return Record(name, "applied", proof)
        if helped and (obstacle := step.obstacle(self.ledger.state)) is not None:
            return Record(name, "applied", f"tightened the box, after which {obstacle}")
        budget = replace(budget, effort=effort)
        if name in BOUNDING_PASSES:
            root_effort = effort if is_named else min(effort, auto.ROOT_EFFORT)
            self._measure_root(replace(budget, effort=root_effort))
        outcome = self._outcome(step, budget)
        if not is_named:
            outcome = auto.worth_writing(name, self.ledger.state, outcome)
        applied = self.ledger.apply(name, outcome.changes) or helped
        reason = outcome.reason
        if budget.expired() or outcome.is_cut_short:
            self.time_limit_reached = True
            reason += "; stopped by the time limit"
        return Record(name, "applied" if applied else "no_effect", reason, counts=outcome.counts)

    def _obstacle(self, step: Pass, budget: Budget) -> str | None:
        """What stands in the pass's way even on the box that propagation would give it."""
        state, propagate = self.ledger.state, load_pass("propagate")
        obstacle = step.obstacle(state)
        can_help = step.name in self.selection.named and propagate.name in {*step.needs} - self._ran
        if obstacle is not None and can_help and propagate.obstacle(state) is None:
            for change in propagate.run(state, budget).changes:
                if isinstance(change, Bounds):
                    model = state.model.with_bounds(*safe_box(state, change.lower, change.upper))
                    return step.obstacle(replace(state, model=model))
        return obstacle

    def _budget_for(self, name: str) -> Budget:
        budget = self.budget
        if self.progress is not None:
            self.progress(name, 0.0)
            budget = replace(budget, progress=partial(self.progress, name))
        waiting = (self.selection.named | self.selection.automatic) - {*self.records, name}
        seconds = budget.seconds_left() * (TIME_SHARES[name] if waiting else 1.0)
        if name == "kkt" and self.ledger.state.target == "highs":
            seconds = max(seconds, _SECONDS_FOR_A_REQUIRED_PASS)
        return replace(budget, deadline=time.monotonic() + seconds)

    def _measure_root(self, budget: Budget) -> None:
        """The plain relaxation's bound on the propagated box, against which gains are told."""
        if self.root_bound is None:
            from kktref.relaxation.lifted import Relaxation

            share = replace(budget, deadline=time.monotonic() + budget.seconds_left() / 4)
            self.root_bound = Relaxation(self.ledger.state.model).bound(share)
            self.ledger.apply("", [ObjectiveBound(self.root_bound)])
            self.time_limit_reached |= share.expired()

    def _run_prerequisites(self, step: Pass, budget: Budget) -> bool:
        """Run what a named pass builds on, in its name. Tells whether the box changed."""
        before = self.ledger.state.model
        for name in step.needs:
            state, needed = self.ledger.state, load_pass(name)
            is_useless = name == "incumbent" and state.keep == "all"
            if name in self._ran or is_useless or self.ledger.infeasible or needed.obstacle(state):
                continue
            deadline = time.monotonic() + budget.seconds_left() * TIME_SHARES[name]
            share = replace(budget, effort=_PREREQUISITE_EFFORT, deadline=deadline)
            self.ledger.apply(step.name, self._outcome(needed, share).changes)
            self.time_limit_reached |= share.expired()
        return self.ledger.state.model is not before

    def _outcome(self, step: Pass, budget: Budget) -> Outcome:
        self._ran.add(step.name)
        try:
            return step.run(self.ledger.state, budget)
        except (SolverError, np.linalg.LinAlgError) as error:
            return Outcome((), f"a solver call failed: {error}")
        except MemoryError:
            return Outcome((), "it ran out of memory")
