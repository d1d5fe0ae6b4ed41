"""The lines of a certificate so far, and the numbers by which they name things."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from kktref.canonical import CanonicalForm
from kktref.model import NO_TERMS, Floats, Ints, QuadraticTerms

Fields: TypeAlias = dict[str, Any]
"""Part of a line. It may hold arrays."""


class Steps:
    """Canonical variable k is the certificate's `columns[k]`, and f is its variable `value`.

    The lower side of canonical row k is fact `sides[2 * k]`, and the upper side is the next entry.
    Fact `objective_fact` is value - f >= 0, and the next is its negative. `facts` counts all facts.
    `assumptions` has the names of those on which a step may rest.
    """

    def __init__(self, form: CanonicalForm) -> None:
        self.form, self.lines = form, list[Fields]()
        self.columns, self.value = form.inverse.variables, len(form.source.variables)
        self.sides: Ints = (2 * form.inverse.rows[:, None] + np.arange(2)).ravel()
        self.objective_fact = 2 * len(form.source.rows)
        self.facts = self.objective_fact + 2
        self.assumptions: list[str] = []
        self.keeps_every_optimum = True

    def write(self, rule: str, new_facts: int = 0, **fields: Any) -> Ints:
        """Returns the numbers of the facts that the step adds."""
        self.lines.append({"rule": rule} | {k: v for k, v in fields.items() if v is not None})
        if name := fields.get("name") or fields.get("otherwise"):
            self.assumptions.append(name)
        self.facts += new_facts
        return np.arange(self.facts - new_facts, self.facts)

    def assume(self, name: str, claims: Iterable[Fields] = (), **bounds: Any) -> Ints:
        claims = list(claims)
        return self.write("assume", len(claims), name=name, claims=claims or None, **bounds)

    def bounds(self, before: ArrayLike, after: ArrayLike, columns: Ints | None = None) -> Fields:
        """The claims that lead from one box to another. Each is its lower and its upper bounds."""
        columns = self.columns if columns is None else columns
        return {
            key: {"variables": columns[old != new], "values": new[old != new]}
            for key, old, new in zip(
                ("lower", "upper"), np.asarray(before), np.asarray(after), strict=True
            )
            if (old != new).any()
        }

    def polynomial(
        self,
        constant: float,
        variables: Ints,
        coefs: Floats,
        terms: QuadraticTerms = NO_TERMS,
        objective: float = 0.0,
    ) -> Fields:
        """constant + coefs @ x[variables] + terms + objective * f, in canonical variables."""
        own = np.append(self.columns[variables], [self.value] * bool(objective)).astype(np.int64)
        fields = {
            "constant": float(constant),
            "coefs": np.concatenate([coefs, [objective] * bool(objective), terms.coef]),
            "first": np.append(own, self.columns[terms.first]),
        }
        second = np.append(np.full(len(own), -1), self.columns[terms.second])
        return fields | {"second": second} if len(terms) else fields
