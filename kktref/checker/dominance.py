"""Rules that keep only some optimum, for variables that no constraint holds.

With the others fixed, the objective is q x^2 + g x + a constant along such a variable.
"""

from collections.abc import Callable

from kktref.checker.box import Box
from kktref.checker.implication import ROUNDING
from kktref.checker.polynomial import Polynomial, slopes
from kktref.checker.proof import Proof
from kktref.checker.propagation import repeat
from kktref.checker.rational import ONE, ZERO, is_finite, shortened
from kktref.checker.records import Record
from kktref.checker.verdict import Rejection


def vertex(proof: Proof, record: Record) -> None:
    """If q <= 0, one end of a finite range is no worse than any value between."""
    proof.require_no_conditions()
    box, held = proof.box, proof.in_atoms.union(*proof.row_variables())
    for j in record.distinct("variables", proof.size):
        if box.is_empty or box.sits_at_bound(j):
            continue
        # The box's ends are values of the variable, unless a scale hides that it is whole.
        is_hidden = proof.model.variables.is_integer[j] and j not in box.integers
        is_concave = proof.objective.get((j, j), ZERO) <= 0
        if j in held or is_hidden or not (is_concave and is_finite(*box.ends(j))):
            raise Rejection(f"{proof.space.names[j]} cannot be restricted to its bounds")
        box.pieces[j] = [(end, end) for end in box.ends(j)]
        proof.keeps_every_optimum = False


class FirstOrder:
    """At every optimum, x is a best value on its stated range l..u.

    If q > 0, that is -g / 2q clipped to the range, or for an integer within 1/2 of it. If q <= 0 or
    x has only two values, it is l where g + q (l + u) > 0, and u where that is negative.
    """

    def __init__(self, proof: Proof, block: set[int]) -> None:
        proof.require_optimum("for first-order fixing")
        self._stated, self._objective = proof.stated, proof.objective
        self._free = proof.unconstrained() & block
        self._slopes = slopes(proof.objective)

    def narrow(self, box: Box, is_done: Callable[[], bool]) -> None:
        moving = {j: box.reduced(self._slopes.get(j, {})) for j in sorted(self._free)}

        def sweep() -> None:
            for j, slope in moving.items():
                self._narrow(box, j, slope)

        repeat(box, sweep, is_done)

    def _narrow(self, box: Box, j: int, slope: Polynomial) -> None:
        square, (left, right) = self._objective.get((j, j), ZERO), self._stated.ends(j)
        least, most = box.lowest(slope), box.highest(slope)
        if square > 0 and not self._stated.sits_at_bound(j):
            half = ONE / 2 if j in box.integers else ZERO
            below, above = -most / (2 * square) - half, -least / (2 * square) + half
            below, above = shortened(below, above)
            box.tighten(j, min(below, right), max(above, left))
        elif is_finite(left, right):
            if least + square * (left + right) > 0:
                box.tighten(j, upper=left)
            if most + square * (left + right) < 0:
                box.tighten(j, lower=right)


def require_symmetry(proof: Proof, objective: Polynomial, box: Box, block: set[int]) -> None:
    """That swapping the two values of all the block's variables changes nothing."""
    moving = {j for j in block if not box.is_fixed(j)}
    for j in sorted(moving - proof.unconstrained()) + [
        j for j in moving if not box.sits_at_bound(j)
    ]:
        raise Rejection(f"the values of {proof.space.names[j]} cannot be swapped")
    # Then the objective is even about the middle of the box just if it has no slope there.
    middle = box.copy()
    for j in moving:
        middle.lower[j] = middle.upper[j] = sum(box.ends(j)) / 2
    for j, slope in slopes(box.reduced(objective)).items():
        if j not in moving:
            raise Rejection(f"the values of {proof.space.names[j]} cannot be swapped")
        if miss := abs(middle.lowest(slope)):
            if miss > ROUNDING * max(map(abs, slope.values())):
                raise Rejection(f"the objective is not symmetric in {proof.space.names[j]}")
            proof.assume("rounding", f"that the objective is symmetric in {proof.space.names[j]}")
    proof.keeps_every_optimum = False
