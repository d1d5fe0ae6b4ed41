from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest

from kktref.answers import solving
from kktref.answers.checking import check_point
from kktref.answers.solving import solve
from kktref.model import ExpressionBuilder, Op
from kktref.pipeline.options import Options
from kktref.solvers.answer import Answer
from tests.answer_models import NONCONVEX, box_qp, model_of
from tests.builders import dense_model


def test_the_time_limit_leaves_the_best_point_so_far():
    given = {f"x{k}": 1.0 for k in range(80)}
    solution = solve(box_qp(80), Options("none", incumbent=given, time_limit=0.05))
    assert (solution.status, solution.fault) == ("limit", None)
    assert solution.objective <= check_point(box_qp(80), np.ones(80)).objective


def test_ctrl_c_among_the_passes_still_gives_a_point():
    def press(name, share):
        raise KeyboardInterrupt

    given = {f"x{k}": 0.5 for k in range(10)}
    solution = solve(box_qp(10), Options(incumbent=given), nullcontext(press))
    assert (solution.status, solution.point.feasible) == ("interrupted", True)


@pytest.mark.parametrize(
    ("answer", "fault"),
    [
        (Answer("optimal", -2.5, -2.5, np.array([2, 1.25, 1])), "row cap is violated"),
        (Answer("optimal", -9, -9, np.array([2, 1, 1.0])), "reaches the solver's optimum"),
        (Answer("optimal", 0, 0, np.array([2, 1, 1.0])), "beats the solver's bound"),
    ],
)
def test_a_solvers_false_claim_is_a_fault(tmp_path, monkeypatch, answer, fault):
    monkeypatch.setattr(solving, "decide", lambda *arguments: answer)
    assert fault in solve(model_of(tmp_path, NONCONVEX), Options("none")).fault


def test_noise_at_the_edge_of_a_domain_is_taken_off():
    graph = ExpressionBuilder()
    graph.add_to_row(-1, graph.apply(Op.SQRT, graph.variable(0)))
    model = replace(dense_model([0, 1], upper=3, kind=[0, 1]), expressions=graph.build())
    point = check_point(model, np.array([-1e-9, 2 + 1e-8]))
    assert (point.values, point.objective, point.feasible) == ({"x0": 0, "x1": 2}, 2, True)


def test_noise_stays_where_a_large_coefficient_leans_on_it():
    model = dense_model([0, 0], kind=[0, 2], A=[[1, -1e6]], row_upper=0)
    point = check_point(model, np.array([0.5, 5e-7]))
    assert (point.values, point.feasible) == ({"x0": 0.5, "x1": 5e-7}, True)
