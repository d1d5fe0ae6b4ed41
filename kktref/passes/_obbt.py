"""What the two OBBT passes have in common."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from kktref import tolerances
from kktref.budget import Budget
from kktref.derivation import Derivation
from kktref.model import Bools, Ints, Model, QuadraticTerms
from kktref.model.interval import Interval
from kktref.model.tape import expression_variables
from kktref.passes._structure import Structure, structure_of
from kktref.passes.base import Outcome, State
from kktref.passes.changes import Bounds, Change, Infeasible, ObjectiveBound
from kktref.relaxation.cuts import Cuts

if TYPE_CHECKING:
    from kktref.relaxation.linear.lifted import LinearRelaxation
    from kktref.relaxation.linear.obbt import Obbt, ObbtPlan

_LARGEST_MODEL = 200_000
COUNT_NAMES = (
    "rules",
    "rows",
    "rounds",
    "lps",
    "filtered",
    "iterations",
    "failed_lps",
    "shrinkage",
)


def size_obstacle(model: Model) -> str | None:
    """Why not even one LP would fit into a work limit, before any time goes into building it."""
    size = model.nonzeros + len(model.variables) + len(model.rows)
    if size > _LARGEST_MODEL:
        return f"{size:,} variables, rows and nonzeros are too many for an LP per bound"
    return None


def term_occurrences(terms: QuadraticTerms, size: int) -> Ints:
    """For each variable, the number of rows in whose quadratic terms it occurs."""
    pairs = np.unique(np.append(terms.row * size + terms.first, terms.row * size + terms.second))
    return np.bincount(pairs % max(size, 1), minlength=size)


def nonlinear_occurrences(model: Model, rows: Bools) -> Ints:
    """For each variable, in how many of these rows it is nonlinear. The objective comes last."""
    size, terms, graph = len(model.variables), model.quadratic, model.expressions
    counts = term_occurrences(terms.select(rows[terms.row]), size)
    if len(graph):
        row, variable = expression_variables(graph)
        counts += np.bincount(variable[rows[row]], minlength=size)
    return counts


def objection(state: State) -> str | None:
    """`auto` tightens where rows are nonconvex, and needs a cutoff to tell whether that pays."""
    if (structure := structure_of(state)) is not Structure.NONLINEAR_ROWS:
        return str(structure.value)
    if np.isinf(state.cutoff):
        return "with no cutoff, a solver finds the same bounds itself"
    return None


def relative_gap(state: State, bound: float) -> float:
    """From a bound to the cutoff, over the cutoff's size; at most 1."""
    size = max(abs(state.cutoff), tolerances.SMALLEST_OPTIMUM)
    return float(np.fmin((state.cutoff - bound) / size, 1.0)) if np.isfinite(size) else 1.0


def run_obbt(
    state: State, relax: Callable[..., LinearRelaxation], plan: ObbtPlan, budget: Budget
) -> Obbt:
    """Carry out a plan on a kind of relaxation."""
    from kktref.relaxation.linear.obbt import Obbt

    relax = partial(relax, cutoff=state.cutoff, two_valued=state.two_valued)
    result = Obbt(state.model, state.two_valued, relax, plan, budget)
    result.run()
    return result


def on_box(box: Derivation, proof: Derivation) -> Derivation:
    """A proof with the box that it rests on, since the ledger may take less of that box."""
    cutoff = {"cutoff": proof.evidence["cutoff"]} if "cutoff" in proof.evidence else {}
    return Derivation("on_box", cutoff, (box, proof))


def outcome_of(state: State, plan: ObbtPlan, result: Obbt, rows: Sequence[Cuts] = ()) -> Outcome:
    """What it proved in changes and words, with any further rows."""
    from kktref.relaxation.linear.proved_box import shrinkage

    box = result.box_derivation()
    if result.emptiness is not None:
        below = " below the cutoff" if np.isfinite(state.cutoff) else ""
        proof = f"multipliers of the relaxation show that there is no point{below}"
        return Outcome((Infeasible(proof, on_box(box, result.emptiness)),), proof)
    before, after = Interval(*state.model.variables.box()), result.box
    tightened = int(np.sum(np.array(before) != np.array(after)))
    result.pool.discard(state.generalized_bounds)
    bounds, cuts = result.pool.bounds(), result.pool.cuts(after, state.cutoff, state.cuts)
    bounds = replace(bounds, derivation=on_box(box, bounds.derivation))
    cuts = replace(cuts, derivation=on_box(box, cuts.derivation))
    changes: list[Change] = []
    if tightened:
        changes.append(Bounds(*after, box))
    changes += [bounds] if len(bounds) else []
    changes += [block for block in rows if len(block)]
    if result.bound_derivation is not None and min(result.bound, state.cutoff) > state.bound:
        derivation = on_box(box, result.bound_derivation)
        changes.append(ObjectiveBound(min(result.bound, state.cutoff), derivation))
    chosen = plan.candidates if plan.candidates.any() else plan.others
    counts = {
        "tightened": tightened,
        "rules": len(bounds),
        "rows": len(cuts) + sum(map(len, rows)),
        "rounds": result.rounds,
        "lps": result.solves,
        "filtered": result.filtered,
        "iterations": result.iterations,
        "failed_lps": result.failures,
        "shrinkage": round(float(shrinkage(before, after)[chosen].sum() / max(1, chosen.sum())), 4),
    }
    summary = _summary(result, tightened, len(bounds), rows)
    return Outcome(tuple(changes), summary, counts, (cuts,) if len(cuts) else ())


def _summary(result: Obbt, tightened: int, generalized: int, rows: Sequence[Cuts]) -> str:
    parts = []
    if result.rounds:
        done = f"tightened {tightened} bounds" if tightened else "no bound moved"
        parts.append(f"{done} in {result.solves} LPs, with {generalized} generalized bounds")
    if count := sum(map(len, rows)):
        parts.append(f"added {count} rows that carry the bound")
    if result.failures:
        parts.append(f"{result.failures} LPs failed and proved nothing")
    return "; ".join([*parts, result.stopped] if result.stopped else parts)
