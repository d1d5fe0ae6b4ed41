"""Small random models of several kinds, each with an output and a certificate that is proved."""

import io
import json
import tempfile
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import kktref
from kktref import Model
from kktref.model.fingerprint import fingerprint


class Case(NamedTuple):
    """`steps` are the lines after the header."""

    source: Model
    output: Model
    steps: list

    def lines(self):
        """The hashes are always right, so only the steps can be at fault."""
        header = {"format": "kktref-certificate", "version": 1}
        header |= {"input": fingerprint(self.source), "output": fingerprint(self.output)}
        return [json.dumps(each) for each in (header, *self.steps)]

    def check(self):
        return kktref.check(self.source, self.output, io.StringIO("\n".join(self.lines())))


def _objective(random, size):
    upper = np.triu(random.integers(-9, 10, (size, size)))
    sense = str(random.choice(["minimize", "maximize"]))
    return {"Q": upper + upper.T, "c": random.integers(-9, 10, size), "sense": sense}


def _box(random):
    return Model.from_arrays(**_objective(random, 4), lower=0, upper=1)


def _binary(random):
    A = random.integers(0, 5, (2, 7))
    sides = {"row_lower": [-np.inf, 2], "row_upper": A.sum(axis=1) // 2 + 2}
    return Model.from_arrays(**_objective(random, 7), kinds="binary", A=A, **sides)


def _mixed(random):
    kinds = ["integer", "integer", "binary", "continuous"]
    return Model.from_arrays(**_objective(random, 4), lower=-1, upper=2, kinds=kinds)


def _clique(random):
    edges = np.triu(random.random((5, 5)) < 0.6, 1)
    simplex = {"lower": 0, "A": np.ones((1, 5)), "row_lower": 1, "row_upper": 1}
    return Model.from_arrays(Q=-2.0 * (edges + edges.T), **simplex)


def _simplex(random):
    simplex = {"lower": 0, "A": np.ones((1, 4)), "row_lower": 1, "row_upper": 1}
    return Model.from_arrays(**_objective(random, 4), **simplex)


def _rows(random, size=3):
    rows = {"A": random.integers(-2, 5, (2, size)), "row_upper": random.integers(4, 9, 2)}
    return Model.from_arrays(**_objective(random, size), lower=0, upper=4, **rows)


KINDS = {
    "box": (_box, "auto", "tree"),
    "box_kkt": (_box, "kkt", "kkt"),
    "binary": (_binary, "auto", "tree"),
    "mixed": (_mixed, "auto", "tree"),
    "clique": (_clique, "auto", "simplex"),
    "simplex": (_simplex, "kkt", "simplex"),
    "rows_kkt": (partial(_rows, size=2), "kkt", "kkt"),
    "multipliers": (_rows, "incumbent,genvbounds,nlobbt", "multipliers"),
}
"""The models, the passes, and a rule that the certificate must use."""


@cache
def case(kind, seed):
    draw, passes, rule = KINDS[kind]
    random = np.random.default_rng(seed)
    for _ in range(30):
        source = draw(random)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "proof.jsonl")
            output = kktref.reformulate(source, passes=passes, certificate=path).model
            steps = [*map(json.loads, path.read_text().splitlines()[1:])]
        # With no excuse, a wrong claim is rejected and not listed as an assumption.
        excuses = "otherwise", "rounded"
        steps = [{key: step[key] for key in step if key not in excuses} for step in steps]
        found, is_changed = Case(source, output, steps), fingerprint(source) != fingerprint(output)
        is_flat = (output.quadratic.row < 0).all()
        checked = found.check()
        if checked.verdict == "proved" and rule in checked.steps and is_changed and is_flat:
            return found
    raise AssertionError(f"no model of the kind {kind} is proved with the rule {rule}")


def places(value, path=()):
    """The path to each value in nested lists and objects, with that value."""
    yield path, value
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from places(value[key], (*path, key))


def replaced(value, path, new):
    """A copy with another value at the path."""
    if not path:
        return new
    copy = value.copy()
    copy[path[0]] = replaced(value[path[0]], path[1:], new)
    return copy
