"""The JSON report. `report.schema.json` describes it, and released keys never change meaning."""

import json
import math
from collections.abc import Iterator
from typing import Any, TypeAlias

from kktref import __version__
from kktref.analysis.classify import problem_class
from kktref.formats.writing import with_meanings
from kktref.model import Model
from kktref.pipeline.ledger import Ledger
from kktref.pipeline.output.build import Output
from kktref.pipeline.schedule import Record, Schedule

SCHEMA_VERSION = 1

Report: TypeAlias = dict[str, Any]


def make_report(schedule: Schedule, output: Output, notes: list[str], seconds: float) -> Report:
    ledger, draft = schedule.ledger, output.draft
    status = "unchanged" if draft.model is ledger.source else "reformulated"
    return {
        "schema_version": SCHEMA_VERSION,
        "kktref_version": __version__,
        "status": status if ledger.infeasible is None else "infeasible",
        "keep": ledger.state.keep,
        "target": ledger.state.target,
        "seconds": round(seconds, 4),
        "time_limit_reached": schedule.time_limit_reached,
        "rests_on_cutoff": ledger.rests_on_trust,
        "input": describe(ledger.source),
        "output": describe(draft.model),
        "objective": _objective(schedule),
        "passes": [_pass(record, schedule) for record in schedule.records.values()],
        "notes": [*notes, *output.notes],
        "bounds": list(_bounds(ledger)),
        "generalized_bounds": list(_generalized_bounds(ledger)),
        "new_variables": with_meanings(draft.new_variables),
        "new_rows": with_meanings(draft.new_rows),
        "new_sets": with_meanings(draft.new_sets),
        "renamed": {"variables": {}, "rows": {}},
    }


def report_bytes(report: Report) -> bytes:
    return json.dumps(report, indent=1, allow_nan=False).encode() + b"\n"


def describe(model: Model) -> dict[str, Any]:
    return {
        "variables": len(model.variables),
        "rows": len(model.rows),
        "nonzeros": model.nonzeros,
        "class": problem_class(model),
        "integers": int(model.variables.is_integer.sum()),
        "quadratic_terms": len(model.quadratic),
        "sets": len(model.sets),
    }


def _finite(value: float) -> float | None:
    return float(value) + 0.0 if math.isfinite(value) else None


def _best_bound(bound: float, schedule: Schedule) -> float:
    """A bound proved under a cutoff says nothing beyond it, nor can it pass a feasible point."""
    state, root = schedule.ledger.state, schedule.root_bound
    return min(max(bound, -math.inf if root is None else root), state.cutoff, state.incumbent_value)


def _objective(schedule: Schedule) -> dict[str, Any]:
    ledger = schedule.ledger
    state, objective = ledger.state, ledger.source.objective
    before, after = _best_bound(-math.inf, schedule), _best_bound(state.bound, schedule)
    gap = state.incumbent_value - before
    return {
        "sense": objective.sense,
        "bound_before": _finite(objective.sign * before),
        "bound_after": _finite(objective.sign * after),
        "incumbent": _finite(objective.sign * state.incumbent_value),
        "cutoff": _finite(objective.sign * state.cutoff),
        "gap_closed": (after - before) / gap if 0 < gap < math.inf else None,
    }


def _pass(record: Record, schedule: Schedule) -> dict[str, Any]:
    counts = {
        name: _finite(count) if isinstance(count, float) else int(count)
        for name, count in record.counts.items()
    }
    bound = schedule.ledger.source.objective.sign * _best_bound(record.bound, schedule)
    entry = {
        "name": record.name,
        "status": record.status,
        "reason": record.reason,
        "seconds": round(record.seconds, 4),
        "bound": _finite(bound),
    }
    return entry | {name: count for name, count in counts.items() if name not in entry}


def _bounds(ledger: Ledger) -> Iterator[dict[str, Any]]:
    if ledger.infeasible is not None:
        return
    before, after = ledger.source.variables, ledger.state.model.variables
    for (variable, side), author in sorted(ledger.bound_authors.items()):
        yield {
            "variable": before.names[variable],
            "side": side,
            "before": _finite(getattr(before, side)[variable]),
            "after": _finite(getattr(after, side)[variable]),
            "pass": author,
            "rests_on_cutoff": ledger.rests_on_trust,
        }


def _generalized_bounds(ledger: Ledger) -> Iterator[dict[str, Any]]:
    """Each as `variable >= (or <=) terms + cutoff_coefficient * U + constant`, in own sense."""
    names, sense = ledger.source.variables.names, ledger.source.objective.sign
    for author, rules in zip(ledger.rule_authors, ledger.state.rules, strict=True):
        matrix = rules.linear
        for k, sign in enumerate(rules.sign.tolist()):
            row = slice(matrix.indptr[k], matrix.indptr[k + 1])
            terms = zip(matrix.indices[row].tolist(), matrix.data[row].tolist(), strict=True)
            yield {
                "variable": names[rules.variable[k]],
                "side": "lower" if sign > 0 else "upper",
                "terms": {names[column]: sign * coef for column, coef in terms},
                "cutoff_coefficient": _finite(sign * sense * rules.cutoff[k]),
                "constant": _finite(sign * rules.constant[k]),
                "pass": author,
            }
