"""The KKT conditions of a general quadratic program, as rows, sets and binaries."""

from dataclasses import dataclass

import numpy as np

from kktref import tolerances
from kktref.model import Bools, Floats, Ints, Kind
from kktref.passes.changes import Extension
from kktref.passes.kkt.builder import Builder, Label, resolvable
from kktref.passes.kkt.constraints import Constraints
from kktref.passes.kkt.descent import Descent, multipliers_at
from kktref.passes.kkt.limits import Limits
from kktref.passes.kkt.program import Program


def general_extension(
    program: Program, lines: Constraints, limits: Limits, with_binaries: bool
) -> Extension:
    """With binaries, all limits of inequalities must be finite."""
    writer = _Writer(program, lines, limits, Builder(len(program.base)))
    writer.add_stationarity()
    has_limits = np.maximum(-limits.least, limits.most) <= tolerances.LARGEST_NEW_BOUND
    is_own_switch = lines.on(program.two_valued) & has_limits & ~lines.is_equality
    writer.add_own_switches(is_own_switch)
    rest = ~is_own_switch & ~lines.is_equality
    if with_binaries:
        writer.add_binaries(rest)
    else:
        writer.add_sets(rest)
    objective = np.zeros(writer.builder.width)
    objective[program.columns], objective[writer.multipliers] = program.c / 2, -lines.h / 2
    return writer.builder.extension(objective, program.d, writer.complete)


@dataclass(eq=False)
class _Writer:
    """Adds the conditions step by step, and keeps their columns for `complete`."""

    program: Program
    lines: Constraints
    limits: Limits
    builder: Builder

    def __post_init__(self) -> None:
        lines, (lower, upper) = self.lines, self.limits.box
        lower = np.where(lower < 0, -resolvable(-lower), 0.0)
        self.most = resolvable(upper)
        self.multipliers = self.builder.add_variables(
            self._labels("mu", "multiplier of", np.ones(len(lines), dtype=bool)),
            np.where(lower < -tolerances.LARGEST_NEW_BOUND, -np.inf, lower),
            np.where(upper > tolerances.LARGEST_NEW_BOUND, np.inf, self.most),
        )
        self.slacks = np.full(len(lines), -1)
        self.switches = np.full(len(lines), -1)

    def _labels(self, prefix: str, meaning: str, which: Bools) -> list[Label]:
        lines, program = self.lines, self.program
        return [
            (f"kkt_{prefix}_{lines.name(program, k)}", f"{meaning} {lines.describe(program, k)}")
            for k in np.flatnonzero(which).tolist()
        ]

    def add_stationarity(self) -> None:
        program = self.program
        self.builder.add_rows(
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
        least, most = self.limits.least[which], self.limits.most[which]
        least = np.where(least < tolerances.THINNEST_BOX, np.minimum(least, 0.0), least)
        for side, word, limit in ((1.0, "most", most), (-1.0, "least", -least)):
            is_tiny = (limit != 0) & (np.abs(limit) < tolerances.THINNEST_BOX)
            slope = np.where(is_tiny, tolerances.THINNEST_BOX * (limit > 0), limit) * per_unit
            self.builder.add_rows(
                self._labels(word, "switches the multiplier of", which),
                -np.inf,
                -slope * far,
                (side, self.multipliers[which]),
                (-slope, program.columns[j]),
            )

    def add_sets(self, which: Bools) -> None:
        lines = self.lines
        is_own_slack = (lines.variable >= 0) & (lines.h == 0)
        new = which & ~is_own_slack
        room = self.limits.slack[new]
        room = np.where(room > tolerances.LARGEST_NEW_BOUND, np.inf, resolvable(room))
        self.slacks[new] = self.builder.add_variables(self._labels("s", "slack of", new), 0.0, room)
        self.builder.add_rows(
            self._labels("slack", "defines the slack of", new),
            lines.h[new],
            lines.h[new],
            (lines.G[np.flatnonzero(new)], self.program.columns),
            (1.0, self.slacks[new]),
        )
        slacks: Ints = np.where(is_own_slack, self.program.columns[lines.variable], self.slacks)
        pairs = np.column_stack([slacks, self.multipliers])[which]
        self.builder.add_sets(self._labels("sos", "complementarity for", which), list(pairs))

    def add_binaries(self, which: Bools) -> None:
        """mu <= M z and slack <= S (1 - z)."""
        lines, add_rows = self.lines, self.builder.add_rows
        labels = self._labels("active", "1 forces equality in", which)
        active = self.switches[which] = self.builder.add_variables(labels, 0.0, 1.0, Kind.BINARY)
        labels = self._labels("off", "switches the multiplier of", which)
        add_rows(labels, -np.inf, 0.0, (1.0, self.multipliers[which]), (-self.most[which], active))
        room = resolvable(self.limits.slack[which])
        add_rows(
            self._labels("on", "switches the slack of", which),
            lines.h[which] - room,
            np.inf,
            (lines.G[np.flatnonzero(which)], self.program.columns),
            (-room, active),
        )

    def complete(self, start: Floats) -> Floats:
        program, lines = self.program, self.lines
        x = Descent(program).run(start[program.columns])
        multipliers = multipliers_at(program, lines, x)
        slacks = np.where(multipliers == 0, np.maximum(lines.h - lines.G @ x, 0.0), 0.0)
        point = np.zeros(self.builder.width)
        point[: len(start)], point[self.multipliers] = program.expand(x), multipliers
        for columns, values in ((self.slacks, slacks), (self.switches, multipliers != 0)):
            point[columns[columns >= 0]] = values[columns >= 0]
        return point
