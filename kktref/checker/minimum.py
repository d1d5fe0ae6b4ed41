"""The least value of a small polynomial on a box.

Along a variable in which it is concave, a polynomial is least at an end, and at a known end if it
is monotone. Trying the ends proves McCormick's, triangle and odd-cycle inequalities, and facets of
edge-concave functions.
"""

from kktref.checker.box import Box
from kktref.checker.polynomial import Polynomial, constant, slopes, substituted
from kktref.checker.rational import ZERO, Number, is_finite

_MOST_TERMS = 200
_MOST_BRANCHES = 3000


def minimum(polynomial: Polynomial, box: Box) -> Number:
    """A lower bound that is at least `box.lowest`."""
    known: dict[object, Number] = {}

    def least(function: Polynomial) -> Number:
        varying = {monomial: coef for monomial, coef in function.items() if monomial}
        if (key := frozenset(varying.items())) not in known:
            j, ends = _branch(varying, box) if len(known) < _MOST_BRANCHES else (0, [])
            parts = (least(substituted(varying, {j: constant(end)})) for end in ends)
            known[key] = min(parts) if ends else box.lowest(varying)
        return function.get((), ZERO) + known[key]

    rough = box.lowest(polynomial)
    return rough if rough >= 0 or len(polynomial) > _MOST_TERMS else max(rough, least(polynomial))


def _branch(polynomial: Polynomial, box: Box) -> tuple[int, list[Number]]:
    """A variable in a product, and the ends to try. With few partners, subproblems repeat."""
    partners = {j: slope for j, slope in slopes(polynomial).items() if slope.keys() - {()}}
    for j in sorted(partners, key=lambda j: (len(partners[j].keys() - {()}), j)):
        square, ends = polynomial.get((j, j), ZERO), list(box.ends(j))
        if not square and box.lowest(partners[j]) >= 0:
            ends = ends[:1]
        elif not square and box.highest(partners[j]) <= 0:
            ends = ends[1:]
        if square <= 0 and is_finite(*ends):
            return j, ends
    return 0, []
