"""Interval propagation: each term of `p >= 0` is at least minus the most that the others reach."""

import struct
from collections.abc import Callable, Iterable

from kktref.checker.box import Box
from kktref.checker.polynomial import Polynomial, both_signs, minus, scaled, variable
from kktref.checker.rational import (
    INF,
    ONE,
    ZERO,
    Interval,
    Number,
    double_above,
    double_below,
    exact,
    is_finite,
    shortened,
    square_root,
)
from kktref.checker.space import Call, Space

_ROUNDS = 40
"""Not counting those that make a bound finite."""

_LONG = 1000


def propagate(
    box: Box,
    facts: Iterable[Polynomial],
    space: Space,
    atoms: Iterable[int],
    is_done: Callable[[], bool],
) -> None:
    """Shrink the box around the points that satisfy the facts and give the atoms values."""
    rows, atoms = [scaled(box.reduced(fact), -ONE) for fact in facts], sorted(atoms)

    def sweep() -> None:
        for atom in atoms:
            _narrow_atom(box, atom, space.atoms[atom])
        for row in rows:
            if len(row) > _LONG and is_done():
                return
            narrow(box, row)
        for atom in reversed(atoms):
            _narrow_atom(box, atom, space.atoms[atom])

    repeat(box, sweep, is_done)


def repeat(box: Box, sweep: Callable[[], None], is_done: Callable[[], bool]) -> None:
    """Sweep until the goal is reached, or nothing moves."""
    rounds = _ROUNDS
    while rounds and not box.is_empty and not is_done():
        before = box.lower + box.upper
        sweep()
        if (after := box.lower + box.upper) == before:
            return
        rounds -= sum(map(is_finite, after)) == sum(map(is_finite, before))


def _narrow_atom(box: Box, atom: int, meaning: Polynomial | Call) -> None:
    if not isinstance(meaning, Call):
        for row in both_signs(minus(variable(atom), meaning)):
            narrow(box, row)
        return
    function, j = meaning
    box.tighten(j, *function.domain)
    image = function.image(*box.ends(j))
    box.confine(atom, [shortened(*image)] if image else [])

    def misses(lower: Number, upper: Number) -> bool:
        image = function.image(lower, upper)
        return image is None or image[1] < box.lower[atom] or image[0] > box.upper[atom]

    if image and (image[0] < box.lower[atom] or image[1] > box.upper[atom]) and not box.is_empty:
        lower, upper = box.ends(j)
        box.tighten(j, lower=_shaved(lower, upper, lambda end: misses(lower, end)))
        box.tighten(j, upper=-_shaved(-upper, -lower, lambda end: misses(-end, upper)))


def _shaved(start: Number, stop: Number, misses: Callable[[Number], bool]) -> Number:
    """The last double up to which a function misses its range, by bisection."""

    def rank(x: float) -> int:
        return int(struct.unpack("q", struct.pack("d", abs(x)))[0]) * (1 if x > 0 else -1)

    def double(rank: int) -> Number:
        return exact(struct.unpack("d", struct.pack("q", abs(rank)))[0] * (1 if rank > 0 else -1))

    found, low, high = start, rank(double_above(start)), rank(double_below(stop))
    middle = low + 1
    while low < middle < high:
        if misses(double(middle)):
            found, low = double(middle), middle
        else:
            high = middle
        middle = (low + high) // 2
    return found


def narrow(box: Box, row: Polynomial) -> None:
    """For `row <= 0`."""
    least = {monomial: box.lowest_term(row, monomial) for monomial in row}
    unbounded = [monomial for monomial, value in least.items() if value == -INF]
    total = sum((value for value in least.values() if value > -INF), ZERO)
    if not unbounded and total > 0:
        box.is_empty = True
    if len(unbounded) > 1 or box.is_empty:
        return
    for monomial in unbounded or filter(None, row):
        limit, coef = (ZERO if unbounded else least[monomial]) - total, row[monomial]
        i, j = monomial[0], monomial[-1]
        if i != j and -box.lowest_term({monomial: -coef}, monomial) > limit:
            for own, other in ((i, j), (j, i)):
                _confine(box, own, [x for end in box.ends(other) for x in _line(coef * end, limit)])
        elif monomial == (j, j):
            _confine(box, j, _parabola(coef, row.get((j,), ZERO), limit))
        elif i == j and (j, j) not in row and coef * box.ends(j)[int(coef > 0)] > limit:
            _confine(box, j, _line(coef, limit))


def _confine(box: Box, j: int, allowed: list[Interval]) -> None:
    box.confine(j, [shortened(*each) for each in allowed])


def _line(slope: Number, limit: Number) -> list[Interval]:
    """Where `slope * x <= limit`. For an infinite slope, where that holds for large finite ones."""
    if not slope:
        return [(-INF, INF)] if limit >= 0 else []
    end = limit / slope if is_finite(slope) else ZERO
    return [(-INF, end) if slope > 0 else (end, INF)]


def _parabola(square: Number, slope: Number, limit: Number) -> list[Interval]:
    """Where `square * x^2 + slope * x <= limit`."""
    centre = -slope / (2 * square)
    if (spread := centre * centre + limit / square) < 0:
        return [] if square > 0 else [(-INF, INF)]
    near, far = square_root(spread)
    if square > 0:
        return [(centre - far, centre + far)]
    return [(-INF, centre - near), (centre + near, INF)]
