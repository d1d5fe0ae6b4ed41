"""The LPs behind general KKT conditions: the box that the rows imply, and the big-M values."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from kktref.certificate.steps import Fields, Steps
from kktref.derivation import Derivation
from kktref.model import Floats, Ints, Sparse

ASSUMPTION = "KKT multipliers"
_MOST_FACTS = 2**31 - 1


def write_implied_box(steps: Steps, proof: Derivation, free: Ints, rows: Ints) -> None:
    """`free` and `rows` are the canonical ones of the program."""
    _write(steps, proof.evidence, steps.columns[free], _row_facts(steps, rows))


class LimitRounds:
    """Follows the `kkt` step, whose new facts are `made`. `data` is the conditions' evidence."""

    def __init__(self, steps: Steps, data: Mapping[str, Any], made: Ints) -> None:
        self._steps, self._G = steps, data["G"]
        size, count = len(data["free"]), len(data["h"])
        self._columns = np.append(steps.columns[data["free"]], steps.value + 1 + np.arange(count))
        # The LP's row for the linear objective is twice the fact.
        own = made[: 2 * size + 2], np.append(np.ones(2 * size), [2.0, 2.0])
        self._facts = sparse.vstack([_row_facts(steps, data["rows"]), _picking(*own)])
        self._complementarity = made[2 * size + 2 :]
        self._slack_facts: dict[int, int] = {}

    def write(self, proof: Derivation) -> None:
        data = proof.evidence
        facts = sparse.vstack([self._facts, self._hulls(data)], format="csr")
        numbers = _write(self._steps, data, self._columns, facts)
        answers = enumerate(data["slack_answers"])
        self._slack_facts |= {k: int(numbers[answer]) for k, answer in answers if answer >= 0}

    def _hulls(self, data: Mapping[str, Any]) -> Sparse:
        """M - mu - (M / S) s is (S - s) (M - mu) less mu s, over S."""
        steps, chosen, size = self._steps, data["hulls"].tolist(), self._G.shape[1]
        if new := [k for k in chosen if k not in self._slack_facts]:
            lines = [{"form": _form(self._G[[k]], 0, self._columns)} for k in new]
            numbers = steps.write("limits", len(new), lines=lines).tolist()
            self._slack_facts |= dict(zip(new, numbers, strict=True))
        claims = [
            {
                "fact": self._slack_facts[k],
                "factor": {"constant": most, "coefs": [-1], "first": [self._columns[size + k]]},
            }
            for k, most in zip(chosen, data["hull_most"], strict=True)
        ]
        if not claims:
            return _picking(np.zeros(0, np.int64), np.zeros(0))
        made = steps.write("products", len(claims), claims=claims, otherwise=ASSUMPTION)
        weights = np.repeat(1 / data["hull_slack"], 2)
        parts = made, self._complementarity[chosen]
        return sum(_picking(np.repeat(each, 2), weights) for each in parts)


def _picking(facts: Ints, weights: Floats) -> Sparse:
    """Row k has one weight, in the column of fact k."""
    return sparse.csr_array((weights, facts, np.arange(len(facts) + 1)), (len(facts), _MOST_FACTS))


def _row_facts(steps: Steps, rows: Ints) -> Sparse:
    return _picking(steps.sides.reshape(-1, 2)[rows].ravel(), np.ones(2 * len(rows)))


def _write(steps: Steps, data: Mapping[str, Any], columns: Ints, facts: Sparse) -> Ints:
    """A line for each answer. Rows 2i and 2i + 1 of `facts` make up the sides of the LP's row i.

    The answers that gave the box come first, in a step of their own, since the others use that box.
    """
    costs, multipliers, lines = data["costs"], data["multipliers"], []
    for k in range(costs.shape[0]):
        y = multipliers[[k]]
        used = facts[2 * y.indices + (y.data < 0)]
        weights = used.data * np.repeat(np.abs(y.data), np.diff(used.indptr))
        lines.append({"form": _form(costs, k, columns), "facts": used.indices, "weights": weights})
    first = steps.facts
    for part in filter(None, (lines[: data["box_answers"]], lines[data["box_answers"] :])):
        steps.write("limits", len(part), lines=part)
    return np.arange(first, steps.facts)


def _form(matrix: Sparse, row: int, columns: Ints) -> Fields:
    own = slice(*matrix.indptr[row : row + 2])
    return {"constant": 0, "coefs": matrix.data[own], "first": columns[matrix.indices[own]]}
