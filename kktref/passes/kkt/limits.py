"""Proved limits on multipliers and slacks: the big-M values.

A variable in no row has its derivative as the multiplier of its active bound, so an interval of
the derivative is a limit. If it is two-valued, moving it across its width w must not gain, which
puts that multiplier at -Q_jj w or more.

For the rest, stationarity and complementarity give, for any feasible x0,

    sum_k mu_k (h_k - G_k x0) = (2Qx + c)'(x0 - x) = (2Q x0 + c)'x + c'x0 - 2 (f(x) - d)

so a lower bound on f limits every multiplier whose constraint is slack at some x0. This is a
combination of the stationarity rows with "linear objective >= bound". Maximising a multiplier
over those rows thus finds the best x0, and the certificate of that LP is the proof. Each limit
then adds the row mu_k / M_k + slack_k / S_k <= 1, and the LPs are repeated. The argument needs
x0 to share the binaries of x, so it fails for a row that has variables of both kinds.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from kktref import tolerances
from kktref.budget import Budget
from kktref.derivation import Derivation
from kktref.model import Bools, Floats, Ints
from kktref.passes.kkt.constraints import Constraints
from kktref.passes.kkt.program import NoPoint, Program, linear_model, ranges, with_room
from kktref.relaxation.linear.polytope import Polytope

_QUESTION_COST = 500.0
"""The work of posing one LP and keeping its multipliers. The polytope charges for the rest."""


@dataclass(frozen=True, eq=False)
class Limits:
    """While its constraint is active, a multiplier is within `least..most`; else it is 0.

    `steps` are the rounds that proved this, each with the limits that it reached.
    """

    least: Floats
    most: Floats
    slack: Floats
    steps: tuple[Derivation, ...] = ()

    @property
    def box(self) -> tuple[Floats, Floats]:
        return np.minimum(self.least, 0.0), np.maximum(self.most, 0.0)

    def select(self, which: Bools) -> Limits:
        return Limits(self.least[which], self.most[which], self.slack[which], self.steps)

    def proved_by(self, rule: str, lines: Constraints, **evidence: Any) -> Limits:
        found = {"least": self.least, "most": self.most, "slack": self.slack}
        step = Derivation(rule, {**lines.evidence, **found, **evidence})
        return replace(self, steps=(*self.steps, step))


def interval_limits(program: Program, lines: Constraints) -> Limits:
    """Closed forms for the bounds of variables in no row; only signs for the others."""
    alone = np.flatnonzero(~lines.is_coupled)
    j, sign = lines.variable[alone], lines.sign[alone]
    diagonal = program.Q.diagonal()
    low, high = ranges(2 * (program.Q - sparse.diags_array(diagonal)), program.box)
    square = 2 * diagonal[j] * lines.h[alone]
    own = -square - sign * program.c[j]
    rounding = tolerances.NOISE * (np.abs(square) + np.abs(program.c[j]))
    least, most = np.full(len(lines), -np.inf), np.full(len(lines), np.inf)
    least[alone] = own + np.where(sign < 0, low[j], -high[j]) - rounding
    most[alone] = own + np.where(sign < 0, high[j], -low[j]) + rounding

    floor = np.where(lines.is_equality | lines.on(program.is_binary), -np.inf, 0.0)
    flips = lines.on(program.two_valued & ~program.is_binary & (abs(program.A).sum(axis=0) == 0))
    j = lines.variable[flips]
    floor[flips] = np.maximum(-diagonal[j] * (program.upper[j] - program.lower[j]), 0.0)
    limits = Limits(np.maximum(least, floor), most, lines.h - ranges(lines.G, program.box)[0])
    return limits.proved_by("derivative_intervals", lines, lower=program.lower, upper=program.upper)


def tighten(
    program: Program,
    lines: Constraints,
    limits: Limits,
    values: tuple[float, float],
    budget: Budget,
) -> Limits:
    """One round of LPs over the coupled constraints. `values` holds f at an optimum."""
    size = len(program)
    is_signed = ~lines.is_equality & (limits.least >= 0)
    hulls = np.flatnonzero(is_signed & np.isfinite(limits.most) & np.isfinite(limits.slack))
    polytope = _relaxation(program, lines, limits, values, hulls)
    lower, upper = (bounds[size:].copy() for bounds in polytope.box(budget))
    slack, slack_answers = limits.slack.copy(), np.full(len(lines), -1)

    def minimum(cost: Floats) -> float:
        budget.spend(_QUESTION_COST)
        return polytope.minimum(cost, budget)

    for k in np.flatnonzero(lines.is_coupled & ~lines.is_equality):
        if budget.is_over() or polytope.is_empty:
            break
        cost = np.zeros(size + len(lines))
        cost[size + k] = 1.0
        if np.isfinite(limits.most[k]):  # else `box` has just asked this
            upper[k] = min(upper[k], -minimum(-cost))
        cost = np.append(lines.G[[k]].toarray()[0], np.zeros(len(lines)))
        if (room := lines.h[k] - minimum(cost)) < slack[k]:
            slack[k], slack_answers[k] = room, polytope.answers - 1
    if polytope.is_empty:
        evidence = {**lines.evidence, "values": np.array(values)}
        raise NoPoint(
            "the KKT conditions have no solution below the cutoff",
            Derivation("kkt_infeasible", evidence | farkas_ray(polytope), limits.steps),
        )
    least = np.where(lines.is_coupled, lower, limits.least)
    most = np.where(lines.is_coupled, upper, limits.most)
    found = polytope.evidence | {"slack_answers": slack_answers, "hulls": hulls}
    found["hull_most"], found["hull_slack"] = with_room(
        np.array([limits.most, limits.slack])[:, hulls]
    )
    tighter = replace(limits, least=least, most=most, slack=slack)
    return tighter.proved_by("big_m", lines, values=np.array(values), **found)


def farkas_ray(polytope: Polytope) -> dict[str, Any]:
    """The evidence that the polytope's latest answer gave for its being empty."""
    return {} if polytope.last is None else {"ray": polytope.last.duals}


def _relaxation(
    program: Program, lines: Constraints, limits: Limits, values: tuple[float, float], k: Ints
) -> Polytope:
    """Holds (x, mu) for each KKT point in the box whose value is within `values`.

    The constraints `k` get the row mu / M + slack / S <= 1.
    """
    ratio = with_room(limits.most[k]) / with_room(limits.slack[k])
    matrix = sparse.block_array(
        [
            [program.A, None],
            [2 * program.Q, lines.G.T],
            [sparse.csr_array(program.c[None]), sparse.csr_array(-lines.h[None])],
            [
                -sparse.diags_array(ratio) @ lines.G[k],
                sparse.eye_array(len(lines), format="csr")[k],
            ],
        ],
        format="csr",
    )
    room = tolerances.FEASIBILITY * (1 + abs(program.d) + np.abs(values))
    twice = 2 * (np.array(values) - program.d + room * [-1, 1])
    hull = with_room(limits.most[k]) - ratio * lines.h[k]
    hull += tolerances.NOISE * np.abs(ratio * lines.h[k])
    sides = (
        np.concatenate([program.row_lower, -program.c, twice[:1], np.full(len(k), -np.inf)]),
        np.concatenate([program.row_upper, -program.c, twice[1:], hull]),
    )
    lower, upper = limits.box
    box = np.append(program.lower, lower), np.append(program.upper, upper)
    return Polytope(linear_model(matrix, sides, box))
