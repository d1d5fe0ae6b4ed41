"""What has been shown so far, about the input as a minimisation of g in scaled variables.

Every rule keeps three things true:

1. For each feasible point with g <= `cutoff`, the `box` holds a feasible point that is no worse.
2. The `facts` hold at every feasible point of the box with g <= `cutoff`.
3. Some feasible point reaches the cutoff, if that is finite.

So if there is an optimum, the box holds one. Once KKT `conditions` are added, the first two speak
of one such optimum, with its multipliers.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from itertools import chain
from typing import NamedTuple

from kktref.checker.box import Box
from kktref.checker.constraints import Case, Constraint, between, box_of, translate
from kktref.checker.implication import Prover
from kktref.checker.polynomial import (
    Polynomial,
    add_product,
    both_signs,
    constant,
    degree,
    minus,
    plus,
    scaled,
    solved_for,
    substituted,
    variable,
    variables_of,
)
from kktref.checker.rational import INF, ONE, ZERO, Number, approximate, exact, is_finite, shortened
from kktref.checker.records import Record
from kktref.checker.space import Space
from kktref.checker.verdict import Rejection
from kktref.model import Model

_OWN_NAMES = ("rounding", "tolerance", "an optimum exists")


class Conditions(NamedTuple):
    """Wherever the `premises` hold, feasible or not, g equals the `linear` form."""

    premises: list[Constraint]
    linear: Polynomial


class Goal(NamedTuple):
    """`sign * variable >= floor`."""

    variable: int
    sign: int
    floor: Number

    def is_met(self, box: Box) -> bool:
        end = box.lower[self.variable] if self.sign > 0 else -box.upper[self.variable]
        return box.is_empty or bool(end >= self.floor)


class Proof:
    """The input's x_j is `origin[j] + scale[j] * s_j`, and its objective is `offset + unit * g`.

    Variable `size` stands for g. The certificate's variable k is `handles[k]`. `witness` encloses
    a feasible point. `derived` has the facts that are more than one inequality.
    """

    def __init__(self, model: Model, record: Record) -> None:
        self.model, self.size = model, len(model.variables)
        self.origin, self.scale = (record.numbers(key, self.size) for key in ("origin", "scale"))
        self.offset, self.unit = record.number("offset"), record.number("unit")
        row_scale = record.numbers("row_scale", len(model.rows))
        if min(*self.scale, *row_scale, self.unit * int(model.objective.sign), ONE) <= 0:
            raise record.malformed("a scale or the unit is 0 or has the wrong sign")
        self.space = Space()
        names = (*model.variables.names, "the objective")
        self.handles = [variable(self.space.new(name)) for name in names]
        self.images = [
            plus({(j,): scale}, origin)
            for j, (origin, scale) in enumerate(zip(self.origin, self.scale, strict=True))
        ]
        self.source = translate(model, self.space, self.images)
        self.stated = box_of(len(self.space.names), chain(*self.source.domains))
        self.rows = [
            row._replace(cases=tuple(self._divided(case, size) for case in row.cases))
            for row, size in zip(self.source.rows, row_scale, strict=True)
        ]
        self.objective = self.stated.reduced(
            self.as_minimised(self.source.objective), secants=False
        )
        self.hidden: dict[int, Polynomial] = {}
        self.derived: list[Constraint] = []
        if "hidden" in record:
            self._unfold(record.record("hidden"))
        self.box = self.stated.copy()
        self.facts = [side for row in range(len(self.rows)) for side in self._sides(row)]
        self.facts += both_signs(minus(variable(self.size), self.objective))
        self.witness: Box | None = None
        self.conditions: Conditions | None = None
        self.multipliers: set[int] = set()
        self.keeps_every_optimum, self.reached = True, INF
        self._rest, self._floor_of_parts = self.objective, ZERO
        self.assumptions: dict[str, list[str]] = defaultdict(list)
        self.atoms = self._atoms_in_use()
        self.in_atoms = {j for atom in self.atoms for j in self.space.parts(atom)}

    def _divided(self, case: Case, size: Number) -> Case:
        return tuple(scaled(self.stated.reduced(each, secants=False), 1 / size) for each in case)

    def as_minimised(self, objective: Polynomial) -> Polynomial:
        return scaled(plus(objective, -self.offset), 1 / self.unit)

    def _unfold(self, record: Record) -> None:
        """Let t occur in one row, and linearly in the objective, which pushes it against a side.

        Putting in its value at that side, and dropping the row and t's bounds, relaxes the model.
        """
        t, row = record.integer("variable", self.size), record.integer("row", len(self.rows))
        cost, own = self.objective.get((t,), 0), self.rows[row]
        sides = [each for each in own.cases[0] if own.is_plain and each.get((t,), 0) * cost > 0]
        others = [*self.rows[:row], *self.rows[row + 1 :], *self.source.sets]
        elsewhere = variables_of({m: ONE for m in self.objective if m != (t,)}).union(
            *(each.variables for each in others), *map(self.space.parts, self.space.atoms)
        )
        if not sides or t in elsewhere or not all(c.is_plain for c in self.source.domains[t]):
            raise Rejection(f"{own.name} does not give {self.space.names[t]} its value")
        self.hidden = {t: solved_for(t, sides[0])}
        self.objective = substituted(self.objective, self.hidden)
        self.rows[row] = Constraint.at_least_zero(own.name)
        self.stated.lower[t] = self.stated.upper[t] = ZERO

    def _sides(self, row: int) -> list[Polynomial]:
        """The row's lower and upper side. One that is absent or may be switched off is 0 >= 0."""
        rows, own = self.model.rows, self.rows[row]
        stated = iter(own.cases[0] if own.is_plain else ())
        ends = exact(rows.lower[row]), exact(rows.upper[row])
        return [next(stated, {}) if is_finite(end) else {} for end in ends]

    def _atoms_in_use(self) -> list[int]:
        used = self.source.calls.union(variables_of(self.objective), *self.row_variables())
        for atom in reversed(self.space.atoms):
            if atom in used:
                used |= self.space.parts(atom)
        return sorted(used & self.space.atoms.keys())

    def row_variables(self) -> list[set[int]]:
        """The variables of each row and each set."""
        return [each.variables for each in (*self.rows, *self.source.sets)]

    def unconstrained(self) -> set[int]:
        """The variables that are only in the objective's own terms, with no hole in their range."""
        held = self.in_atoms.union(*self.row_variables(), self.stated.pieces)
        return {*range(self.size)} - held

    @property
    def cutoff(self) -> Number:
        return self.box.upper[self.size]

    def reach(self, value: Number, stated: Number | None = None) -> None:
        """A feasible point has g <= value. A hidden objective may be `stated` higher."""
        self.box.tighten(self.size, upper=value)
        self.reached = min(self.reached, value if stated is None else stated)

    def bound_part(self, part: Polynomial, bound: Number) -> None:
        """The part is at least this. So g is, with the parts before it and a bound on the rest."""
        self.add(plus(part, -bound))
        self._rest, self._floor_of_parts = minus(self._rest, part), self._floor_of_parts + bound
        rests = (ZERO if part == self.objective else -INF), self.box.lowest(self._rest)
        self.box.tighten(self.size, lower=max(bound + rests[0], self._floor_of_parts + rests[1]))

    def fixed_outside(self, free: Iterable[int]) -> dict[int, Polynomial]:
        """The values of all other variables."""
        others = sorted({*range(self.size)} - {*free, *self.hidden})
        for j in others:
            if not self.box.is_fixed(j):
                raise Rejection(f"{self.space.names[j]} is neither fixed nor in the conditions")
        return {j: constant(self.box.lower[j]) for j in others}

    def assume(self, name: str, detail: str) -> None:
        self.assumptions[name].append(detail)

    def trust(self, name: str, detail: str) -> None:
        """An assumption that the certificate names. It must not pass for one of the checker's."""
        self.assume(f"unchecked {name}" if name.strip().lower() in _OWN_NAMES else name, detail)

    def fail(self, record: Record, claim: str) -> None:
        """The claim does not follow. The step may name an assumption that it then rests on."""
        if "otherwise" not in record:
            raise Rejection(f"{claim} does not follow")
        self.trust(record.text("otherwise"), claim)

    def require_optimum(self, use: str) -> None:
        """One exists on a compact set, and on a polyhedron if g has a bound (Frank and Wolfe)."""
        box = self.box
        is_bounded = is_finite(*box.lower[: self.size], *box.upper[: self.size])
        is_linear = all(degree(each) < 2 for row in self.rows for each in row.cases[-1])
        has_bound = max(box.lower[self.size], box.lowest(self.objective)) > -INF
        if not box.is_empty and (self.atoms or not (is_bounded or (is_linear and has_bound))):
            self.assume("an optimum exists", use)

    def require_no_conditions(self) -> None:
        if self.conditions is not None:
            raise Rejection("this rule cannot come after KKT conditions")

    def add(self, fact: Polynomial) -> None:
        self.facts.append(fact)
        self.box.absorb(fact)

    def learn(self, *facts: Polynomial) -> None:
        """Facts that get no number."""
        self.derived.append(Constraint.at_least_zero("", *facts))
        for fact in facts:
            self.box.absorb(fact)

    def add_conditions(
        self, zeros: list[Polynomial], pairs: list[tuple[Polynomial, Polynomial]], form: Polynomial
    ) -> None:
        """Some optimum meets these equations, and has a 0 in each pair. There g is the `form`."""
        sides = [side for each in zeros for side in both_signs(each)]
        sets = [Constraint("complementarity", (pair,), "sos1") for pair in pairs]
        self.conditions = Conditions(
            [Constraint.at_least_zero("the KKT equations", *sides), *sets], form
        )
        self.derived += sets
        self.learn(*sides, *both_signs(minus(form, self.objective)))
        self.learn(*between(form, *self.box.ends(self.size)))

    def new_variable(self, name: str, lower: Number = -INF, upper: Number = INF) -> Polynomial:
        """One of the KKT conditions, which the certificate can name from now on."""
        index = self.space.new(name)
        self.box.grow(index + 1)
        self.box.tighten(index, lower, upper)
        self.multipliers.add(index)
        self.handles.append(variable(index))
        return variable(index)

    def add_switch(self, one: Polynomial, other: Polynomial) -> Polynomial:
        """Where `one * other` is 0, a binary that is 1 just if the first is not 0."""
        switch = self.new_variable("a switch", ZERO, ONE)
        self.box.integers |= variables_of(switch)
        off, on = both_signs(switch) + both_signs(one), both_signs(plus(switch, -ONE))
        self.derived.append(Constraint("a switch", (off, on + both_signs(other))))
        return switch

    def knowledge(self) -> list[Constraint]:
        """All that is known beside the box, with g written out."""
        written = {self.size: self.objective}
        facts = [substituted(fact, written) for fact in self.facts]
        facts += between(self.objective, *self.box.ends(self.size))
        others = [*self.rows, *self.source.sets, *(c for own in self.source.domains for c in own)]
        splits = [each for each in others if not each.is_plain]
        return [Constraint.at_least_zero("", *filter(None, facts)), *splits, *self.derived]

    def prover(self) -> Prover:
        self.box.grow(len(self.space.names))
        return Prover(self.box.copy(), self.knowledge())

    def polynomial(self, record: Record) -> Polynomial:
        """`constant`, plus each of the `coefs` times its `first` variable and its `second`.

        A second variable of -1 is none.
        """
        coefs, count = record.numbers("coefs"), len(self.handles)
        first = record.indices("first", count, len(coefs))
        second = [-1] * len(coefs)
        if "second" in record:
            second = record.integers("second", count, len(coefs), -1).tolist()
        total, factors = constant(record.number("constant")), [*self.handles, constant(ONE)]
        for coef, i, j in zip(coefs, first, second, strict=True):
            add_product(total, coef, factors[i], factors[j])
        return total

    def goals(self, record: Record) -> list[Goal]:
        """The bounds that a step claims."""
        found = []
        for key, sign in (("lower", 1), ("upper", -1)):
            part = record.record(key)
            values = part.numbers("values")
            variables = part.indices("variables", self.size, len(values))
            for j, value in zip(variables, values, strict=True):
                found.append(Goal(j, sign, sign * self.coordinate(j, value)))
        return found

    def coordinate(self, j: int, value: Number) -> Number:
        """A scaled bound of the input may be no double. Either neighbour then stands for it."""
        ends = (end for end in self.stated.ends(j) if value in shortened(end, end))
        return value if value in self.stated.ends(j) else next(ends, value)

    def adopt(self, record: Record, derived: Box, box: Box) -> None:
        """Move the box in to the step's claims, which must hold on the `derived` box."""
        if record.flag("empty") and not derived.is_empty:
            self.fail(record, "that no point is left")
        for goal in (goals := self.goals(record)):
            if not goal.is_met(derived):
                self.fail(record, self.describe(goal))
        impose(goals, box)
        box.is_empty |= record.flag("empty")

    def describe(self, goal: Goal) -> str:
        j, sign, floor = goal
        value = approximate(self.origin[j] + self.scale[j] * sign * floor)
        return f"the bound {self.space.names[j]} {'>=' if sign > 0 else '<='} {value!r}"


def impose(goals: Iterable[Goal], box: Box) -> None:
    for j, sign, floor in goals:
        box.tighten(j, *((floor, INF) if sign > 0 else (-INF, -floor)))
