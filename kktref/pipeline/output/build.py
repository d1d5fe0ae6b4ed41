"""The output: the input on the proved box, with what the passes added.

Additions are laid out on the canonical form, where they are well scaled, and then embedded in the
input. What a solver could not resolve is left out first.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from kktref.canonical import CanonicalForm
from kktref.model import evaluate
from kktref.model.draft import Draft
from kktref.passes.base import State
from kktref.pipeline.ledger import Ledger
from kktref.pipeline.output import resolution
from kktref.pipeline.output.box import on_written_box, padded_box
from kktref.pipeline.output.infeasible import infeasible_draft
from kktref.pipeline.targets import cut_obstacle, is_restricted
from kktref.relaxation.cuts import Cuts

if TYPE_CHECKING:
    from kktref.pipeline.output.layout import Layout


@dataclass(frozen=True, eq=False)
class Output:
    """`draft.point` is feasible for `draft.model`. `notes` say what had to be left out.

    If it is more than the input on a box, the `layout` has its new columns, which come last.
    """

    draft: Draft
    notes: tuple[str, ...] = ()
    uses_cutoff: bool = False
    layout: Layout | None = None


def build_output(ledger: Ledger) -> Output:
    form, target = ledger.form, ledger.state.target
    if ledger.infeasible is not None:
        return Output(infeasible_draft(form.source, target, ledger.infeasible))
    notes: list[str] = []
    state, authors = _writable(ledger, notes)
    state = replace(state, model=state.model.with_bounds(*padded_box(state, form.inverse)))
    draft, layout = _drafted(state, authors, form)
    is_unconfirmed = draft.point is None and state.incumbent is not None
    if is_unconfirmed and state.has_additions and not state.must_be_linear:
        # On rows that hold only within tolerance, what is exact on paper can lose every point.
        notes.append("new rows are left out: the incumbent could not be completed for them")
        none = np.zeros_like(state.two_valued)
        state = replace(state, cuts=(), extension=None, two_valued=none)
        draft, layout = _drafted(state, [], form)
    if draft.point is None and state.incumbent is not None:
        notes.append("no start point: the incumbent could not be completed for the output")
    is_changed = state.has_additions or bool(np.any(ledger.bound_authors != ""))
    return Output(draft, tuple(notes), is_changed and np.isfinite(state.cutoff).item(), layout)


def _drafted(
    state: State, cut_authors: list[str], form: CanonicalForm
) -> tuple[Draft, Layout | None]:
    """With a point only if that is feasible."""
    is_restated = is_restricted(state.target) or resolution.needs_restating(state, form)
    layout = None
    if state.has_additions or is_restated:
        from kktref.pipeline.output.embedding import embedded
        from kktref.pipeline.output.layout import Layout

        draft = embedded(layout := Layout(state, cut_authors, form), form)
    else:
        point = None if state.incumbent is None else form.source_point(state.incumbent)
        base = form.source if state.target == "scip" else form.explicit
        draft = Draft(on_written_box(base, state.model, form), point)
    if draft.point is not None and not evaluate(draft.model, draft.point).is_feasible():
        draft.point = None
    return draft, layout


def _writable(ledger: Ledger, notes: list[str]) -> tuple[State, list[str]]:
    """The state without what the target could not read or resolve, and its cuts' authors."""
    state, inverse = ledger.state, ledger.form.inverse
    if not is_restricted(state.target) and (why := resolution.units_obstacle(ledger.form)):
        notes.append(f"new bounds and rows are left out: {why}")
        none = np.zeros_like(state.two_valued)
        return replace(state, model=state.stated, cuts=(), extension=None, two_valued=none), []
    size = resolution.objective_size(state, inverse)
    if state.extension is not None and (why := resolution.extension_obstacle(state, inverse, size)):
        notes.append(f"the optimality conditions are left out: {why}")
        state = replace(state, extension=None)
    is_optional = state.two_valued.any() and state.extension is None and not state.must_be_linear
    if is_optional and (why := resolution.objective_obstacle(size)):
        notes.append(f"variables are not restricted to their bounds: {why}")
        state = replace(state, two_valued=np.zeros_like(state.two_valued))
    kept = []
    for author, block in zip(ledger.authors_of(Cuts), state.cuts, strict=True):
        if why := cut_obstacle(state, block) or resolution.cut_obstacle(state, block, size):
            notes.append(f"{len(block)} rows from {author} are left out: {why}")
        else:
            kept.append((author, block))
    return replace(state, cuts=tuple(block for _, block in kept)), [author for author, _ in kept]
