"""Timed solves side by side: what counts as solved, as wrong, and as faster."""

import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from kktref.answers.checking import exceeds
from kktref.answers.mapping import postsolve
from kktref.model import Model
from kktref.solvers.answer import Answer

SHIFT = 1.0
"""Seconds added before the geometric mean is taken, so that very short runs do not rule it."""

_SETTLED = ("optimal", "infeasible", "unbounded", "infeasible_or_unbounded")


@dataclass(frozen=True)
class Run:
    """One way of solving one model. `seconds` includes kktref's own time, if it took part.

    `status` is a solver's, or "failed" with the cause in `note`. `checked` is the value of the
    point in the input; where the point is not feasible there, `note` says why instead.
    """

    status: str
    seconds: float
    objective: float | None = None
    bound: float | None = None
    checked: float | None = None
    note: str = ""

    @classmethod
    def of(cls, answer: Answer, original: Model) -> "Run":
        values = answer.values
        point = None if values is None else postsolve(original, values)
        checked = point.objective if point and point.feasible else None
        note = f"in the input, {point.worst}" if point and not point.feasible else ""
        return cls(answer.status, answer.seconds, answer.objective, answer.bound, checked, note)

    def solved_within(self, limit: float) -> bool:
        return self.status in _SETTLED and self.seconds <= limit

    def charged(self, limit: float) -> float:
        """The time that counts: the limit, for a model that was not solved within it."""
        return self.seconds if self.solved_within(limit) else limit


@dataclass(frozen=True)
class Reference:
    """What is known of a model: "optimal", "best", "infeasible", "unbounded" or "unknown"."""

    status: str = "unknown"
    value: float | None = None

    @classmethod
    def among(cls, runs: Iterable[Run], sign: float) -> "Reference":
        """The best point that any run found and that the input confirmed."""
        values = [sign * run.checked for run in runs if run.checked is not None]
        return cls("best", sign * min(values)) if values else cls()

    def is_passed_by(self, bound: float | None, sign: float) -> bool:
        """Whether a supposed bound excludes the known value."""
        if bound is None:
            return False
        if self.value is None:
            return self.status == "unbounded"
        return exceeds(sign * bound, sign * self.value)

    def is_beaten_by(self, objective: float | None, sign: float) -> bool:
        """Whether a supposed point is better than any can be."""
        if objective is None:
            return False
        if self.status == "optimal" and self.value is not None:
            return exceeds(sign * self.value, sign * objective)
        return self.status == "infeasible"

    def contradiction(self, run: Run, sign: float) -> str | None:
        """Why the run is wrong, if it is. `sign` turns the objective into one to minimise."""
        known = self.status if self.value is None else f"{self.status} {self.value:.8g}"
        if self.status == "unknown":
            return None
        if run.status in _SETTLED[1:] and self.status not in run.status.split("_or_"):
            is_open = self.status == "best" and run.status != "infeasible"
            return None if is_open else f"{run.status}, against {known}"
        if self.is_passed_by(run.bound, sign):
            return f"the bound {run.bound:.8g}, against {known}"
        if self.is_beaten_by(run.objective, sign):
            return f"a point of value {run.objective:.8g}, against {known}"
        return None


def mean_seconds(runs: Sequence[Run], limit: float) -> float:
    """The shifted geometric mean of the times."""
    return math.exp(statistics.fmean(math.log(run.charged(limit) + SHIFT) for run in runs)) - SHIFT


def speed_up(before: Sequence[Run], after: Sequence[Run], limit: float) -> float:
    """How many times sooner `after` finishes on the same models."""
    return mean_seconds(before, limit) / mean_seconds(after, limit)
