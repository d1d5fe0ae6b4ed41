"""A model as exact constraints on the variables of a proof."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from kktref.checker.box import Box
from kktref.checker.polynomial import (
    Polynomial,
    add_multiple,
    add_product,
    both_signs,
    combination,
    constant,
    leading,
    minus,
    plus,
    variables_of,
)
from kktref.checker.rational import INF, ONE, ZERO, Interval, Number, exact, is_finite
from kktref.checker.space import Call, Space
from kktref.model import OBJECTIVE, Model

Case: TypeAlias = tuple[Polynomial, ...]
"""Polynomials that are all at least 0."""


class Constraint(NamedTuple):
    """One of the `cases` holds. For another `kind`, the one case lists what is whole, or the
    members of an ordered set."""

    name: str
    cases: tuple[Case, ...]
    kind: Literal["cases", "whole", "sos1", "sos2"] = "cases"

    @classmethod
    def at_least_zero(cls, name: str, *polynomials: Polynomial) -> Constraint:
        return cls(name, (polynomials,))

    @property
    def is_plain(self) -> bool:
        return self.kind == "cases" and len(self.cases) == 1

    @property
    def variables(self) -> set[int]:
        return variables_of(*(each for case in self.cases for each in case))

    def mapped(self, change: Callable[[Polynomial], Polynomial]) -> Constraint:
        return self._replace(cases=tuple(tuple(map(change, case)) for case in self.cases))

    def alternatives(self) -> Iterator[Case]:
        """The cases; for a set, that all members outside one window are 0."""
        if self.kind == "cases":
            yield from self.cases
            return
        members, width = self.cases[0], 1 if self.kind == "sos1" else 2
        for start in range(max(1, len(members) - width + 1)):
            outside = members[:start] + members[start + width :]
            yield tuple(each for member in outside for each in both_signs(member))


def between(polynomial: Polynomial, lower: Number, upper: Number) -> Case:
    above = (plus(polynomial, -lower),) if is_finite(lower) else ()
    return above + ((minus(constant(upper), polynomial),) if is_finite(upper) else ())


@dataclass(frozen=True)
class Translation:
    """`bodies` has each row without its sides. `domains` has each variable's own constraints.

    `calls` are the atoms of functions that must be defined.
    """

    objective: Polynomial
    bodies: list[Polynomial]
    rows: list[Constraint]
    domains: list[list[Constraint]]
    sets: list[Constraint]
    calls: set[int]

    @property
    def constraints(self) -> list[Constraint]:
        return [*(each for own in self.domains for each in own), *self.rows, *self.sets]


def translate(model: Model, space: Space, images: Sequence[Polynomial]) -> Translation:
    """Variable j of the model is the linear form `images[j]`."""
    space.touched = set()
    rows, costs = model.rows, map(exact, model.objective.linear.tolist())
    bodies = [row_body(model, row, images) for row in (*range(len(rows)), OBJECTIVE)]
    add_multiple(bodies[OBJECTIVE], ONE, combination(zip(costs, images, strict=True)))
    if len(graph := model.expressions):
        from kktref.checker.expressions import tree_polynomials

        # Solvers drop a row with no side unread, so its functions need not be defined.
        counts = np.append(np.isfinite(rows.lower) | np.isfinite(rows.upper), True)[graph.row]
        trees = tree_polynomials(space, graph, images, graph.root[counts].tolist())
        for row, root in zip(graph.row[counts].tolist(), graph.root[counts].tolist(), strict=True):
            add_multiple(bodies[row], ONE, trees[root])
    objective = plus(bodies.pop(), exact(model.objective.constant))
    stated = [
        Constraint(f"row {name}", (between(body, exact(lower), exact(upper)),))
        for name, body, lower, upper in zip(rows.names, bodies, rows.lower, rows.upper, strict=True)
    ]
    switches = model.indicators
    for row, j, on in zip(switches.row, switches.variable, switches.value.tolist(), strict=True):
        is_off, is_on = (both_signs(plus(images[j], -ONE * value)) for value in (1 - on, on))
        stated[row] = stated[row]._replace(cases=(is_off, is_on + stated[row].cases[0]))
    sets = [
        Constraint(
            f"set {name}",
            (tuple(images[j] for j in model.sets.variable[start:stop]),),
            "sos1" if order == 1 else "sos2",
        )
        for name, order, (start, stop) in zip(
            model.sets.names, model.sets.order, pairwise(model.sets.start), strict=True
        )
    ]
    calls = {atom for atom in space.touched if isinstance(space.atoms[atom], Call)}
    return Translation(objective, bodies, stated, _domains(model, images), sets, calls)


def row_body(model: Model, row: int, images: Sequence[Polynomial]) -> Polynomial:
    """The row's linear and quadratic terms; for the objective, only the latter."""
    matrix, terms, body = model.rows.linear, model.quadratic, Polynomial()
    part = slice(0) if row == OBJECTIVE else slice(*matrix.indptr[row : row + 2])
    for j, coef in zip(matrix.indices[part].tolist(), matrix.data[part].tolist(), strict=True):
        add_multiple(body, exact(coef), images[j])
    part = slice(*np.searchsorted(terms.row, (row, row + 1)))
    first, second, coefs = (each[part].tolist() for each in (terms.first, terms.second, terms.coef))
    for i, j, coef in zip(first, second, coefs, strict=True):
        add_product(body, exact(coef), images[i], images[j])
    return body


def _domains(model: Model, images: Sequence[Polynomial]) -> list[list[Constraint]]:
    variables, found = model.variables, []
    is_semi, is_integer, box = variables.is_semi, variables.is_integer, variables.box()
    for j, (name, image) in enumerate(zip(variables.names, images, strict=True)):
        lower, upper = exact(box[0][j]), exact(box[1][j])
        own = [
            Constraint(f"the lower bound of {name}", (between(image, lower, INF),)),
            Constraint(f"the upper bound of {name}", (between(image, -INF, upper),)),
        ]
        if is_semi[j]:
            is_on = between(image, exact(variables.lower[j]), exact(variables.upper[j]))
            own.append(Constraint(f"the range of {name}", (both_signs(image), is_on)))
        if is_integer[j]:
            own.append(Constraint(f"the integrality of {name}", ((image,),), "whole"))
        found.append(own)
    return found


def box_of(size: int, constraints: Iterable[Constraint]) -> Box:
    """What those of the constraints say that hold a single variable."""
    box, wholes = Box(), []
    box.grow(size)
    for each in constraints:
        if each.is_plain:
            for polynomial in each.cases[0]:
                box.absorb(polynomial)
        elif len(own := each.variables) == 1 and each.kind == "whole":
            wholes.append((own.pop(), each.cases[0][0]))
        elif len(own) == 1 and each.kind == "cases":
            j = own.pop()
            box.pieces[j] = [piece for case in each.cases for piece in _range(case)]
    integers = set()
    for j, form in wholes:
        if leading(form) != (j,):
            continue
        slope, rest = form[j,], form.get((), ZERO)
        if abs(slope) == 1 and rest.denominator == 1:
            integers.add(j)
        elif box.lowest(form) > -1 and box.highest(form) < 2:
            box.pieces[j] = [((value - rest) / slope,) * 2 for value in (ZERO, ONE)]
        else:  # no rule may take it for a continuous variable
            box.pieces.setdefault(j, [(-INF, INF)])
    box.integers = frozenset(integers)
    for j in integers | box.pieces.keys():
        box.tighten(j)
    return box


def _range(case: Case) -> list[Interval]:
    """The interval that a case's bounds leave for their one variable, if any."""
    box = Box([-INF], [INF])
    for polynomial in case:
        box.absorb({(0,) * len(monomial): coef for monomial, coef in polynomial.items()})
    return [] if box.is_empty else [box.ends(0)]
