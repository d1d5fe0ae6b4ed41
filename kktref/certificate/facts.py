"""What the checker knows by now, in the canonical variables that a relaxation uses."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from kktref.certificate.steps import Fields, Steps
from kktref.model import OBJECTIVE, Floats, QuadraticTerms, Sparse
from kktref.passes.base import State
from kktref.relaxation.cuts import Cuts

Polynomial: TypeAlias = dict[tuple[int, ...], float]
"""Nonzero coefficients by sorted monomial. The variable after the model's last is f."""

Key: TypeAlias = frozenset[tuple[tuple[int, ...], float]]


class Unproved(Exception):
    """A derivation rests on something for which the checker has no rule."""


def key_of(polynomial: Polynomial) -> Key:
    return frozenset(polynomial.items())


def negated(polynomial: Polynomial) -> Polynomial:
    return {monomial: -coef for monomial, coef in polynomial.items()}


def nonzero(polynomial: Polynomial) -> Polynomial:
    return {monomial: float(coef) for monomial, coef in polynomial.items() if coef}


def row_terms(linear: Sparse, quadratic: QuadraticTerms, row: int) -> Polynomial:
    span = slice(*linear.indptr[row : row + 2])
    singles = zip(zip(linear.indices[span].tolist()), linear.data[span].tolist(), strict=True)
    return dict(singles) | _products(quadratic.of_row(row))


def _products(terms: QuadraticTerms) -> Polynomial:
    pairs = zip(terms.first.tolist(), terms.second.tolist(), strict=True)
    return dict(zip(pairs, terms.coef.tolist(), strict=True))


def slacks(cuts: Cuts) -> Iterator[Polynomial]:
    """Each row's, and for an equality then its negative."""
    size = cuts.linear.shape[1]
    for row in range(len(cuts)):
        slack = negated(row_terms(cuts.linear, cuts.quadratic, row))
        slack = nonzero(slack | {(): cuts.upper[row], (size,): cuts.objective[row]})
        yield from (slack, negated(slack))[: 1 + cuts.is_equality]


class Facts:
    """`floors` has the lower bounds, and then minus the upper ones, of a box around the checker's.

    `numbers` has the facts that were written, so that none is written twice. While an `attempt`
    lasts, `name` is the assumption on which its steps may fall back, if there is one.
    """

    def __init__(self, steps: Steps) -> None:
        self.steps, self.size = steps, len(steps.columns)
        self.floors = np.full(2 * self.size, -np.inf)
        self.numbers: dict[Hashable, int] = {}
        self.cuts: set[Key] = set()
        self._seen: set[Cuts] = set()
        self.name: str | None = None
        self.cutoff = np.inf
        self.columns: list[int] = [*steps.columns.tolist(), steps.value]
        form = steps.form
        self.is_rounded = bool(
            form.inverse.origin.any() or form.hidden or len(form.source.expressions)
        )

    def attempt(self, name: str | None, state: State, write: Callable[[], object]) -> bool:
        """False if writing ends in `Unproved`. All that it wrote is then taken back."""
        steps, (lower, upper) = self.steps, state.model.variables.box()
        self.name, self.cutoff = name, state.cutoff
        floors = np.maximum(self.floors, np.append(lower, -upper))
        self.floors, known = floors.copy(), len(self.numbers)
        for cuts in (each for each in state.cuts if each not in self._seen):
            self._seen.add(cuts)
            self.cuts.update(map(key_of, slacks(cuts)))
        lines, facts, assumptions = len(steps.lines), steps.facts, len(steps.assumptions)
        try:
            write()
        except Unproved:
            del steps.lines[lines:], steps.assumptions[assumptions:]
            steps.facts, self.floors = facts, floors
            while len(self.numbers) > known:
                self.numbers.popitem()
            return False
        return True

    def write(self, rule: str, count: int = 0, *, may_fail: bool = False, **fields: Any) -> int:
        """Returns the first new fact. Any step may fail if the canonical numbers are rounded."""
        if may_fail and self.name is None:
            raise Unproved
        otherwise = (
            self.name if (may_fail or self.is_rounded) and not fields.get("loosen") else None
        )
        self.steps.write(rule, count, **fields, otherwise=otherwise)
        return self.steps.facts - count

    def fields(self, polynomial: Polynomial) -> Fields:
        columns, terms = self.columns, {m: coef for m, coef in polynomial.items() if m}
        if not np.isfinite(sum(polynomial.values())):
            raise Unproved
        found = {
            "constant": polynomial.get((), 0.0),
            "coefs": [*terms.values()],
            "first": [columns[m[0]] for m in terms],
        }
        second = [columns[m[1]] if m[1:] else -1 for m in terms]
        return found | {"second": second} if max(second, default=-1) >= 0 else found

    @cached_property
    def rows(self) -> dict[Key, int]:
        """The slack of each side of the model's quadratic rows, and of the definition of f."""
        model, steps, found = self.steps.form.model, self.steps, {}
        is_plain = np.append(model.always_binds, True)
        is_plain[model.expressions.row] = False
        for row in np.flatnonzero(is_plain[:-1]).tolist():
            terms = row_terms(model.rows.linear, model.quadratic, row)
            lower, upper = model.rows.lower[row], model.rows.upper[row]
            for k, slack in enumerate((terms | {(): -lower}, negated(terms) | {(): upper})):
                found[key_of(nonzero(slack))] = int(steps.sides[2 * row + k])
        if is_plain[OBJECTIVE]:
            terms = self.objective | {(self.size,): -1.0}
            found[key_of(negated(terms))] = steps.objective_fact
            found[key_of(terms)] = steps.objective_fact + 1
        return found

    @cached_property
    def objective(self) -> Polynomial:
        """Its linear and quadratic terms."""
        model = self.steps.form.model
        terms: Polynomial = {(j,): coef for j, coef in enumerate(model.objective.linear.tolist())}
        return nonzero(terms | _products(model.quadratic.of_row(OBJECTIVE)))

    def find(self, key: Key) -> int | None:
        return self.rows.get(key, self.numbers.get(key))

    def lemmas(self, claims: Sequence[Polynomial], *, may_fail: bool = False) -> list[int]:
        """The facts of claims that follow from the box or repeat a cut. New ones are written."""
        keys = [*map(key_of, claims)]
        new = {k: claim for k, claim in zip(keys, claims, strict=True) if self.find(k) is None}
        if new:
            fields = [*map(self.fields, new.values())]
            first = self.write("inequalities", len(new), may_fail=may_fail, claims=fields)
            self.numbers |= {key: first + k for k, key in enumerate(new)}
        return [self.rows[key] if key in self.rows else self.numbers[key] for key in keys]

    def floor_claim(self, side: int, floor: float) -> Polynomial:
        return nonzero({(side % self.size,): 1.0 if side < self.size else -1.0, (): -floor})

    def propagate(self, floors: Floats, facts: Sequence[int] = ()) -> None:
        """Reach these floors by interval propagation on the rows and some facts."""
        old, new, size = self.floors, np.maximum(self.floors, floors), self.size
        if (new > old).any():
            claims = self.steps.bounds((old[:size], -old[size:]), (new[:size], -new[size:]))
            may_fail = len(self.steps.form.model.expressions) > 0
            self.write("interval", may_fail=may_fail, facts=[*facts] or None, **claims)
            self.floors = new

    def objective_range(self, lower: float, upper: float) -> None:
        """The ends of f's column come from the terms of the objective, or from the cutoff."""
        if OBJECTIVE in self.steps.form.model.expressions.row:
            raise Unproved
        for k, (sign, end) in enumerate(((1.0, lower), (-1.0, upper))):
            is_range = np.isfinite(end) and (sign > 0 or end < self.cutoff)
            if is_range and (key := ("range", sign, end)) not in self.numbers:
                claim = self.fields({(self.size,): sign, (): -sign * end})
                facts = [self.steps.objective_fact + k]
                self.numbers[key] = self.write(
                    "multipliers", 1, claim=claim, facts=facts, weights=[1.0], loosen=True
                )
