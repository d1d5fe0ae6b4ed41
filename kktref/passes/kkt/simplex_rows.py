"""The KKT conditions of min y'Ay on the simplex, over the weights that can be positive.

    A y - v = mu >= 0,   mu_i y_i = 0

Multiplying by y gives y'Ay = v, so the variable v is the objective. Forbidden pairs are written
as groups K in which at most one weight is positive. If that is y_i, then for any m below both v
and all A_ij of allowed pairs, v = (Ay)_i >= m + (A_ii - m) y_i. So each group gives the row

    v >= m + sum over K of (A_ii - m) y_i

which lifts the linear relaxation of a Motzkin-Straus program to a colouring bound.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from kktref import tolerances
from kktref.budget import Budget
from kktref.derivation import Derivation
from kktref.model import Bools, Floats, Ints, Kind, evaluate
from kktref.model.arrays import owners
from kktref.model.draft import Draft, Label
from kktref.passes.base import Outcome, State
from kktref.passes.changes import Bounds, Incumbent, ObjectiveBound
from kktref.passes.kkt.completion import extension_of
from kktref.passes.kkt.motzkin_straus import optimal_support
from kktref.passes.kkt.program import NoPoint, with_room
from kktref.passes.kkt.standard_qp import StandardQP
from kktref.passes.kkt.support import (
    Support,
    exclusive_groups,
    lowest_on_capped_simplex,
    possible_support,
)

_CAP_MARGIN = 1e-5
"""Added to each cap in the new rows. Under a tight cutoff the caps of a clique sum to just 1."""


def rewrite_simplex(state: State, qp: StandardQP, budget: Budget) -> Outcome:
    cutoff = state.cutoff - qp.constant
    support = possible_support(qp, cutoff, budget)
    proof = Derivation(
        "simplex_support",
        {
            "free": qp.program.columns,
            "side": 2 * qp.program.rows[0] + int(qp.program.A.data[0] * qp.simplex.reach[0] > 0),
            "origin": qp.simplex.origin,
            "reach": qp.simplex.reach,
            "cutoff": cutoff,
            "members": support.members,
            "allowed": support.allowed,
            "cap": support.cap,
            "bound": support.bound,
        },
    )
    if (clique := optimal_support(support, _in_use(state, qp, support), budget)) is None:
        return _conditions(state, qp, support, proof, budget)
    support, least = support.select(clique[0]), clique[1]
    proof = Derivation("maximum_clique", {"members": support.members}, (proof,))
    # On a largest clique the program is strictly convex, with equal weights as its optimum.
    size = len(support.members)
    point = qp.program.expand(
        qp.simplex.point(np.bincount(support.members, minlength=len(qp.A)) / size)
    )
    value = evaluate(state.model, point).objective
    found = Incumbent(point), ObjectiveBound(least + qp.constant, proof)
    reason = f"a Motzkin-Straus program whose largest clique has {size} vertices"
    state = replace(state, incumbent=point, incumbent_value=value)
    outcome = _conditions(state, qp, support, proof, budget)
    return Outcome((*found, *outcome.changes), reason, outcome.counts)


def _in_use(state: State, qp: StandardQP, support: Support) -> Bools:
    """The members to which the incumbent gives weight."""
    if state.incumbent is None:
        return np.zeros(len(support.members), dtype=bool)
    weights = qp.simplex.weights(state.incumbent[qp.program.columns])
    return np.asarray(weights[support.members] > tolerances.ACTIVE)


def _conditions(
    state: State, qp: StandardQP, support: Support, proof: Derivation, budget: Budget
) -> Outcome:
    box = _box(state, qp, support, proof)
    groups = exclusive_groups(support.allowed, budget)
    writer = _Writer(qp, support, Draft(state.model.with_bounds(box.lower, box.upper)))
    writer.add_conditions()
    least = writer.add_group_rows(groups)
    if state.target == "highs":
        writer.add_binaries(groups)
    else:
        writer.add_sets()
    objective = np.zeros(writer.draft.width)
    objective[writer.value] = 1.0
    evidence = {
        "value": writer.value,
        "multipliers": writer.multipliers,
        "switches": writer.switches,
        "least": least,
        "groups": _membership(groups, len(support.members)),
    }
    extension = extension_of(
        state,
        writer.draft,
        (objective, qp.constant),
        Derivation("simplex_kkt_conditions", evidence, (proof,)),
        writer.complete,
        qp.program,
        budget,
    )
    size = len(support.members)
    return Outcome(
        (box, extension),
        f"KKT conditions on a simplex, over the {size} of {len(qp.A)} weights that may be used",
        {"multipliers": size, "proved_zero": len(qp.A) - size, "exclusive_groups": len(groups)},
    )


def _box(state: State, qp: StandardQP, support: Support, proof: Derivation) -> Bounds:
    """The proved box, cut down to the caps."""
    columns, cap = qp.program.columns, np.zeros(len(qp.A))
    cap[support.members] = support.cap + tolerances.NOISE
    ends = np.sort([qp.simplex.origin, qp.simplex.point(cap)], axis=0)
    lower, upper = state.model.variables.lower.copy(), state.model.variables.upper.copy()
    inside = np.clip(ends, lower[columns], upper[columns])
    misses = np.maximum(inside[0] - ends[1], ends[0] - inside[1])
    if not len(support.members) or (misses > tolerances.NO_SLACK).any():
        raise NoPoint("no face of the simplex has a KKT point below the cutoff", proof)
    lower[columns], upper[columns] = inside
    return Bounds(lower, upper, proof)


@dataclass(eq=False)
class _Writer:
    """Adds the conditions step by step, and keeps their columns for `complete`."""

    qp: StandardQP
    support: Support
    draft: Draft

    def __post_init__(self) -> None:
        support, add = self.support, self.draft.add_variables
        names = self.qp.names
        self.names = [names[i] for i in support.members]
        self.cap = np.minimum(with_room(support.cap + _CAP_MARGIN), 1.0)
        highest = -lowest_on_capped_simplex(-support.A, np.tile(self.cap, (len(self.cap), 1)))
        self.most = with_room(highest - support.bound)
        self.weights = self._add_weights()
        label = "kkt_value", "the objective on the simplex"
        self.value = add([label], support.bound, np.inf)
        self.multipliers = add(self._labels("mu", "multiplier of the weight of"), 0.0, self.most)
        self.switches = np.zeros(0, np.int64)

    def _labels(self, prefix: str, meaning: str) -> list[Label]:
        return [(f"kkt_{prefix}_{name}", f"{meaning} {name}") for name in self.names]

    def _add_weights(self) -> Ints:
        """A variable is its own weight on the unit simplex; else the weight is a new one."""
        simplex, members = self.qp.simplex, self.support.members
        columns, origin, reach = self.qp.program.columns, simplex.origin, simplex.reach
        if not simplex.has_slack and not origin.any() and (reach == 1).all():
            return columns[members]
        weights = self.draft.add_variables(self._labels("y", "weight of"), 0.0, self.cap)
        own = members[members < len(columns)]
        self.draft.add_rows(
            self._labels("weight", "defines the weight of")[: len(own)],
            origin[own],
            origin[own],
            (1.0, columns[own]),
            (-reach[own], weights[: len(own)]),
        )
        total = [("kkt_weights", "the weights sum to 1")]
        self.draft.add_rows(total, 1.0, 1.0, (np.ones((1, len(weights))), weights))
        return weights

    def add_conditions(self) -> None:
        # The weights sum to 1, so a row may be shifted; by its commonest entry it gets sparse.
        A = self.support.A
        shift = np.sort(A, axis=1)[:, len(A) // 2]
        self.draft.add_rows(
            self._labels("stationary", "stationarity in the weight of"),
            -shift,
            -shift,
            (_without_noise(A - shift[:, None], A), self.weights),
            (-1.0, self.value),
            (-1.0, self.multipliers),
        )

    def add_group_rows(self, groups: list[Ints]) -> Floats:
        """Returns each group's m."""
        support = self.support
        partner = support.least_partner()
        least = np.array([min(support.bound, partner[group].min()) for group in groups])
        rises = _membership(groups, len(partner))
        own, floors = support.A.diagonal()[rises.indices], least[owners(rises.indptr)]
        rises.data = np.nextafter(own - floors, -np.inf)
        rises.data = _without_noise(rises.data, support.A)
        labels = _group_labels("value", "bound on the objective from exclusive group", groups)
        self.draft.add_rows(labels, least, np.inf, (1.0, self.value), (-rises, self.weights))
        return least

    def add_sets(self) -> None:
        # Sets for the groups as well would be valid, but SCIP branches worse with them.
        pairs = np.column_stack([self.weights, self.multipliers])
        self.draft.add_sets(self._labels("sos", "complementarity for"), list(pairs))

    def add_binaries(self, groups: list[Ints]) -> None:
        add_rows = self.draft.add_rows
        labels = self._labels("used", "1 if the support holds")
        used = self.switches = self.draft.add_variables(labels, 0.0, 1.0, Kind.BINARY)
        labels = self._labels("off", "outside the support, no weight for")
        add_rows(labels, -np.inf, 0.0, (1.0, self.weights), (-self.cap, used))
        labels = self._labels("on", "inside the support, no multiplier for")
        add_rows(labels, -np.inf, self.most, (1.0, self.multipliers), (self.most, used))
        labels = _group_labels("one", "at most one weight is positive in group", groups)
        add_rows(labels, -np.inf, 1.0, (_membership(groups, len(used)), used))

    def complete(self, start: Floats, budget: Budget) -> Floats | None:
        qp, members = self.qp, self.support.members
        found = qp.kkt_weights(start, budget)
        if found is None or np.delete(found, members).any():
            return None
        slopes = qp.A @ found
        point = np.zeros(self.draft.width)
        point[: len(qp.program.base)] = qp.program.expand(qp.simplex.point(found))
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
