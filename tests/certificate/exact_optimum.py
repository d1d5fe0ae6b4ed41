"""The optimum of a tiny quadratic program, in fractions. It shares no code with the checker.

All values of the integers are tried, all choices in the ordered sets, and then all faces.
A polynomial maps sorted tuples of variables to coefficients.
"""

import math
from collections import defaultdict
from fractions import Fraction
from itertools import compress, pairwise

_FAR = Fraction(2**60)
"""Stands for an infinite bound. An unbounded model then has an optimum that no other here has."""


def optimum(model):
    """As a minimum, so with the other sign for a maximum. It is `inf` if no point is feasible."""
    variables, rows, terms, sets = model.variables, model.rows, model.quadratic, model.sets
    assert not (len(model.expressions) or len(model.indicators) or variables.is_semi.any())
    assert set(sets.order) <= {1}
    bodies = [
        {(j,): Fraction(coef) for j, coef in enumerate(line) if coef}
        for line in (*rows.linear.toarray(), model.objective.linear)
    ]
    for row, i, j, coef in zip(terms.row, terms.first, terms.second, terms.coef, strict=True):
        bodies[row][int(i), int(j)] = Fraction(coef)
    objective = _affine(bodies.pop(), int(model.objective.sign), model.objective.constant)
    bodies += [{(j,): Fraction(1)} for j in range(len(variables))]
    lowers, uppers = (*rows.lower, *variables.lower), (*rows.upper, *variables.upper)
    zeros, slacks = [], []
    for k, (body, lower, upper) in enumerate(zip(bodies, lowers, uppers, strict=True)):
        sides = _affine(body, 1, -max(lower, -_FAR)), _affine(body, -1, -min(upper, _FAR))
        is_there = [k >= len(rows) or math.isfinite(end) for end in (lower, upper)]
        slacks += compress(sides, is_there)
        if lower == upper and all(len(monomial) < 2 for monomial in body):
            zeros.append(sides[0])
    choices = [
        [
            [_affine({(j,): 1}, 1, -value)]
            for value in range(math.ceil(variables.lower[j]), math.floor(variables.upper[j]) + 1)
        ]
        for j in range(len(variables))
        if variables.is_integer[j]
    ]
    for start, stop in pairwise(sets.start):
        members = sets.variable[start:stop].tolist()
        choices.append([[{(j,): Fraction(1)} for j in members if j != k] for k in members])
    return _least([objective, *slacks], [[zeros], *choices])


def _affine(polynomial, sign, shift):
    """`sign * (polynomial + shift)`."""
    shifted = polynomial | {(): Fraction(shift)}
    return {monomial: sign * Fraction(coef) for monomial, coef in shifted.items() if coef}


def _least(problem, choices):
    """The problem is the objective, then the slacks. Each choice lists systems of equations."""
    if any(_is_constant(slack) and slack.get((), 0) < 0 for slack in problem[1:]):
        return math.inf
    if not choices:
        slacks = [slack for slack in problem[1:] if not _is_constant(slack)]
        assert all(len(monomial) < 2 for slack in slacks for monomial in slack), "a curved row"
        for j in {j for slack in slacks for monomial in slack for j in monomial}:
            if not any(j in monomial for monomial in problem[0]):
                slacks = _projected(slacks, j)
        return _least_on_faces([problem[0], *_tightest(slacks)], 1)
    later, best = [zero for choice in choices[1:] for case in choice for zero in case], math.inf
    for zeros in choices[0]:
        if (found := _where(zeros, problem + later)) is not None:
            moved = iter(found[len(problem) :])
            rest = [[[next(moved) for _ in case] for case in choice] for choice in choices[1:]]
            best = min(best, _least(found[: len(problem)], rest))
    return best


def _projected(slacks, j):
    """Without the variable, by Fourier and Motzkin."""
    below, above = ([s for s in slacks if sign * s.get((j,), 0) > 0] for sign in (1, -1))
    sums = [
        {m: one.get(m, 0) / one[j,] - other.get(m, 0) / other[j,] for m in one | other}
        for one in below
        for other in above
    ]
    sums = [{monomial: coef for monomial, coef in each.items() if coef} for each in sums]
    return _tightest([slack for slack in slacks if (j,) not in slack] + sums)


def _tightest(slacks):
    """One for each direction."""
    found = {}
    for slack in slacks:
        unit = 1 if _is_constant(slack) else abs(slack[max(slack)])
        direction = frozenset((m, coef / unit) for m, coef in slack.items() if m)
        found[direction] = min(found.get(direction, math.inf), slack.get((), Fraction(0)) / unit)
    return [dict(direction) | {(): rest} for direction, rest in found.items()]


def _least_on_faces(problem, start):
    """Some optimum is the only stationary point of its face, since the polyhedron is bounded."""
    if any(_is_constant(slack) and slack.get((), 0) < 0 for slack in problem[1:]):
        return math.inf
    gradient, best = defaultdict(lambda: defaultdict(Fraction)), math.inf
    for monomial, coef in problem[0].items():
        for place, j in enumerate(monomial):
            gradient[j][monomial[:place] + monomial[place + 1 :]] += coef
    point = _where(list(gradient.values()), problem)
    if point and all(map(_is_constant, point)) and all(s.get((), 0) >= 0 for s in point[1:]):
        best = point[0].get((), Fraction(0))
    for k in range(start, len(problem)):
        if not _is_constant(problem[k]):
            best = min(best, _least_on_faces(_where([problem[k]], problem), k + 1))
    return best


def _is_constant(polynomial):
    return not any(polynomial)


def _where(zeros, polynomials):
    """The polynomials, with one variable put in for each linear equation; None if these clash."""
    every = [*zeros, *polynomials]
    for _ in zeros:
        zero, *every = every
        if _is_constant(zero):
            if zero.get(()):
                return None
            continue
        (j,) = pivot = max(zero)
        value = {monomial: -coef / zero[pivot] for monomial, coef in zero.items()}
        del value[pivot]
        every = [_with_value(each, j, value) for each in every]
    return every


def _with_value(polynomial, j, value):
    if not any(j in monomial for monomial in polynomial):
        return polynomial
    total = defaultdict(Fraction)
    for monomial, coef in polynomial.items():
        terms = [(tuple(i for i in monomial if i != j), coef)]
        for _ in range(monomial.count(j)):
            terms = [(m + other, a * b) for m, a in terms for other, b in value.items()]
        for each, a in terms:
            total[tuple(sorted(each))] += a
    return {monomial: coef for monomial, coef in total.items() if coef}
