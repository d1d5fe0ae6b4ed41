"""What a pass may return. The pipeline alone applies these and records them.

All values are in terms of `State.model`: its variables, and an objective f that is minimised.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from kktref.model import Floats, Ints, OrderedSets, Rows, Variables
from kktref.relaxation.cuts import Cuts
from kktref.relaxation.rules import Rules


@dataclass(frozen=True, eq=False)
class Bounds:
    """A proved box for all variables. The pipeline intersects, rounds and pads it."""

    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Infeasible:
    """No point is feasible and below the cutoff, even allowing for solvers' tolerance."""

    proof: str


@dataclass(frozen=True, eq=False)
class Incumbent:
    """A feasible point. The pipeline checks it against the input before it counts."""

    point: Floats


@dataclass(frozen=True)
class ObjectiveBound:
    """A certified lower bound on f."""

    value: float


@dataclass(frozen=True, eq=False)
class TwoValued:
    """These variables may be restricted to their two bounds."""

    variables: Ints


@dataclass(frozen=True, eq=False)
class Extension:
    """New variables and linear constraints, over which f has an exact linear form.

    Columns count the model's n variables first and the new ones after them. At every feasible
    point of the extended model, f(x) = `objective` @ point + `constant`. The pipeline makes the
    names unique. `complete` takes a feasible x and returns all columns of a feasible extended
    point that is no worse, or None; it may move x.
    """

    variables: Variables
    rows: Rows
    sets: OrderedSets
    objective: Floats
    constant: float
    variable_meanings: tuple[str, ...]
    row_meanings: tuple[str, ...]
    set_meanings: tuple[str, ...]
    complete: Callable[[Floats], Floats | None]


Change: TypeAlias = (
    Bounds | Cuts | Extension | Incumbent | Infeasible | ObjectiveBound | Rules | TwoValued
)
