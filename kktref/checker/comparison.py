"""The last step: the output has the input's optimum.

Backward, every constraint of the input must follow from the output's, and the input's objective
must be no worse than the output's. Forward, a point that the proof has kept gets a value for each
new variable, and must satisfy every constraint of the output, with an objective that is no worse.
"""

from collections import defaultdict
from functools import cache, cached_property, partial

from kktref.checker.constraints import Constraint, box_of, translate
from kktref.checker.definitions import Definitions
from kktref.checker.implication import ROUNDING, Prover, verbatim
from kktref.checker.polynomial import (
    Polynomial,
    add_multiple,
    both_signs,
    minus,
    scaled,
    substituted,
    variable,
    variables_of,
)
from kktref.checker.proof import Proof
from kktref.checker.rational import ONE, ZERO, Number, exact
from kktref.checker.records import Record
from kktref.checker.verdict import Rejection
from kktref.model import Model

_OBJECTIVE = "the objective"
_OFFSET_SHARE = ONE / 10**5
"""Rounding the objective's constant counts as if that were a coefficient this much smaller."""


class Comparison:
    """The record may name, for a kind of constraint, an assumption on which these then rest."""

    def __init__(self, proof: Proof, output: Model, record: Record) -> None:
        if output.objective.sense != proof.model.objective.sense:
            raise Rejection("the objective has the other sense")
        self._proof, self._excuses = proof, record.record("otherwise")
        self._may_round, self._has_rounded = record.flag("rounded"), False
        self._new = Definitions(proof, output, record)
        self._written = translate(output, proof.space, self._new.images)
        self._objective = proof.as_minimised(self._written.objective)
        self._values = dict(proof.hidden)
        for own, value in self._new.values.items():
            self._values[own] = substituted(value, self._values)
        self._is_on_side = cache(self._is_on_side_of_value)

    def run(self) -> None:
        is_void = self._proof.box.is_empty and self._of_output.box.is_empty
        if self._written.calls != self._proof.source.calls and not is_void:
            self._fail("expressions", "that the output has just the functions of the input")
        self._backward()
        self._forward()

    def _fail(self, kind: str, claim: str) -> None:
        if kind not in self._excuses:
            raise Rejection(f"{claim} does not follow")
        self._proof.trust(self._excuses.text(kind), claim)

    def _has_atoms(self, claim: Constraint) -> bool:
        return not claim.variables.isdisjoint(self._proof.space.atoms)

    def _shows(self, prover: Prover, *forms: Constraint) -> bool:
        """Any of the forms of one claim; if need be, only up to the rounding of its numbers."""
        proof, name = self._proof, forms[0].name
        # The last form is the claim as it was stated. In the others its terms may have cancelled.
        size = max((abs(each[m]) for each in forms[-1].cases[0] for m in each if m), default=ZERO)
        size = self._objective_size if name == _OBJECTIVE else size
        # A search that fails is slow, so the exact one comes second once there is no use in it.
        for rounding in (ROUNDING, ZERO) if self._has_rounded else (ZERO, ROUNDING):
            is_allowed = self._may_round or not rounding
            if is_allowed and any(prover.shows(form, rounding, size) for form in forms):
                if rounding and not self._has_rounded:
                    detail = f"that the output's last digits do not matter, as in {name}"
                    proof.assume("rounding", detail)
                    self._has_rounded = True
                return True
        return False

    @cached_property
    def _objective_size(self) -> Number:
        """Its largest coefficient, and a share of the parts that were summed into its constant."""
        proof, stated = self._proof, self._proof.model.objective
        parts = [exact(c) * x for c, x in zip(stated.linear.tolist(), proof.origin, strict=True)]
        constants = sum(map(abs, (proof.offset, exact(stated.constant), *parts))) / abs(proof.unit)
        return max(map(abs, self._objective.values()), default=ZERO) + _OFFSET_SHARE * constants

    @cached_property
    def _of_output(self) -> Prover:
        constraints = self._written.constraints
        box = box_of(len(self._proof.space.names), constraints)
        for j in self._new.unused:  # the output does not have them, so they may be chosen
            box.tighten(j, ZERO, ZERO)
        return Prover(box, constraints)

    def _backward(self) -> None:
        proof, prover, replaced = self._proof, self._of_output, self._new.replaced
        if proof.conditions is not None:
            premises, linear = proof.conditions
            if all(self._shows(prover, each) for each in premises):
                prover.learn(Constraint("", (both_signs(minus(linear, proof.objective)),)))
        stated = {verbatim(each) for each in self._written.constraints}
        gain = minus(self._objective, proof.as_minimised(proof.source.objective))
        for own in (*proof.source.constraints, Constraint.at_least_zero(_OBJECTIVE, gain)):
            claim = own.mapped(partial(substituted, images=replaced)) if replaced else own
            if verbatim(claim) in stated:
                continue
            if claim.is_plain:
                self._learn_unlifted(claim)
            unlifted = claim.mapped(partial(self._without_values, sign=1))
            if not self._shows(prover, *([claim] if unlifted == claim else [unlifted, claim])):
                is_objective = own.name == _OBJECTIVE or bool(own.variables & replaced.keys())
                kind = "additions" if is_objective else "rows" if claim.is_plain else "logic"
                kind = "expressions" if self._has_atoms(claim) else kind
                self._fail(kind, f"that the output keeps {claim.name} of the input")

    def _without_values(self, polynomial: Polynomial, sign: int) -> Polynomial:
        """With values in place of new variables, where `sign` times the result is then no more."""
        total = dict(polynomial)
        for own in reversed(self._new.values) if variables_of(total) & self._values.keys() else ():
            coef = total.get((own,))
            if coef and self._is_on_side(own, sign if coef > 0 else -sign):
                del total[own,]
                add_multiple(total, coef, self._new.values[own])
        return total

    def _is_on_side_of_value(self, own: int, sign: int) -> bool:
        excess = scaled(minus(variable(own), self._new.values[own]), sign * ONE)
        name = f"the rows of {self._proof.space.names[own]}"
        return self._shows(self._of_output, Constraint.at_least_zero(name, excess))

    @cached_property
    def _lifted_rows(self) -> dict[object, list[Polynomial]]:
        """The output's inequalities in new variables, by the products that they stand for."""
        found = defaultdict(list)
        for row in self._written.rows:
            for fact in row.cases[0] if row.is_plain else ():
                if variables_of(fact) & self._new.values.keys():
                    found[self._products(substituted(fact, self._values))].append(fact)
        return found

    def _products(self, polynomial: Polynomial) -> object:
        return frozenset(m for m in self._of_output.box.reduced(polynomial) if len(m) == 2)

    def _learn_unlifted(self, claim: Constraint) -> None:
        for products in filter(None, map(self._products, claim.cases[0])):
            facts = self._lifted_rows.pop(products, ())
            unlifted = (self._without_values(fact, -1) for fact in facts)
            self._of_output.learn(Constraint.at_least_zero("", *unlifted))

    def _forward(self) -> None:
        proof, written = self._proof, self._written
        stated, prover = {verbatim(each) for each in proof.source.constraints}, proof.prover()
        kept = {k for k, j in self._new.kept.items() if j not in proof.hidden}
        gain = Constraint.at_least_zero(_OBJECTIVE, minus(proof.objective, self._objective))
        added = [each for k, own in enumerate(written.domains) if k not in kept for each in own]
        for claim in (each for k in sorted(kept) for each in written.domains[k]):
            if verbatim(claim) not in stated and not prover.shows(claim):
                raise Rejection(f"{claim.name} in the output does not follow")
        for own in (*added, *written.rows, *written.sets, gain):
            claim = own.mapped(partial(substituted, images=self._values))
            is_stated = verbatim(claim) in stated and claim.variables.isdisjoint(proof.hidden)
            if not is_stated and not self._shows(prover, claim):
                kind = "expressions" if self._has_atoms(claim) else "additions"
                self._fail(kind, f"that {claim.name} in the output keeps the optimum")
