"""The KKT conditions of a general quadratic program, as rows, sets and binaries."""

from dataclasses import replace
from typing import Any

import numpy as np

from kktref import tolerances
from kktref.budget import Budget
from kktref.derivation import Derivation
from kktref.model import Bools, Floats, Ints, Kind
from kktref.model.draft import Draft, Label
from kktref.passes.base import State
from kktref.passes.changes import Extension
from kktref.passes.kkt.completion import extension_of
from kktref.passes.kkt.constraints import Constraints
from kktref.passes.kkt.kkt_point import kkt_point, multipliers_at
from kktref.passes.kkt.limits import Limits
from kktref.passes.kkt.program import ROOM, Program, with_room


def general_extension(
    state: State,
    program: Program,
    lines: Constraints,
    limits: Limits,
    evidence: dict[str, Any],
    budget: Budget,
) -> Extension:
    """For HiGHS, which needs binaries, all limits of inequalities must be finite."""
    with_binaries = state.target == "highs"
    has_limits = np.maximum(-limits.least, limits.most) <= tolerances.LARGEST_NEW_BOUND
    is_own_switch = lines.on(program.two_valued) & has_limits & ~lines.is_equality
    rest = ~is_own_switch & ~lines.is_equality
    if with_binaries:
        limits = _loosened(limits, ~is_own_switch, lines.is_equality)
    writer = _Writer(Draft(state.model), program, lines, limits, in_sets=rest & (not with_binaries))
    writer.add_stationarity()
    writer.add_own_switches(is_own_switch)
    if with_binaries:
        writer.add_binaries(rest)
    else:
        writer.add_sets(rest)
    objective = np.zeros(writer.draft.width)
    objective[program.columns] = program.c / 2
    objective[writer.multipliers] = -lines.h / 2
    evidence = evidence | {"multipliers": writer.multipliers, "switches": writer.switches}
    derivation = Derivation("kkt_conditions", evidence, limits.steps)
    linear = objective, program.d
    return extension_of(state, writer.draft, linear, derivation, writer.complete, program, budget)


def _loosened(limits: Limits, which: Bools, is_equality: Bools) -> Limits:
    """Limits from a small box are all but attained, and HiGHS's presolve then finds no point."""

    def raised(limit: Floats) -> Floats:
        return np.maximum(limit, 0.0) * (1 + tolerances.BIG_M_ROOM) + tolerances.BIG_M_ROOM

    return replace(
        limits,
        least=np.where(is_equality, -raised(-limits.least), limits.least),
        most=np.where(which, raised(limits.most), limits.most),
    )


class _Writer:
    """Adds the conditions step by step, and keeps their columns for `complete`."""

    def __init__(
        self, draft: Draft, program: Program, lines: Constraints, limits: Limits, in_sets: Bools
    ):
        self.program, self.lines, self.limits = program, lines, limits
        self.draft = draft
        self.slacks = np.full(len(lines), -1)
        self.switches = np.full(len(lines), -1)
        self.multipliers = self._add_multipliers(in_sets)

    def _add_multipliers(self, in_sets: Bools) -> Ints:
        labels = self._labels("mu", "multiplier of", np.ones(len(self.lines), dtype=bool))
        largest = np.where(in_sets, tolerances.LARGEST_SET_BOUND, tolerances.LARGEST_NEW_BOUND)
        lower, upper = self.limits.box
        lower = np.where(lower < 0, -_bound(-lower, largest), 0.0)
        return self.draft.add_variables(labels, lower, _bound(upper, largest))

    def _labels(self, prefix: str, meaning: str, which: Bools) -> list[Label]:
        lines, program = self.lines, self.program
        return [
            (f"kkt_{prefix}_{lines.name(program, k)}", f"{meaning} {lines.describe(program, k)}")
            for k in np.flatnonzero(which).tolist()
        ]

    def add_stationarity(self) -> None:
        program = self.program
        self.draft.add_rows(
            [(f"kkt_stationary_{name}", f"stationarity in {name}") for name in program.names],
            -program.c,
            -program.c,
            (2 * program.Q, program.columns),
            (self.lines.G.T, self.multipliers),
        )

    def add_own_switches(self, which: Bools) -> None:
        """A two-valued variable is its own binary: least * t <= mu <= most * t, with t = 0 or 1."""
        program, lines = self.program, self.lines
        j, sign = lines.variable[which], lines.sign[which]
        far = np.where(sign > 0, program.lower[j], program.upper[j])
        per_unit = sign / (program.upper[j] - program.lower[j])
        for side, word, limit in (
            (1.0, "most", self.limits.most[which]),
            (-1.0, "least", -self.limits.least[which]),
        ):
            is_tiny = np.abs(limit) < ROOM
            slope = np.where(is_tiny, ROOM * (limit > 0), limit) * per_unit
            self.draft.add_rows(
                self._labels(word, "switches the multiplier of", which),
                -np.inf,
                -slope * far,
                (side, self.multipliers[which]),
                (-slope, program.columns[j]),
            )

    def add_sets(self, which: Bools) -> None:
        lines = self.lines
        # SCIP's bound cuts for sets can lose the optimum if a member is <= 0, or if it is in a row
        # through which presolve may substitute it.
        is_own_slack = (lines.variable >= 0) & (lines.h == 0) & (lines.sign < 0) & ~lines.is_coupled
        new = which & ~is_own_slack
        room = _bound(self.limits.slack[new], tolerances.LARGEST_SET_BOUND)
        self.slacks[new] = self.draft.add_variables(
            self._labels("s", "at least the slack of", new), 0.0, room
        )
        # As an equation, a presolver would substitute x = bound + s, and a distant bound would
        # then give every row a huge side, to which the solver's tolerance is relative.
        self.draft.add_rows(
            self._labels("slack", "bounds the slack of", new),
            lines.h[new],
            np.inf,
            (lines.G[np.flatnonzero(new)], self.program.columns),
            (1.0, self.slacks[new]),
        )
        slacks = np.where(is_own_slack, self.program.columns[lines.variable], self.slacks)
        pairs = np.column_stack([slacks, self.multipliers])[which]
        self.draft.add_sets(self._labels("sos", "complementarity for", which), list(pairs))

    def add_binaries(self, which: Bools) -> None:
        """mu <= M z and slack <= S (1 - z)."""
        lines, add_rows = self.lines, self.draft.add_rows
        most, room = with_room(self.limits.most[which]), with_room(self.limits.slack[which])
        # So that the side below has no rounding, if h has few digits.
        room = lines.h[which] - (lines.h[which] - room)
        labels = self._labels("active", "1 forces equality in", which)
        active = self.switches[which] = self.draft.add_variables(labels, 0.0, 1.0, Kind.BINARY)
        labels = self._labels("off", "switches the multiplier of", which)
        add_rows(labels, -np.inf, 0.0, (1.0, self.multipliers[which]), (-most, active))
        add_rows(
            self._labels("on", "switches the slack of", which),
            lines.h[which] - room,
            np.inf,
            (lines.G[np.flatnonzero(which)], self.program.columns),
            (-room, active),
        )

    def complete(self, start: Floats, budget: Budget) -> Floats:
        program, lines = self.program, self.lines
        x = kkt_point(program, start, budget)
        multipliers = multipliers_at(program, lines, x, budget)
        slacks = np.where(multipliers == 0, np.maximum(lines.h - lines.G @ x, 0.0), 0.0)
        point = np.zeros(self.draft.width)
        point[: len(program.base)], point[self.multipliers] = program.expand(x), multipliers
        for columns, values in ((self.slacks, slacks), (self.switches, multipliers != 0)):
            point[columns[columns >= 0]] = values[columns >= 0]
        return point


def _bound(limit: Floats, largest: Floats | float) -> Floats:
    return np.where(limit > largest, np.inf, with_room(limit))
