"""One reformulation, from a model to a model."""

import math
import time
from dataclasses import dataclass, field, replace

from kktref.budget import Budget
from kktref.model import Model
from kktref.passes.changes import Incumbent
from kktref.pipeline.ledger import Ledger
from kktref.pipeline.options import Options, Selection
from kktref.pipeline.order import load_pass
from kktref.pipeline.output.build import build_output
from kktref.pipeline.output.infeasible import infeasible_output
from kktref.pipeline.report import Report, make_report
from kktref.pipeline.schedule import Progress, Schedule
from kktref.pipeline.targets import check_expressions, check_products, is_restricted


@dataclass(frozen=True, eq=False)
class Result:
    """The stronger model, the report, and a feasible value for each variable if one is known."""

    model: Model
    report: Report = field(repr=False)
    start: dict[str, float] | None = field(repr=False)


def run_pipeline(
    model: Model, options: Options, started: float | None = None, progress: Progress | None = None
) -> Result:
    """The time limit counts from `started`, a reading of `time.monotonic`."""
    started = time.monotonic() if started is None else started
    limit = math.inf if options.time_limit is None else options.time_limit
    budget = Budget(deadline=started + limit, threads=options.threads)
    check_expressions(model, options.target)
    notes = []
    if options.cutoff is not None and options.keep == "all":
        notes.append("the cutoff is not used: it would drop feasible points")
        options = replace(options, cutoff=None)
    schedule = _run_passes(model, options, budget, progress)
    if schedule.ledger.refutes_trust:
        notes.append(f"the cutoff is not used: no feasible point reaches {options.cutoff:g}")
        schedule = _run_passes(model, replace(options, cutoff=None), budget, progress)
    ledger = schedule.ledger
    if ledger.rests_on_trust:
        notes.append("the output is right only if a feasible point reaches the given cutoff")
    output = build_output(ledger) if ledger.infeasible is None else infeasible_output(ledger)
    if is_restricted(options.target):
        obstacle = load_pass("kkt").obstacle(ledger.state) or schedule.records["kkt"].reason
        check_products(output.draft.model, options.target, obstacle)
    names = output.draft.model.variables.names
    start = None if output.start is None else dict(zip(names, output.start.tolist(), strict=True))
    report = make_report(schedule, output, notes, time.monotonic() - started)
    return Result(output.draft.model, report, start)


def _run_passes(
    model: Model, options: Options, budget: Budget, progress: Progress | None
) -> Schedule:
    ledger = Ledger(model, options.keep, options.target)
    if options.incumbent is not None:
        from kktref.pipeline.given import given_point

        ledger.apply("incumbent", [Incumbent(given_point(model, options.incumbent))])
    if options.cutoff is not None:
        ledger.trust_cutoff(options.cutoff)
    schedule = Schedule(ledger, Selection.parse(options.passes), budget, progress)
    schedule.run()
    return schedule
