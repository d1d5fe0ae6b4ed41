"""What a convex quadratic row gives: a box for its variables, and tangents."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from kktref.certificate.facts import (
    Facts,
    Polynomial,
    Unproved,
    key_of,
    nonzero,
)
from kktref.certificate.linear.rows import monomials_of, polynomial_of
from kktref.derivation import Derivation
from kktref.model import Floats


def write_ball(facts: Facts, row: Derivation) -> None:
    """The tangent at 0 keeps a multiple of |x|^2, from which propagation finds the box."""
    data, size = row.evidence, facts.size
    floors = facts.floors.copy()
    floors[data["support"]], floors[size + data["support"]] = data["box"][0], -data["box"][1]
    if (floors > facts.floors).any():
        if size in data["rest"]:
            facts.objective_range(*data["rest_box"][:, data["rest"] == size][:, 0].tolist())
        facts.propagate(floors, [_write(facts, data, np.zeros((1, len(data["support"]))))])


def write_tangents(facts: Facts, rows: Iterable[Derivation], users: Iterable[Derivation]) -> None:
    """Those that these LPs may use, in one step a row, so that its convexity is checked once."""
    sides = [each.evidence["row_upper"][each.evidence["rows"]] for each in users]
    used = np.unique(np.concatenate([np.zeros(0), *sides]))
    for data in (row.evidence for row in rows):
        columns, new = [*data["support"].tolist(), *data["rest"].tolist()], {}
        chosen = np.flatnonzero(np.isin(data["tangent_upper"], used)).tolist()
        monomials = monomials_of(data, facts.size) if chosen else []
        for k in chosen:
            coefs, upper = (-data["tangent_coefs"][k]).tolist(), data["tangent_upper"][k]
            key = "tangent", key_of(polynomial_of(monomials, columns, coefs, upper))
            if key not in facts.numbers:
                new[key] = k
        if new:
            first = _write(facts, data, data["places"][[*new.values()]])
            facts.numbers |= {key: first + k for k, key in enumerate(new)}


def _write(facts: Facts, data: Mapping[str, Any], places: Floats) -> int:
    slack = _slack(facts, data)
    if (key := key_of(slack)) not in facts.rows and key not in facts.cuts:
        raise Unproved
    # The relaxation allows twice for the eigenvalue. A part of that is the checker's margin.
    least = data["eigenvalue"]
    return facts.write(
        "tangents",
        len(places),
        fact=facts.lemmas([slack])[0],
        variables=facts.steps.columns[data["support"]],
        curvature=least - abs(least) / 2,
        points=[{"values": place} for place in places],
    )


def _slack(facts: Facts, data: Mapping[str, Any]) -> Polynomial:
    support, matrix = data["support"], data["matrix"]
    columns = np.append(support, data["rest"]).tolist()
    coefs = (-np.append(data["linear"], data["rest_coefs"])).tolist()
    slack = polynomial_of(monomials_of(data, facts.size), columns, coefs, data["upper"])
    i, j = np.nonzero(np.triu(matrix))
    pairs = zip(support[i].tolist(), support[j].tolist(), strict=True)
    products = (-matrix[i, j] * (1 + (i != j))).tolist()
    return slack | nonzero(dict(zip(pairs, products, strict=True)))
