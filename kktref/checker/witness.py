"""The cutoff: a point that is exactly feasible, or else an assumption.

The certificate gives doubles, and rows with as many columns that may move to meet them. Linear rows
are solved exactly. For others, Krawczyk's test encloses a solution: if, for some matrix C and the
slopes J of the rows F on a box X around 0, K = -C F(0) + (I - C J) X lies strictly inside X, then
F has a zero in K.
"""

import numpy as np
from flint import arb_mat, fmpq_mat

from kktref.checker.box import Box
from kktref.checker.constraints import Constraint
from kktref.checker.functions import Ball, ball, interval
from kktref.checker.implication import Prover
from kktref.checker.matrices import from_flint, to_flint
from kktref.checker.polynomial import (
    Polynomial,
    both_signs,
    constant,
    degree,
    plus,
    slopes,
    substituted,
)
from kktref.checker.proof import Proof
from kktref.checker.rational import ONE, ZERO, approximate, exact, is_finite, is_long, shortened
from kktref.checker.records import Record
from kktref.checker.space import Call
from kktref.checker.verdict import Rejection
from kktref.model import evaluate

_MOST_EQUATIONS = 1000
_INFLATIONS = 4
_NEARLY_FEASIBLE = 1e-5
"""A point that misses by more is rejected, and not even an assumption."""


def cutoff(proof: Proof, record: Record) -> None:
    """A value that is taken on trust."""
    value = record.number("value")
    stated = approximate(proof.offset + proof.unit * value)
    proof.trust(record.text("name"), f"that a feasible point reaches {stated!r}")
    proof.reach(value)


def point(proof: Proof, record: Record) -> None:
    stated = record.floats("values", proof.size)
    centre = Box()
    centre.grow(len(proof.space.names))
    for j, value in enumerate(stated.tolist()):
        centre.lower[j] = centre.upper[j] = (exact(value) - proof.origin[j]) / proof.scale[j]
    columns = record.distinct("columns", proof.size)
    rows = record.indices("rows", len(proof.rows), len(columns))
    sides, offsets = (record.numbers(key, len(rows)) for key in ("sides", "offsets"))
    targets = {row: side + offset for row, side, offset in zip(rows, sides, offsets, strict=True)}
    equations = [plus(proof.source.bodies[row], -target) for row, target in targets.items()]
    is_square = len(equations) == len(columns) <= _MOST_EQUATIONS
    found = _solution(proof, centre, equations, columns) if is_square else None
    doubt = "its rows" if found is None else _first_in_doubt(proof, found, equations)
    if found is not None and doubt is None:
        value = found.highest(proof.objective)
        own = found.highest(proof.as_minimised(proof.source.objective))
    else:
        nearly, found = evaluate(proof.model, stated), centre
        if not nearly.is_feasible(_NEARLY_FEASIBLE):
            raise Rejection(f"the point that gives the cutoff is not feasible: {nearly.worst}")
        value = record.number("value")
        reached = approximate(proof.offset + proof.unit * value)
        detail = f"that a point reaches {reached!r}; the given one meets {doubt} only nearly"
        proof.assume("tolerance", detail)
        if not _enclose_atoms(proof, found):
            proof.reach(value)
            return
        value = own = max(value, found.highest(proof.objective))
    for t in proof.hidden:
        found.lower[t] = found.upper[t] = ZERO
    proof.witness = found
    proof.reach(value, own)


def _first_in_doubt(proof: Proof, box: Box, equations: list[Polynomial]) -> str | None:
    """None if a point of the box at which the equations hold satisfies the input."""
    prover = Prover(box, [Constraint.at_least_zero("", *both_signs(each)) for each in equations])
    return next((each.name for each in proof.source.constraints if not prover.shows(each)), None)


def _enclose_atoms(proof: Proof, box: Box) -> bool:
    """False unless every function is defined on all of the box."""
    for atom, meaning in proof.space.atoms.items():
        if not isinstance(meaning, Call):
            ends = box.lowest(meaning), box.highest(meaning)
            ends = shortened(*ends) if is_long(*ends) else ends
        elif meaning.function.is_defined(*box.ends(meaning.argument)):
            ends = shortened(*meaning.function.image(*box.ends(meaning.argument)) or ())
        else:
            return False
        if not is_finite(*ends):
            return False
        box.lower[atom], box.upper[atom] = ends
    return True


def _solution(
    proof: Proof, centre: Box, equations: list[Polynomial], columns: list[int]
) -> Box | None:
    """A box around a zero of the equations, in which only the columns have left the centre."""
    box, count = centre.copy(), len(columns)
    held = {j: constant(centre.lower[j]) for j in {*range(proof.size)} - {*columns}}
    forms = [substituted(each, held) for each in equations]
    if any(degree(form) > 1 or max(form, default=()) > (proof.size,) for form in forms):
        return _krawczyk(proof, box, equations, columns)
    matrix = [to_flint(form.get((j,), ZERO)) for form in forms for j in columns]
    sides = fmpq_mat(count, 1, [to_flint(-form.get((), ZERO)) for form in forms])
    try:
        values = fmpq_mat(count, count, matrix).solve(sides).entries() if count else []
    except ZeroDivisionError:
        return None
    for j, value in zip(columns, values, strict=True):
        box.lower[j] = box.upper[j] = from_flint(value)
    return box if _enclose_atoms(proof, box) else None


def _krawczyk(
    proof: Proof, centre: Box, equations: list[Polynomial], columns: list[int]
) -> Box | None:
    if not _enclose_atoms(proof, centre):
        return None
    residual = arb_mat([[ball(centre.lowest(each), centre.highest(each))] for each in equations])
    image, inverse = [(ZERO, ZERO)] * len(columns), None
    for _ in range(_INFLATIONS + 1):
        radii = [2 * max(-lower, upper) + ONE / 2**200 for lower, upper in image]
        box = centre.copy()
        for j, radius in zip(columns, radii, strict=True):
            box.lower[j], box.upper[j] = centre.lower[j] - radius, centre.upper[j] + radius
        if not _enclose_atoms(proof, box) or not (
            rows := _jacobian(proof, box, equations, columns)
        ):
            return None
        if inverse is None:
            middle = np.array([[float(entry) for entry in row] for row in rows])
            if not np.isfinite(middle).all():
                return None
            inverse = arb_mat(np.nan_to_num(np.linalg.pinv(middle, rcond=0.0)).tolist())
        contraction = -(inverse * arb_mat(rows))
        for k in range(len(columns)):
            contraction[k, k] += 1
        moves = contraction * arb_mat([[ball(-radius, radius)] for radius in radii])
        image = [interval(entry) for entry in (moves - inverse * residual).entries()]
        if not is_finite(*(end for ends in image for end in ends)):
            return None
        if all(max(-lower, upper) < r for (lower, upper), r in zip(image, radii, strict=True)):
            for j, (lower, upper) in zip(columns, image, strict=True):
                box.lower[j], box.upper[j] = centre.lower[j] + lower, centre.upper[j] + upper
            return box if _enclose_atoms(proof, box) else None
    return None


def _jacobian(
    proof: Proof, box: Box, equations: list[Polynomial], columns: list[int]
) -> list[list[Ball]]:
    """By the chain rule, on the whole box. Empty if a function has no finite slope there."""
    gradients: dict[int, dict[int, Ball]] = {j: {j: ball(ONE, ONE)} for j in columns}

    def gradient(polynomial: Polynomial) -> dict[int, Ball]:
        total: dict[int, Ball] = {}
        for j, slope in slopes(polynomial).items():
            if inner := gradients.get(j):
                if (j, j) in polynomial:
                    slope[j,] = 2 * polynomial[j, j]
                outer = ball(box.lowest(slope), box.highest(slope))
                for column, entry in inner.items():
                    total[column] = total.get(column, 0) + outer * entry
        return total

    for atom, meaning in proof.space.atoms.items():
        if not isinstance(meaning, Call):
            gradients[atom] = gradient(meaning)
        elif inner := gradients.get(meaning.argument):
            if not is_finite(*(ends := meaning.function.slope(*box.ends(meaning.argument)))):
                return []
            gradients[atom] = {column: ball(*ends) * entry for column, entry in inner.items()}
    return [[row.get(j, 0) for j in columns] for row in map(gradient, equations)]
