"""Limits on linear forms, from multipliers that leave a little on variables with no bound.

A form less its multiples of facts is at least a - e M, with M the largest size of such a variable.
If each of their open sides is a form itself, then M <= -a + e M for one of these, which bounds M.
"""

from typing import NamedTuple

from kktref.checker.polynomial import Polynomial, add_multiple, plus
from kktref.checker.proof import Proof
from kktref.checker.rational import INF, ONE, ZERO, Number, is_finite, shortened, times
from kktref.checker.records import Record


class _Line(NamedTuple):
    """`form >= floor - sum of the leaks times the sizes of their variables`."""

    form: Polynomial
    floor: Number
    leaks: dict[int, Number]

    @property
    def leak(self) -> Number:
        return sum(self.leaks.values(), ZERO)


def limits(proof: Proof, record: Record) -> None:
    """Each form less the limit that follows is a new fact. If none follows, the fact is 0."""
    lines, box = [_line(proof, each) for each in record.records("lines")], proof.box
    open_variables = {j for line in lines for j in line.leaks}
    reach = {(j, -ONE): box.upper[j] for j in open_variables}
    reach |= {(j, ONE): -box.lower[j] for j in open_variables}
    for line in lines:
        if len(line.form) == 1 and is_finite(line.floor) and line.leak < 1:
            ((monomial, sign),) = line.form.items()
            if (side := (*monomial, sign)) in reach:
                reach[side] = min(reach[side], -line.floor / (1 - line.leak))
    largest = max(ZERO, *reach.values(), ZERO)
    for line in lines:
        floor = line.floor - times(line.leak, largest) if is_finite(line.floor) else -INF
        floor = shortened(floor, floor)[0]
        proof.add(plus(line.form, -floor) if is_finite(floor) else {})


def _line(proof: Proof, record: Record) -> _Line:
    form, chosen = (
        proof.polynomial(record.record("form")),
        record.indices("facts", len(proof.facts)),
    )
    rest = dict(form)
    for k, weight in zip(chosen, record.weights("weights", len(chosen)), strict=True):
        add_multiple(rest, -weight, proof.facts[k])
    leaks = {
        monomial[0]: abs(coef)
        for monomial, coef in rest.items()
        if len(monomial) == 1 and proof.box.lowest_term(rest, monomial) == -INF
    }
    floor = proof.box.lowest({m: c for m, c in rest.items() if len(m) != 1 or m[0] not in leaks})
    return _Line(form, floor, leaks if is_finite(floor) else {})
