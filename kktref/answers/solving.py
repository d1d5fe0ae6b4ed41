"""From a model to its answer: reformulate, solve, map back and check."""

import math
import time
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace

from kktref.answers.checking import CheckedPoint, check_point, exceeds
from kktref.answers.deciding import capable_solver, decide
from kktref.errors import SolverError
from kktref.formats.solutions import point_from
from kktref.model import Floats, Model
from kktref.pipeline.options import Options
from kktref.pipeline.run import Result, run_pipeline
from kktref.pipeline.schedule import Progress
from kktref.solvers.answer import Answer, Status
from kktref.solvers.solve import SOLVERS, require

_SHARE_FOR_PASSES = 0.5
_SECONDS_AFTER_CTRL_C = 1.0


@dataclass(frozen=True)
class Solution:
    """The answer in the input's terms. `fault` says why it failed its check, if it did."""

    status: Status
    point: CheckedPoint | None
    bound: float | None
    fault: str | None
    solver: str
    reformulation_seconds: float
    solver_seconds: float
    notes: list[str]

    @property
    def objective(self) -> float | None:
        return self.point.objective if self.point else None

    @property
    def gap(self) -> float | None:
        """The distance from the bound to the objective, relative to max(1, |objective|)."""
        if self.objective is None or self.bound is None:
            return None
        return abs(self.objective - self.bound) / max(1.0, abs(self.objective))

    def as_json(self) -> dict[str, object]:
        return {
            "status": self.status,
            "objective": self.objective,
            "bound": self.bound,
            "gap": self.gap,
            "solver": self.solver,
            "seconds": {
                "reformulate": self.reformulation_seconds,
                "solve": self.solver_seconds,
                "total": self.reformulation_seconds + self.solver_seconds,
            },
            "check": self.point.as_json() if self.point else None,
            "fault": self.fault,
            "notes": self.notes,
            "values": self.point.values if self.point else None,
        }


def solve(
    model: Model, options: Options, watch: AbstractContextManager[Progress | None] | None = None
) -> Solution:
    """Solve with `options.target`. The time limit covers both steps; the passes get half.

    `watch` is entered for as long as the passes run, and gives their progress callback.
    """
    solver = options.target
    require(solver)
    started = time.monotonic()
    limit = math.inf if options.time_limit is None else options.time_limit
    result, interrupted = _reformulate(model, options, _SHARE_FOR_PASSES * limit, watch)
    spent = time.monotonic() - started
    start = None if result.start is None else point_from(result.start, result.model)
    if result.report["status"] == "infeasible":
        answer = Answer("infeasible")
    elif interrupted:
        answer = Answer("interrupted")
    elif capable_solver(result.model, solver) != solver:
        raise SolverError(f"{SOLVERS[solver]} cannot solve this model globally; use SCIP")
    else:
        answer = decide(result.model, solver, max(0.0, limit - spent), start)
    point = _best_point(model, answer, start)
    bound = _best_bound(model, answer, result.report["objective"]["bound_after"])
    fault, notes = _fault(model, answer, point), result.report["notes"]
    return Solution(answer.status, point, bound, fault, solver, spent, answer.seconds, notes)


def _reformulate(
    model: Model,
    options: Options,
    seconds: float,
    watch: AbstractContextManager[Progress | None] | None,
) -> tuple[Result, bool]:
    """The result, and whether Ctrl-C came. That loses the passes' point, so it is found anew."""
    try:
        with watch or nullcontext() as progress:
            limited = replace(options, time_limit=seconds)
            return run_pipeline(model, limited, progress=progress), False
    except KeyboardInterrupt:
        brief = Options("incumbent", incumbent=options.incumbent, time_limit=_SECONDS_AFTER_CTRL_C)
        return run_pipeline(model, brief), True


def _best_point(model: Model, answer: Answer, start: Floats | None) -> CheckedPoint | None:
    """The solver's point, or the start if that is better: an early stop may come before it."""
    if answer.status == "unbounded":
        return None
    size, sign = len(model.variables), model.objective.sign
    points = [check_point(model, p[:size]) for p in (answer.point, start) if p is not None]
    usable = [point for point in points if point.feasible]
    if usable:
        return min(usable, key=lambda point: sign * (point.objective or 0.0))
    return points[0] if points else None


def _best_bound(model: Model, answer: Answer, proved: float | None) -> float | None:
    if answer.status not in ("optimal", "limit", "interrupted"):
        return None
    bounds = [bound for bound in (answer.bound, proved) if bound is not None]
    return max(bounds, key=lambda bound: model.objective.sign * bound, default=None)


def _fault(model: Model, answer: Answer, point: CheckedPoint | None) -> str | None:
    """How the input itself contradicts the solver's claims."""
    if point is None:
        return None
    if not point.feasible or point.objective is None:
        return f"in the input, {point.worst}"
    if answer.status == "infeasible":
        return "the solver found the model infeasible, but this point is feasible"
    sign, value = model.objective.sign, point.objective
    if answer.bound is not None and exceeds(sign * answer.bound, sign * value):
        return f"this point beats the solver's bound, {answer.bound:.8g}"
    claimed = answer.objective if answer.status == "optimal" else None
    if claimed is not None and exceeds(sign * value, sign * claimed):
        return (
            f"no point that is feasible for the input reaches the solver's optimum, {claimed:.8g}"
        )
    return None
