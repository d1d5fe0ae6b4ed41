"""Files that other programs write are read right, and they read ours right."""

import pytest

from kktref.formats import read_model, write_model
from kktref.solvers.solve import solve_file, solve_model
from tests.formats.lp.texts import read_disputed

pytestmark = pytest.mark.filterwarnings("ignore::kktref.errors.ReadWarning")

# The optimum is at x[1] = 3, e1 = -2, end = 1 and s = 0.
AWKWARD = """Maximize
 obj: 2 x[1] - e1 + 5 end - s + 7
Subject To
 1: -1 <= x[1] + e1 <= 1.5
 st: x[1] + end + s <= 4.5
Bounds
 -2 <= e1 <= 9
 2 <= s <= 4
Binaries
 end
Generals
 x[1]
Semi-Continuous
 s
End
"""
OPTIMUM = 20


def rewrite_with_scip(source, target):
    model = pytest.importorskip("pyscipopt").Model()
    model.hideOutput()
    model.readProblem(source)
    model.writeProblem(target, verbose=False)


def rewrite_with_highs(source, target):
    highs = pytest.importorskip("highspy").Highs()
    highs.silent()
    highs.readModel(source)
    highs.writeModel(target)


def rewrite_with_gurobi(source, target):
    pytest.importorskip("gurobipy").read(source).write(target)


def rewrite_with_cplex(source, target):
    pytest.importorskip("cplex").Cplex(source).write(target)


@pytest.mark.parametrize(
    "rewrite", [rewrite_with_scip, rewrite_with_highs, rewrite_with_gurobi, rewrite_with_cplex]
)
def test_there_and_back_through_a_solver(tmp_path, rewrite):
    ours, theirs = str(tmp_path / "ours.lp"), str(tmp_path / "theirs.lp")
    write_model(read_disputed(AWKWARD), ours)
    rewrite(ours, theirs)
    assert solve_model(read_model(theirs)).objective == pytest.approx(OPTIMUM)


@pytest.mark.parametrize("solver", ["scip", "highs"])
def test_solvers_find_the_optimum_in_our_file(tmp_path, solver):
    write_model(read_disputed(AWKWARD), tmp_path / "ours.lp")
    assert solve_file(tmp_path / "ours.lp", solver).objective == pytest.approx(OPTIMUM)


@pytest.mark.parametrize("symbolic", [False, True])
def test_a_file_from_pyomo(tmp_path, symbolic):
    pyo = pytest.importorskip("pyomo.environ")
    model = pyo.ConcreteModel()
    model.x = pyo.Var([(1, "a b"), (-2, "c")], bounds=(-1, 3))
    model.bin = pyo.Var(domain=pyo.Binary)
    x, y = model.x.values()
    model.value = pyo.Objective(expr=x * y + x**2 + model.bin + 7, sense=pyo.maximize)
    model.band = pyo.Constraint(expr=(0, x + y, 5))
    model.disc = pyo.Constraint(expr=x**2 + model.bin <= 5)
    model.write(str(tmp_path / "m.lp"), io_options={"symbolic_solver_labels": symbolic})
    best = 5**0.5 * 5 + 7  # bin = 0 beats bin = 1, which gives 2 * 5 + 8
    assert solve_model(read_model(tmp_path / "m.lp")).objective == pytest.approx(best, rel=1e-4)
