"""The KKT conditions of min y'Ay on the simplex, over the weights that can be positive.

    A y - v = mu >= 0,   mu_i y_i = 0

Multiplying by y gives y'Ay = v, so the variable v is the objective. Forbidden pairs are written
as groups K in which at most one weight is positive. If that is y_i, then for any m below both v
and all A_ij of allowed pairs, v = (Ay)_i >= m + (A_ii - m) y_i. So each group gives the row

    v >= m + sum over K of (A_ii - m) y_i

which is what lifts the linear relaxation of a clique problem to a colouring bound.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from kktref import tolerances
from kktref.budget import Budget
from kktref.model import Floats, Ints, Kind
from kktref.model.arrays import owners
from kktref.passes.base import Outcome, State
from kktref.passes.changes import Bounds
from kktref.passes.kkt.builder import Builder, Label, resolvable
from kktref.passes.kkt.program import NoPoint
from kktref.passes.kkt.simplex import Form, Simplex
from kktref.passes.kkt.support import (
    Support,
    exclusive_groups,
    lowest_on_capped_simplex,
    possible_support,
)

_MOVES_PER_WEIGHT = 20


def rewrite_simplex(state: State, simplex: Simplex, budget: Budget) -> Outcome:
    form = simplex.form()
    support = possible_support(form, (state.cutoff - form.constant) / form.unit, budget)
    box, proved = _box(state, simplex, support), state.model.variables
    is_crossed = (box.lower > proved.upper) | (box.upper < proved.lower)
    if not len(support.members) or is_crossed.any():
        raise NoPoint("no face of the simplex has a KKT point below the cutoff")
    groups = exclusive_groups(support.allowed, budget)
    writer = _Writer(simplex, form, support, Builder(len(state.model.variables)))
    writer.add_conditions()
    writer.add_group_rows(groups)
    if state.target == "highs":
        writer.add_binaries(groups)
    else:
        writer.add_sets()
    objective = np.zeros(writer.builder.width)
    objective[writer.value] = form.unit
    extension = writer.builder.extension(objective, form.constant, writer.complete)
    size = len(support.members)
    return Outcome(
        (box, extension),
        f"KKT conditions on a simplex, over the {size} of {len(form.A)} weights that may be used",
        {"multipliers": size, "proved_zero": len(form.A) - size, "exclusive_groups": len(groups)},
    )


def _box(state: State, simplex: Simplex, support: Support) -> Bounds:
    cap = np.zeros(len(simplex.names))
    cap[support.members] = np.minimum(resolvable(support.cap), 1.0)
    ends = simplex.origin, simplex.point(cap)
    lower, upper = state.model.variables.lower.copy(), state.model.variables.upper.copy()
    lower[simplex.program.columns], upper[simplex.program.columns] = np.sort(ends, axis=0)
    return Bounds(lower, upper)


@dataclass(eq=False)
class _Writer:
    """Adds the conditions step by step, and keeps their columns for `complete`."""

    simplex: Simplex
    form: Form
    support: Support
    builder: Builder

    def __post_init__(self) -> None:
        support, add = self.support, self.builder.add_variables
        names = self.simplex.names
        self.names = [names[i] for i in support.members]
        self.cap = np.minimum(resolvable(support.cap), 1.0)
        highest = -lowest_on_capped_simplex(-support.A, np.tile(self.cap, (len(self.cap), 1)))
        self.most = resolvable(highest - support.bound)
        self.weights = self._add_weights()
        units = f", in units of {self.form.unit:.0f}" if self.form.unit > 1 else ""
        label = "kkt_value", f"the objective on the simplex{units}"
        self.value = add([label], support.bound, np.inf)
        self.multipliers = add(self._labels("mu", "multiplier of the weight of"), 0.0, self.most)
        self.switches = np.zeros(0, np.int64)

    def _labels(self, prefix: str, meaning: str) -> list[Label]:
        return [(f"kkt_{prefix}_{name}", f"{meaning} {name}") for name in self.names]

    def _add_weights(self) -> Ints:
        """A variable is its own weight on the unit simplex; else the weight is a new one."""
        simplex, members = self.simplex, self.support.members
        columns, origin, reach = simplex.program.columns, simplex.origin, simplex.reach
        if not simplex.has_slack and not origin.any() and (reach == 1).all():
            return columns[members]
        weights = self.builder.add_variables(self._labels("y", "weight of"), 0.0, self.cap)
        own = members[members < len(columns)]
        self.builder.add_rows(
            self._labels("weight", "defines the weight of")[: len(own)],
            origin[own],
            origin[own],
            (1.0, columns[own]),
            (-reach[own], weights[: len(own)]),
        )
        total = [("kkt_weights", "the weights sum to 1")]
        self.builder.add_rows(total, 1.0, 1.0, (np.ones((1, len(weights))), weights))
        return weights

    def add_conditions(self) -> None:
        # The weights sum to 1, so a row may be shifted; by its commonest entry it gets sparse.
        A = self.support.A
        shift = np.sort(A, axis=1)[:, len(A) // 2]
        self.builder.add_rows(
            self._labels("stationary", "stationarity in the weight of"),
            -shift,
            -shift,
            (_without_noise(A - shift[:, None], A), self.weights),
            (-1.0, self.value),
            (-1.0, self.multipliers),
        )

    def add_group_rows(self, groups: list[Ints]) -> None:
        support = self.support
        partner = support.least_partner()
        least = np.array([min(support.bound, partner[group].min()) for group in groups])
        rises = _membership(groups, len(partner))
        rises.data = support.A.diagonal()[rises.indices] - least[owners(rises.indptr)]
        rises.data = _without_noise(rises.data, support.A)
        labels = _group_labels("value", "bound on the objective from exclusive group", groups)
        self.builder.add_rows(labels, least, np.inf, (1.0, self.value), (-rises, self.weights))

    def add_sets(self) -> None:
        # Sets for the groups as well would be valid, but SCIP branches worse with them.
        pairs = np.column_stack([self.weights, self.multipliers])
        self.builder.add_sets(self._labels("sos", "complementarity for"), list(pairs))

    def add_binaries(self, groups: list[Ints]) -> None:
        add_rows = self.builder.add_rows
        labels = self._labels("used", "1 if the support holds")
        used = self.switches = self.builder.add_variables(labels, 0.0, 1.0, Kind.BINARY)
        labels = self._labels("off", "outside the support, no weight for")
        add_rows(labels, -np.inf, 0.0, (1.0, self.weights), (-self.cap, used))
        labels = self._labels("on", "inside the support, no multiplier for")
        add_rows(labels, -np.inf, self.most, (1.0, self.multipliers), (self.most, used))
        labels = _group_labels("one", "at most one weight is positive in group", groups)
        add_rows(labels, -np.inf, 1.0, (_membership(groups, len(used)), used))

    def complete(self, start: Floats) -> Floats | None:
        simplex, members = self.simplex, self.support.members
        y = simplex.weights(start[simplex.program.columns])
        found = self.form.descend(y, _MOVES_PER_WEIGHT * (len(y) + 10))
        if found is None or np.delete(found, members).any():
            return None
        slopes = self.form.A @ found
        point = np.zeros(self.builder.width)
        point[: len(start)] = simplex.program.expand(simplex.point(found))
        is_used = found[members] > 0
        point[self.weights], point[self.value] = found[members], slopes @ found
        point[self.multipliers] = np.maximum(slopes[members] - slopes @ found, 0.0) * ~is_used
        point[self.switches] = is_used[: len(self.switches)]
        return point


def _without_noise(differences: Floats, A: Floats) -> Floats:
    """Zero where equal entries of A differ by rounding."""
    return np.where(np.abs(differences) > tolerances.NOISE * np.abs(A).max(), differences, 0.0)


def _membership(groups: list[Ints], size: int) -> sparse.csr_array:
    members = np.concatenate([np.zeros(0, np.int64), *groups])
    start = np.cumsum([0] + [len(group) for group in groups])
    return sparse.csr_array((np.ones(len(members)), members, start), shape=(len(groups), size))


def _group_labels(prefix: str, meaning: str, groups: list[Ints]) -> list[Label]:
    return [(f"kkt_group_{prefix}_{k}", f"{meaning} {k}") for k in range(len(groups))]
