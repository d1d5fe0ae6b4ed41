"""What a pass reads, and what it is."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np

from kktref.budget import Budget
from kktref.model import Bools, Floats, Model
from kktref.passes.changes import Change, Extension
from kktref.relaxation.cuts import Cuts
from kktref.relaxation.rules import Rules

Keep: TypeAlias = Literal["optimum", "all"]
Target: TypeAlias = Literal["scip", "gurobi", "cplex", "highs"]


@dataclass(frozen=True, eq=False)
class State:
    """The user's problem, and all that has been proved about it.

    `stated` is the input as a minimisation, with the input's variables in their order. A
    quadratic objective that was hidden in a row is back in the objective; the row is then empty
    and free, and its variable is fixed at 0 and occurs nowhere. `model` is `stated` on the
    proved box. Neither ever gains a row or a variable.

    `cutoff` has its margin already, and is infinite under `keep="all"`. A `two_valued` variable
    sits at one of its bounds in `model`.
    """

    stated: Model
    model: Model
    two_valued: Bools
    keep: Keep = "optimum"
    target: Target = "scip"
    objective_in_row: bool = False
    incumbent: Floats | None = None
    incumbent_value: float = math.inf
    cutoff: float = math.inf
    bound: float = -math.inf
    cuts: tuple[Cuts, ...] = ()
    rules: tuple[Rules, ...] = ()
    extension: Extension | None = None

    @property
    def sits_at_bound(self) -> Bools:
        """Variables that take no value but their bounds: `two_valued`, binary and fixed ones."""
        variables = self.model.variables
        result: Bools = self.two_valued | variables.has_two_values | np.equal(*variables.box())
        return result

    @classmethod
    def of(cls, model: Model, keep: Keep = "optimum", target: Target = "scip") -> "State":
        """The state of a minimisation about which nothing has been proved."""
        return cls(model, model, np.zeros(len(model.variables), dtype=bool), keep, target)


@dataclass(frozen=True)
class Outcome:
    """Changes, a sentence for the report, and counts. With no changes, the sentence says why.

    `is_cut_short` tells that the pass stopped ahead of a deadline that it could not have kept.
    """

    changes: tuple[Change, ...]
    reason: str
    counts: Mapping[str, int | float] = field(default_factory=dict)
    is_cut_short: bool = False


@dataclass(frozen=True)
class Pass:
    """`obstacle` cheaply says why the pass cannot run, or None; only then is `run` called.

    `needs` names passes whose results this one builds on. The pipeline runs them on its behalf
    when the user did not name them.
    """

    name: str
    obstacle: Callable[[State], str | None]
    run: Callable[[State, Budget], Outcome]
    needs: tuple[str, ...] = ()
