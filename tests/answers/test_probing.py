"""Constraints that the optimum satisfies anyway, and that an output has lost."""

import math
from dataclasses import replace

import numpy as np
import pytest

import kktref
from kktref.answers import probing
from kktref.answers.verifying import verify
from kktref.errors import TargetError
from kktref.model import Op
from kktref.solvers.answer import Answer
from tests.answer_models import model_of
from tests.builders import dense_model
from tests.formulas import graph_of
from tests.pipeline.problems import random_problem

# The optimum is at 0, whichever row or upper bound is left out.
SLACK = """Minimize
 obj: x + y + z + u + v + w
Subject To
 cap: x + y <= 3
 floor: 5 x - 5 y >= -6
 tie: u - v = 0
 disc: [ u * w ] <= 1
 idle: x + y <= 9
 switched: z = 1 -> w <= 0.5
Bounds
 x <= 2
 y <= 2
 u <= 2
 v <= 2
 w <= 2
Binaries
 z
End
"""


@pytest.mark.parametrize("solver", ["scip", "highs"])
@pytest.mark.parametrize(
    ("old", "new", "place"),
    [
        (" cap: x + y <= 3\n", "", "row cap"),
        ("x + y <= 3", "x + y <= 3.1", "row cap"),
        ("cap: x + y <= 3", "cap: z = 1 -> x + y <= 3", "row cap"),
        (" floor: 5 x - 5 y >= -6\n", "", "row floor"),
        ("u - v = 0", "u - v >= 0", "row tie"),
        (" disc: [ u * w ] <= 1\n", "", "row disc"),
        (" switched: z = 1 -> w <= 0.5\n", "", "row switched"),
        (" x <= 2\n", "", "a bound of x"),
    ],
)
def test_a_lost_constraint_is_found_though_the_optimum_stays(tmp_path, old, new, place, solver):
    found = verify(model_of(tmp_path, SLACK), model_of(tmp_path, SLACK.replace(old, new)), solver)
    assert found.output.answer.objective == pytest.approx(0, abs=1e-6)
    assert found.verdict == "different"
    assert f"in the input, {place} is violated" in found.evidence


@pytest.mark.parametrize(
    ("old", "new"), [(" idle: x + y <= 9\n", ""), (" u <= 2\n", ""), ("x + y <= 3", "2x + 2y <= 6")]
)
def test_a_constraint_that_the_others_imply_may_go(tmp_path, old, new):
    output = model_of(tmp_path, SLACK.replace(old, new))
    assert verify(model_of(tmp_path, SLACK), output).verdict == "same"


def test_a_lost_general_nonlinear_row_is_found():
    graph = graph_of({0: (Op.EXP, "x0"), 1: (Op.EXP, (Op.SUM, "x1", 1))})
    model = dense_model([1, 1], A=np.zeros((2, 2)), row_upper=[2, 4], expressions=graph)
    output = replace(model, expressions=graph_of({0: (Op.EXP, "x0")}))
    assert "row r1 is violated" in verify(model, output).evidence


def test_repeated_rows_cost_no_solve_whatever_their_name_and_order(tmp_path, monkeypatch):
    monkeypatch.delattr(probing, "solve_model")
    shuffled = SLACK.replace("x + y + z + u + v + w", "w + v + u + z + y + x").replace("cap", "c")
    models = model_of(tmp_path, SLACK), model_of(tmp_path, shuffled)
    assert probing.find_escape(*models, {}, "scip", math.inf) is None


def test_rounding_that_a_big_m_magnifies_is_no_evidence(monkeypatch):
    model = dense_model([1, 1], upper=[1, 0], A=[1, 0], row_upper=0)
    output = dense_model([1, 1], upper=[1, 0], A=[1, -5e5], row_upper=0)
    answer = Answer("optimal", point=np.array([0.005, 1e-8, 0.005]))
    monkeypatch.setattr(probing, "solve_model", lambda *model, **limits: answer)
    assert probing.find_escape(model, output, {}, "scip", math.inf) is None


@pytest.mark.parametrize("seed", range(20))
def test_no_point_escapes_from_a_true_output(seed):
    model = random_problem(np.random.default_rng(seed)).model
    try:
        output = kktref.reformulate(model, passes="vertex,kkt", target="highs").model
    except TargetError:
        output = kktref.reformulate(model, passes="vertex,kkt").model
    assert probing.find_escape(model, output, {}, "scip", math.inf) is None
