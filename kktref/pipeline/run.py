"""One reformulation, from a model to a model."""

import math
import time
from dataclasses import dataclass, field, replace

from kktref.budget import Budget
from kktref.canonical import CanonicalForm
from kktref.model import Model
from kktref.passes import load_passes
from kktref.passes.changes import Incumbent
from kktref.pipeline.ledger import Ledger
from kktref.pipeline.options import Options, Selection
from kktref.pipeline.output import Output, build_output
from kktref.pipeline.report import Report, make_report
from kktref.pipeline.schedule import Progress, Schedule, obstacle_of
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
    return run_with_proofs(model, options, started, progress)[0]


def run_with_proofs(
    model: Model, options: Options, started: float | None = None, progress: Progress | None = None
) -> tuple[Result, Ledger, Output]:
    """Also what a certificate is made from."""
    started = time.monotonic() if started is None else started
    limit = math.inf if options.time_limit is None else options.time_limit
    budget = Budget(deadline=started + limit, threads=options.threads)
    form = CanonicalForm.of(model)
    check_expressions(form.explicit, options.target)
    notes = []
    if options.cutoff is not None and options.keep == "all":
        notes.append("the cutoff is not used: it would drop feasible points")
        options = replace(options, cutoff=None)
    schedule = _run_passes(form, options, budget, progress)
    if schedule.ledger.refutes_trust:
        notes.append(f"the cutoff is not used: no feasible point reaches {options.cutoff:g}")
        schedule = _run_passes(form, replace(options, cutoff=None), budget, progress)
    if schedule.ledger.infeasible is not None and _is_feasible_to_solvers(form, budget):
        notes.append(
            "no point is exactly feasible, but one may be within a solver's tolerance, so the "
            "model is left as it is"
        )
        schedule = _run_passes(form, replace(options, passes="none"), budget, progress)
    ledger = schedule.ledger
    if ledger.rests_on_trust:
        notes.append("the output is right only if a feasible point reaches the given cutoff")
    output = build_output(ledger)
    if is_restricted(options.target):
        check_products(output.draft.model, options.target, _attempts(schedule, output.notes))
    names, point = output.draft.model.variables.names, output.draft.point
    start = None if point is None else dict(zip(names, point.tolist(), strict=True))
    report = make_report(schedule, output, notes, time.monotonic() - started)
    return Result(output.draft.model, report, start), ledger, output


def _run_passes(
    form: CanonicalForm, options: Options, budget: Budget, progress: Progress | None
) -> Schedule:
    ledger = Ledger(form, options.keep, options.target, budget)
    if options.incumbent is not None:
        from kktref.pipeline.given import given_point

        point = form.inverse.reduced_point(given_point(form.source, options.incumbent))
        ledger.apply("", [Incumbent(point)])
    if options.cutoff is not None:
        ledger.trust_cutoff(options.cutoff)
    selection = Selection.parse(options.passes)
    if form.source.guess is not None and selection.chosen:
        from kktref.pipeline.given import guessed_point

        if (guess := guessed_point(form.source, budget)) is not None:
            ledger.apply("", [Incumbent(form.inverse.reduced_point(guess))])
    schedule = Schedule(load_passes(), ledger, selection, budget, progress)
    schedule.run()
    return schedule


def _is_feasible_to_solvers(form: CanonicalForm, budget: Budget) -> bool:
    """Whether a proof of infeasibility may rest on rows that solvers hold more loosely."""
    if not form.is_stricter:
        return False
    from kktref.analysis.propagation import propagate
    from kktref.relaxation.linear.lifted import LinearRelaxation

    if propagate(form.explicit, budget=budget).infeasible is not None:
        return False
    return LinearRelaxation(form.explicit).dual_bound(budget).value < math.inf


def _attempts(schedule: Schedule, notes: tuple[str, ...]) -> str:
    """Why the passes that end in a linear objective gave none."""
    state = schedule.ledger.state
    reasons = [
        f"{step.name}: {obstacle_of(step, state) or schedule.records[step.name].reason}"
        for step in schedule.passes
        if step.is_last
    ]
    return "; ".join(notes if state.extension is not None and notes else reasons)
