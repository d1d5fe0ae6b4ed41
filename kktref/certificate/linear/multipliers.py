"""The multipliers of one LP as a step of the certificate."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from kktref.certificate.facts import Facts, Polynomial, Unproved
from kktref.certificate.linear.exact import cost_of, exact_weights, program_of
from kktref.certificate.linear.rows import Row, Rows
from kktref.certificate.steps import Fields
from kktref.derivation import Derivation
from kktref.model import Floats
from kktref.relaxation.linear.certified import certify

RULES = ("linear_multipliers", "conic_multipliers")


class Multipliers:
    def __init__(self, facts: Facts) -> None:
        self._facts, self._rows = facts, Rows(facts)

    def prove(self, claim: Polynomial, proof: Derivation) -> int:
        """The claim is the LP's cost less its bound, or less some terms of its Lagrangian too."""
        if proof.rule not in RULES:
            raise Unproved
        return self._write(claim, proof.evidence, _dense(proof.evidence))

    def prove_empty(self, proof: Derivation) -> None:
        """From a Farkas ray, which is recorded as the solver gave it."""
        if proof.rule not in RULES:
            raise Unproved
        data, facts = proof.evidence, self._facts
        program, size = program_of(data), facts.size
        if program.lower[size] > program.upper[size]:
            self._require_box(data)
            facts.objective_range(program.lower[size], program.upper[size])
            facts.write("interval", empty=True)
            return
        found = certify(program, cost_of(data), _dense(data))
        if not found.bound > 0:
            raise Unproved
        self._write({(): -found.bound / 2}, data, found.multipliers)

    def _require_box(self, data: Mapping[str, Any]) -> None:
        size = self._facts.size
        if (np.append(data["lower"][:size], -data["upper"][:size]) > self._facts.floors).any():
            raise Unproved

    def _write(self, claim: Polynomial, data: Mapping[str, Any], y: Floats) -> int:
        facts, size, places = self._facts, self._facts.size, np.flatnonzero(y).tolist()
        self._require_box(data)
        rows = dict(zip(places, self._rows.used_by(data, places, y[places].tolist()), strict=True))
        if (size,) in claim or any((size,) in row.slack for row in rows.values()):
            facts.objective_range(data["lower"][size], data["upper"][size])
        exact = exact_weights(program_of(data), cost_of(data), y)
        fractions = [
            {"fact": self._verbatim(rows.pop(k), abs(y[k])), "weight": _text(weight)}
            for k, weight in exact.items()
        ]
        return facts.write(
            "multipliers",
            1,
            # These are not the very multipliers for which the bound was proved.
            may_fail=bool(exact) and facts.name is not None,
            loosen=facts.name is None or None,
            claim=facts.fields(claim),
            fractions=fractions or None,
            **self._combination([*rows.values()], np.abs(y[[*rows]]).tolist()),
        )

    def _verbatim(self, row: Row, weight: float) -> int:
        """A fact with the row's own numbers."""
        facts = self._facts
        if row.kind == "form" and weight != 1:
            raise Unproved
        if row.kind in ("lemma", "unknown"):
            return facts.lemmas([row.slack], may_fail=row.kind == "unknown")[0]
        if row.kind == "form" or row.key not in facts.numbers:
            fields = self._combination([row], [1.0])
            facts.numbers[row.key] = facts.write(
                "multipliers", 1, claim=facts.fields(row.slack), **fields
            )
        return facts.numbers[row.key]

    def _combination(self, rows: Sequence[Row], weights: Sequence[float]) -> Fields:
        """The fields that subtract these multiples. The facts that they need are written first."""
        facts, numbers = self._facts, self._facts.numbers
        new = [row for row in rows if row.key not in facts.rows and row.key not in numbers]
        for kind in ("lemma", "unknown"):
            facts.lemmas([row.slack for row in new if row.kind == kind], may_fail=kind == "unknown")
        self._write_products(new)
        chosen, corners, forms = [], [], []
        for row, weight in zip(rows, weights, strict=True):
            if row.kind == "corner":
                corners.append((*row.sides, weight))
            elif row.kind == "form":
                forms.append(facts.fields(row.slack))
            else:
                chosen.append((self._fact_of(row), weight))
        fields = _by_field(("facts", "weights"), chosen)
        corner_fields = _by_field(("first", "second", "weights"), corners)
        return fields | {"corners": corner_fields or None, "forms": forms or None}

    def _fact_of(self, row: Row) -> int:
        fact = self._facts.find(row.key)
        if fact is None and (fact := self._facts.numbers.get((row.kind, row.key))) is None:
            raise Unproved
        return fact

    def _write_products(self, rows: Sequence[Row]) -> None:
        facts = self._facts
        new = {("product", row.key): row for row in rows if row.kind == "product"}
        new = {key: row for key, row in new.items() if key not in facts.numbers}
        if new:
            claims = [
                {"fact": row.sides[0], "factor": facts.fields(row.factor or {})}
                for row in new.values()
            ]
            numbers = facts.steps.write("products", len(new), claims=claims)
            facts.numbers |= dict(zip(new, numbers.tolist(), strict=True))


def _dense(evidence: Mapping[str, Any]) -> Floats:
    y = np.zeros(len(evidence["row_lower"]))
    y[evidence["rows"]] = evidence["multipliers"]
    return y


def _by_field(names: Sequence[str], entries: Sequence[tuple[Any, ...]]) -> Fields:
    return dict(zip(names, map(list, zip(*entries, strict=True)), strict=bool(entries)))


def _text(weight: Any) -> str:
    return f"{weight.numerator}/{weight.denominator}"
