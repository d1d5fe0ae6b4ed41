"""Forward and backward interval propagation over all rows at once.

Solvers accept a row that is violated by `FEASIBILITY`, so each row is widened by that much before
anything is derived from it. Data that is inconsistent by less can then neither cross two bounds
nor start an error that grows from round to round.
"""

import math
from typing import NamedTuple

import numpy as np

from kktref import tolerances
from kktref.analysis.intervals import column_intervals
from kktref.analysis.row_terms import RowTerms
from kktref.analysis.sums import Sums, difference
from kktref.budget import Budget
from kktref.model import Bools, Floats, Ints, Model, Op
from kktref.model.interval import Interval, scale, unscale
from kktref.model.operators import FUNCTIONS
from kktref.model.operators.product import factor
from kktref.model.tape import Group, tape_of

_ROUNDS = 50
_WORK = 20_000_000
"""Terms visited, over all rounds."""
_WORK_PER_GROUP = 2_000
"""The fixed cost of one group of steps, in terms."""
_UNLIMITED = Budget()


class Propagated(NamedTuple):
    """A box within `Variables.box()`; or that box itself, and why no point is feasible."""

    lower: Floats
    upper: Floats
    infeasible: str | None = None


def propagate(model: Model, cutoff: float = math.inf, budget: Budget = _UNLIMITED) -> Propagated:
    """A box around all feasible points whose objective, as one to minimise, is at most `cutoff`."""
    stated = Interval(*model.variables.box())
    with np.errstate(all="ignore"):
        try:
            box = _Propagator(model, cutoff, budget, keeps_signs=True).run(stated)
        except _Conflict:
            # Solvers also accept violated bounds. Only a conflict that survives those is a proof.
            loose = _loosened(stated, ~model.variables.is_integer)
            try:
                box = _Propagator(model, cutoff, budget, keeps_signs=False).run(loose)
            except _Conflict as conflict:
                return Propagated(*stated, str(conflict))
    # A range outside the stated one by less than the tolerance shrinks to the nearest point.
    return Propagated(
        np.maximum(np.minimum(box.lo, stated.hi), stated.lo),
        np.minimum(np.maximum(box.hi, stated.lo), stated.hi),
    )


class _Conflict(Exception):
    """No point is left; the message says where."""


class _Propagator:
    """With `keeps_signs`, the widening of rows does not push a continuous term across zero.

    Zero carries no error that could grow, and much depends on it: 0 * inf is 0, -1e-6 * inf is not.
    """

    def __init__(self, model: Model, cutoff: float, budget: Budget, *, keeps_signs: bool) -> None:
        self._model, self._budget, self._cutoff = model, budget, cutoff
        self._width = len(model.variables)
        self._is_integer = model.variables.is_integer
        self._terms, self._tape = RowTerms.of(model), tape_of(model.expressions)
        self._sides = _sides(model, cutoff)
        self._wide_sides = _loosened(self._sides, np.True_)
        self._keeps_sign = keeps_signs & ~self._terms.holds(self._is_integer)
        # Solvers drop a free row unread, so it does not confine a function to its domain.
        counts = np.isfinite(self._sides.lo) | np.isfinite(self._sides.hi)
        counts[-1] = True
        self._is_needed = self._tape.used_by(counts[model.expressions.row])

    def run(self, box: Interval) -> Interval:
        box = self._settled(box, box)
        cost = len(self._terms.row) + len(self._tape.children) + 1
        cost += _WORK_PER_GROUP * len(self._tape.groups)
        for _ in range(min(self._budget.work(_ROUNDS), self._budget.work(_WORK / cost))):
            if self._budget.expired():
                break
            before, box = box, self._round(box)
            if not _has_gained(before, box):
                break
        return box

    def _round(self, box: Interval) -> Interval:
        columns = column_intervals(self._tape, box)
        sums = Sums(self._terms.intervals(columns), self._terms.row, len(self._sides.lo))
        self._check_rows(sums.total())
        for column, interval in self._terms.inverses(self._allowed(sums.others()), columns):
            _narrow(columns, column, interval)
        found, steps = columns.at(slice(self._width)), columns.at(slice(self._width, None))
        for group in reversed(self._tape.groups):
            if self._budget.expired():
                break
            self._pass_down(group, steps)
        leaves = self._tape.leaves
        _narrow(found, self._tape.variable[leaves], steps.at(leaves))
        return self._settled(found, box)

    def _allowed(self, others: Interval) -> Interval:
        """The values that each term may take, given the other terms of its row."""
        row = self._terms.row
        lo, hi = difference(self._wide_sides.at(row), others)
        is_positive = self._keeps_sign & (self._sides.lo[row] >= others.hi)
        is_negative = self._keeps_sign & (self._sides.hi[row] <= others.lo)
        return Interval(
            np.where(is_positive, np.maximum(lo, 0.0), lo),
            np.where(is_negative, np.minimum(hi, 0.0), hi),
        )

    def _pass_down(self, group: Group, steps: Interval) -> None:
        """Narrow the children of a group's steps to what the steps' own intervals allow."""
        tape, own = self._tape, steps.at(group.steps)
        children = tape.children[group.edges]
        operands = steps.at(children)
        if group.op == Op.SUM:
            weight = tape.weight[group.edges]
            others = Sums(scale(weight, operands), group.owner, group.size).others()
            found = unscale(weight, difference(own.at(group.owner), others))
        elif group.op == Op.PRODUCT:
            partners = operands.at(np.arange(len(children)) ^ 1)
            found = factor(own.at(group.owner), partners, operands)
        else:
            found = FUNCTIONS[group.op].inverse(own, operands, tape.parameter[group.steps])
        is_needed = self._is_needed[group.steps]
        is_usable = (is_needed & (own.lo <= own.hi))[group.owner]
        if (is_needed & _is_clearly_empty(own)).any():
            step = group.steps.start + int(np.argmax(is_needed & _is_clearly_empty(own)))
            raise _Conflict(f"an expression in {self._user_of(step)} can take no value")
        _narrow(steps, children[is_usable], found.at(is_usable))

    def _settled(self, found: Interval, before: Interval) -> Interval:
        """Round integer bounds. Bounds that cross by a hair prove nothing, and are not taken."""
        lo, hi = found
        lo = np.where(self._is_integer, np.ceil(lo - _integer_slack(lo)) + 0.0, lo)
        hi = np.where(self._is_integer, np.floor(hi + _integer_slack(hi)), hi)
        is_empty = _is_clearly_empty(Interval(lo, hi))
        if is_empty.any():
            name = self._model.variables.names[int(is_empty.argmax())]
            raise _Conflict(f"no value is left for variable {name}")
        is_usable = lo <= hi
        return Interval(
            np.where(is_usable & (lo < tolerances.INFINITY), lo, before.lo),
            np.where(is_usable & (hi > -tolerances.INFINITY), hi, before.hi),
        )

    def _check_rows(self, activity: Interval) -> None:
        reachable = activity.meet(self._wide_sides)
        if (reachable.lo > reachable.hi).any():
            row = int(np.argmax(reachable.lo > reachable.hi))
            if row == len(self._model.rows):
                raise _Conflict("the objective cannot reach the cutoff")
            raise _Conflict(
                f"{self._row_name(row)} stays within [{activity.lo[row]:.9g}, "
                f"{activity.hi[row]:.9g}] but must be in "
                f"[{self._sides.lo[row]:.9g}, {self._sides.hi[row]:.9g}]"
            )

    def _user_of(self, step: int) -> str:
        uses = self._tape.uses
        expression = uses.expression[np.argmax(uses.step == step)]
        return self._row_name(int(self._model.expressions.row[expression]))

    def _row_name(self, row: int) -> str:
        names = self._model.rows.names
        return f"row {names[row]}" if 0 <= row < len(names) else "the objective"


def _sides(model: Model, cutoff: float) -> Interval:
    """The sides of the rows that always bind, and last those of the cutoff row."""
    binds, minimises = model.always_binds, model.objective.sign > 0
    return Interval(
        np.append(np.where(binds, model.rows.lower, -np.inf), -np.inf if minimises else -cutoff),
        np.append(np.where(binds, model.rows.upper, np.inf), cutoff if minimises else np.inf),
    )


def _tolerance(values: Floats) -> Floats:
    return tolerances.FEASIBILITY * np.clip(np.abs(values), 1.0, tolerances.INFINITY)


def _integer_slack(values: Floats) -> Floats:
    size = np.minimum(np.abs(values), tolerances.INFINITY)
    return tolerances.FEASIBILITY + tolerances.DATA_PRECISION * size


def _loosened(x: Interval, which: Bools | np.bool_) -> Interval:
    return Interval(x.lo - which * _tolerance(x.lo), x.hi + which * _tolerance(x.hi))


def _is_clearly_empty(x: Interval) -> Bools:
    return x.lo - x.hi > _tolerance(x.lo)


def _narrow(intervals: Interval, index: Ints, found: Interval) -> None:
    np.maximum.at(intervals.lo, index, found.lo)
    np.minimum.at(intervals.hi, index, found.hi)


def _has_gained(before: Interval, after: Interval) -> bool:
    """Whether a bound became finite, or moved by a share of its range or of its own size."""
    width = before.hi - before.lo
    for old, new in zip(before, after, strict=True):
        unit = np.minimum(width, np.maximum(np.abs(new), 1.0))
        least = np.maximum(tolerances.SMALLEST_GAIN * unit, _tolerance(new))
        if (np.abs(new - old) > least).any():
            return True
    return False
