import re

import pytest

import kktref
from kktref.answers.checking import CheckedPoint
from kktref.answers.deciding import capable_solver, decide
from kktref.answers.verifying import Side, verify, weigh
from kktref.model import Violation
from kktref.solvers.answer import Answer
from tests.answer_models import INFEASIBLE, NONCONVEX, UNBOUNDED, box_qp, model_of
from tests.builders import dense_model


@pytest.mark.parametrize("text", [NONCONVEX, INFEASIBLE, UNBOUNDED])
@pytest.mark.parametrize("passes", ["auto", "kkt"])
def test_a_true_output_is_the_same(tmp_path, text, passes):
    model = model_of(tmp_path, text)
    assert verify(model, kktref.reformulate(model, passes=passes).model).verdict == "same"


@pytest.mark.parametrize(
    ("old", "new", "evidence"),
    [
        (" x <= 2\n", " x <= 1.9\n", "the output is solved at -1.(3|299)"),
        (" cap: x + 2 y <= 4\n", "", "row cap is violated"),
        (" x <= 2\n", " x <= 3\n", "a bound of x is violated"),
        ("6.5 one", "6.501 one", "the output is solved at -1.49[89]"),
        ("6.5 one", "6.4 one", "the output is solved at -1.(6|599)"),
        ("Minimize", "Maximize", "the output to maximize"),
        ("Bounds", " no: x >= 3\nBounds", "the output is infeasible"),
        ("one", "two", "lacks 1 of the input's variables"),
    ],
)
def test_a_spoiled_output_is_different(tmp_path, old, new, evidence):
    found = verify(model_of(tmp_path, NONCONVEX), model_of(tmp_path, NONCONVEX.replace(old, new)))
    assert found.verdict == "different"
    assert re.search(evidence, found.evidence)


def test_the_right_value_at_the_wrong_point_is_different():
    found = verify(dense_model([-1, 1]), dense_model([1, -1]))
    assert (found.verdict, found.evidence) == (
        "different",
        "the output's optimum, -1, is 1 in the input",
    )


def test_infeasible_and_unbounded_are_told_apart(tmp_path):
    infeasible, unbounded = model_of(tmp_path, INFEASIBLE), model_of(tmp_path, UNBOUNDED)
    assert verify(infeasible, unbounded).verdict == "different"
    assert verify(unbounded, infeasible).verdict == "different"
    assert decide(unbounded, "highs").status == "unbounded"


def test_equal_unsolved_models_are_undecided():
    assert verify(box_qp(80), box_qp(80), seconds=0.1).verdict == "undecided"


def side(status, objective=None, bound=None, value=None, violation=0.0):
    value = objective if value is None else value
    point = CheckedPoint({}, value, Violation(violation, "row", "r"), violation == 0)
    return Side("scip", Answer(status, objective, bound), None if objective is None else point)


@pytest.mark.parametrize(
    ("before", "after", "verdict"),
    [
        (("limit", 5, 1), ("optimal", 5, 5), "undecided"),
        (("limit", 4, 1), ("optimal", 5, 5), "different"),
        (("limit", 4, 1), ("limit", 9, 5), "different"),
        (("limit", 9, 5), ("optimal", 5, 5), "same"),
        (("limit",), ("infeasible",), "undecided"),
        (("limit", 4, 1), ("infeasible",), "different"),
        (("infeasible",), ("optimal", 5, 5), "undecided"),
        (("optimal", 5, 5), ("optimal", 4, 4), "undecided"),
        (("limit", 4, 1), ("unbounded",), "different"),
        (("optimal", 5, 5), ("infeasible_or_unbounded",), "different"),
        (("infeasible_or_unbounded",), ("infeasible_or_unbounded",), "undecided"),
        (("optimal", 5, 5), ("optimal", 5, 5, 5, 3e-5), "undecided"),
        (("optimal", 0, -1e-9), ("optimal", 1e-6, 0), "same"),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_only_what_the_solves_prove_counts(before, after, verdict, sign):
    sides = [side(s[0], *(sign * v for v in s[1:4]), *s[4:]) for s in (before, after)]
    assert weigh(*sides, sign)[0] == verdict


def test_highs_never_gets_a_nonconvex_qp():
    saddle, bowl = [[1, 3], [3, 1]], [[2, 1], [1, 2]]
    assert capable_solver(dense_model([0, 0], saddle), "highs") == "scip"
    assert capable_solver(dense_model([0, 0], bowl, sense="maximize"), "highs") == "scip"
    assert capable_solver(dense_model([0, 0], bowl), "highs") == "highs"
