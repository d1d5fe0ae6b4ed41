"""What a check ends in."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple


class Rejection(Exception):
    """A step does not follow. The message names the row or the bound."""


class Assumption(NamedTuple):
    """Something that the proof takes on trust: its `name`, and what it was used for."""

    name: str
    detail: str


@dataclass(frozen=True)
class Check:
    """Whether a certificate shows that two models have the same optimum.

    The verdict "assumed" means that it does, if the `assumptions` are true. "rejected" comes with
    a `reason`. The optimum is no better than `bound`, and no worse than `value`; either is None if
    nothing was shown. `steps` counts the steps that were checked, by rule.
    """

    verdict: Literal["proved", "assumed", "rejected"]
    reason: str | None = None
    assumptions: tuple[Assumption, ...] = ()
    bound: float | None = None
    value: float | None = None
    infeasible: bool = False
    steps: dict[str, int] = field(default_factory=dict)

    def as_json(self) -> dict[str, Any]:
        """The fields as plain data."""
        return vars(self) | {"assumptions": [each._asdict() for each in self.assumptions]}
