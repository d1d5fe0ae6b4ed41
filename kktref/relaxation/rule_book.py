"""Generalized variable bounds from certificates, and the few that are worth a row."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from kktref import tolerances
from kktref.model import Floats, Ints, QuadraticTerms
from kktref.model.arrays import owners, sum_by
from kktref.model.interval import Interval, scale, sum_down
from kktref.relaxation.certified import Certificate
from kktref.relaxation.cuts import Cuts
from kktref.relaxation.rules import Rules
from kktref.relaxation.scaling import well_scaled

_MOST_TERMS = 30
_MOST_ROWS = 20
_MOST_TERMS_IN_A_ROW = 6
_LEAST_DEPTH = 0.1
"""A row must cut off this share of the range that its left side has on the box."""


class _Rule(NamedTuple):
    variables: Ints
    coefs: Floats
    cutoff: float
    constant: float
    combines_rows: bool


class RuleBook:
    """The latest rule for each bound of `size` variables, whose next column is f."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._rules: dict[tuple[int, float], _Rule] = {}

    def record(
        self, variable: int, sign: float, bound: float, certificate: Certificate, width: Floats
    ) -> None:
        """Keep `sign * x >= bound + slopes @ (z - anchors)` on x and f, and put U for f.

        No term of that sum is negative, so those of lifted columns and weak ones are left out.
        """
        size, slopes, anchors = self._size, certificate.slopes, certificate.anchors
        if not np.isfinite(bound) or sign * slopes[variable] > tolerances.FEASIBILITY:
            return  # the variable's own bound is the proof
        strong = np.flatnonzero(np.abs(slopes[:size]) >= tolerances.SMALLEST_COEFFICIENT)
        strong = strong[(strong != variable) & (width[strong] > 0)]
        order = np.argsort(-np.abs(slopes[strong]) * width[strong], kind="stable")
        variables = np.sort(strong[order[:_MOST_TERMS]])
        cutoff = min(float(slopes[size]), 0.0)
        if len(variables) or cutoff < 0:
            terms = np.append(
                -slopes[variables] * anchors[variables], (-cutoff * anchors[size], bound)
            )
            combines_rows = bool(np.count_nonzero(certificate.multipliers) > 1)
            rule = _Rule(variables, slopes[variables], cutoff, sum_down(terms), combines_rows)
            self._rules[variable, sign] = rule

    def rules(self) -> Rules:
        rules = list(self._rules.values())
        entries = (
            np.concatenate([np.zeros(0), *(rule.coefs for rule in rules)]),
            np.concatenate([np.zeros(0, np.int64), *(rule.variables for rule in rules)]),
            np.cumsum([0, *(len(rule.coefs) for rule in rules)]),
        )
        return Rules(
            np.array([variable for variable, _ in self._rules], np.int64),
            np.array([sign for _, sign in self._rules], np.float64),
            sparse.csr_array(entries, shape=(len(rules), self._size)),
            np.array([rule.cutoff for rule in rules], np.float64),
            np.array([rule.constant for rule in rules], np.float64),
        )

    def cuts(self, box: Interval, cutoff: float) -> Cuts:
        """Short rules that cut deep into the box and are not just one row over again."""
        rules = self.rules()
        own = (-rules.sign, (np.arange(len(rules)), rules.variable))
        with np.errstate(all="ignore"):
            from_cutoff = np.where(rules.cutoff < 0, rules.cutoff * cutoff, 0.0)
            rounding = 4 * tolerances.EPSILON * (np.abs(rules.constant) + np.abs(from_cutoff))
            matrix, upper, is_usable = well_scaled(
                rules.linear + sparse.csr_array(own, shape=rules.linear.shape),
                rounding - rules.constant - from_cutoff,
                box,
            )
            terms = scale(matrix.data, box.at(matrix.indices))
            least, most = (sum_by(owners(matrix.indptr), end, len(rules)) for end in terms)
            depth = (most - upper) / (most - least)
            is_resolved = most - upper > tolerances.THINNEST_BOX * np.maximum(1.0, np.abs(upper))
        lengths = np.diff(matrix.indptr)
        is_usable &= np.array([rule.combines_rows for rule in self._rules.values()], dtype=bool)
        is_usable &= (lengths > 1) & (lengths <= _MOST_TERMS_IN_A_ROW) & is_resolved
        by_depth = np.argsort(-depth, kind="stable")
        deepest: dict[tuple[bytes, bytes], int] = {}  # one row for each pattern of signs
        for row in by_depth[(is_usable & (depth >= _LEAST_DEPTH))[by_depth]].tolist():
            span = slice(*matrix.indptr[row : row + 2])
            pattern = matrix.indices[span].tobytes(), (matrix.data[span] > 0).tobytes()
            deepest.setdefault(pattern, row)
        chosen = np.array(list(deepest.values())[:_MOST_ROWS], np.int64)
        return Cuts(
            matrix[chosen],
            QuadraticTerms.of(),
            np.zeros(len(chosen)),
            upper[chosen],
            "linear",
            "a generalized variable bound",
        )
