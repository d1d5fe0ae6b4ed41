import gzip
import os
import signal
import threading

import numpy as np
import pyscipopt
import pytest

from kktref.errors import SolverError
from kktref.formats import write_model
from kktref.model import evaluate
from kktref.solvers import native
from kktref.solvers.solve import is_installed, solve_file, solve_model
from tests.answer_models import (
    AWKWARD_NAMES,
    INFEASIBLE,
    NONCONVEX,
    NONCONVEX_OPTIMUM,
    UNBOUNDED,
    ctrl_c_enabled,
    market_split,
    model_of,
    saved,
)
from tests.builders import dense_model

# Its objective is nonlinear and both rows are switched, so SCIP's readers add variables.
SWITCHED = """Maximize
 obj: x + y + 3 one + [ 2 x * y - 6 x * x ] / 2
Subject To
 on: b = 1 -> x + y >= 2
 off: b = 0 -> y = 0.25
Bounds
 x <= 2
 y <= 2
 one = 1
Binaries
 b
End
"""
NO_SEARCH = {"presolving/maxrounds": 0, "heuristics/trivial/freq": -1}


@pytest.fixture(params=["scip", "highs", "gurobi"])
def solver(request):
    if not is_installed(request.param):
        pytest.skip("not installed")
    return request.param


def test_the_point_is_in_the_models_order_and_nothing_is_printed(solver, tmp_path, capfd):
    answer = solve_model(model_of(tmp_path, AWKWARD_NAMES, "m.mps"), solver)
    assert answer.status == "optimal"
    assert (answer.objective, answer.bound) == pytest.approx((12.5, 12.5))
    assert answer.values == pytest.approx({"x[1]": 1.5, "e1": 2, "end": 0})
    assert capfd.readouterr() == ("", "")


def test_a_continuous_model_has_a_bound(solver):
    answer = solve_model(dense_model([1, -2], constant=5), solver)
    assert (answer.objective, answer.bound) == pytest.approx((3, 3))


@pytest.mark.parametrize(("text", "status"), [(INFEASIBLE, "infeasible"), (UNBOUNDED, "unbounded")])
def test_models_with_no_optimum(solver, tmp_path, text, status):
    answer = solve_model(model_of(tmp_path, text), solver)
    assert answer.status in (status, "infeasible_or_unbounded")
    assert answer.objective is None and answer.bound is None


def test_a_node_limit_leaves_a_feasible_point_no_worse_than_the_start(solver):
    model = market_split(4)
    start = np.concatenate([np.zeros(30), model.rows.lower, np.zeros(4)])
    answer = solve_model(model, solver, start=start, nodes=1)
    assert answer.status == "limit"
    assert answer.bound <= answer.objective <= evaluate(model, start).objective
    assert evaluate(model, answer.point).is_feasible(1e-5)


def test_no_time_gives_the_status_limit(solver):
    assert solve_model(market_split(), solver, seconds=0).status == "limit"


@pytest.mark.parametrize("format", ["lp", "mps"])
@pytest.mark.parametrize(("x", "y", "b"), [(1.5, 0.75, 1), (0.125, 0.25, 0), (0.25, 2, 1)])
def test_scip_takes_a_start_although_its_reader_adds_variables(tmp_path, format, x, y, b):
    path = tmp_path / f"switched.{format}"
    write_model(model_of(tmp_path, SWITCHED), path)
    start = {"x": x, "y": y, "b": b, "one": 1}
    answer = solve_file(path, start=start, nodes=0, settings=NO_SEARCH)
    assert answer.objective == pytest.approx(x + y + 3 + x * y - 3 * x * x)


def test_scip_takes_a_start_from_osil(tmp_path):
    write_model(dense_model([1, 0], [[2, 1], [0, 0]], constant=4), tmp_path / "m.osil")
    start = {"x0": 0.5, "x1": 1}
    answer = solve_file(tmp_path / "m.osil", start=start, nodes=0, settings=NO_SEARCH)
    assert answer.objective == pytest.approx(5.5)


def test_ctrl_c_gives_the_best_point_so_far(solver, monkeypatch):
    start_thread = threading.Thread.start

    def press_once_listening(thread):
        start_thread(thread)
        start_thread(threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)))

    monkeypatch.setattr(native.threading.Thread, "start", press_once_listening)
    model = market_split()
    start = np.concatenate([np.zeros(50), model.rows.lower, np.zeros(6)])
    with ctrl_c_enabled():
        answer = solve_model(model, solver, start=start, seconds=120)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert answer.status == "interrupted"
    assert evaluate(model, answer.point).is_feasible(1e-5)


def test_a_file_that_the_solver_cannot_open_goes_through_our_reader(tmp_path):
    path = tmp_path / "model.LP.gz"
    path.write_bytes(gzip.compress(NONCONVEX.encode()))
    assert solve_file(path).objective == pytest.approx(NONCONVEX_OPTIMUM, abs=1e-4)


def test_a_refused_file_is_a_solver_error(solver, tmp_path, capfd):
    with pytest.raises(SolverError):
        solve_file(saved(tmp_path, "Minimize\n obj: 2 [ x\nSubject To\n c: >= >=\nEnd\n"), solver)
    assert capfd.readouterr() == ("", "")


def test_highs_refuses_a_quadratic_row():
    model = dense_model([1], A=[[0]], row_lower=0.25, row_Q={0: [[1]]})
    with pytest.raises(SolverError, match="quadratic row"):
        solve_model(model, "highs")


def test_an_unknown_solver_is_named():
    with pytest.raises(SolverError, match="unknown solver 'baron'"):
        solve_model(dense_model([1]), "baron")


def test_a_large_model_keeps_scip_away_from_metis(monkeypatch):
    chosen = []

    class Watched(pyscipopt.Model):
        def optimizeNogil(self):
            chosen.append(self.getParam("nlpi/ipopt/optfile"))
            super().optimizeNogil()

    monkeypatch.setattr(pyscipopt, "Model", Watched)
    assert solve_model(dense_model(-np.ones(2500))).objective == pytest.approx(-2500)
    with open(chosen[0]) as options:
        assert "mumps_pivot_order 2" in options.read()
