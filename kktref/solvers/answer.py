"""What every adapter takes, and what it gives back."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeAlias

from kktref import tolerances
from kktref.model import Floats

Status: TypeAlias = Literal[
    "optimal", "infeasible", "unbounded", "infeasible_or_unbounded", "limit", "interrupted"
]
Settings: TypeAlias = Mapping[str, bool | int | float | str]
"""Parameters under the solver's own names."""


@dataclass(frozen=True)
class Request:
    """One solve of one file. The clock stops it at `deadline`, on `time.monotonic`."""

    path: Path
    format: str
    start: Mapping[str, float] | None
    deadline: float
    nodes: int | None
    gap: float
    settings: Settings
    statistics: bool


@dataclass(frozen=True, eq=False)
class Answer:
    """`objective` and `bound` are in the model's own sense; None if unknown or infinite.

    `point[k]` is the value of `names[k]`. `seconds` is wall time, reading the file included.
    `statistics` is the solver's own text, where it was asked for and the solver has one.
    """

    status: Status
    objective: float | None = None
    bound: float | None = None
    point: Floats | None = None
    seconds: float = 0.0
    names: tuple[str, ...] = ()
    statistics: str = ""

    @property
    def values(self) -> dict[str, float] | None:
        """The point by name."""
        if self.point is None:
            return None
        return dict(zip(self.names, self.point.tolist(), strict=True))


def finite(value: float | None) -> float | None:
    """A solver's number, or None for its infinity."""
    return float(value) if value is not None and abs(value) < tolerances.INFINITY else None
