"""MPS files that other programs write keep their optimum."""

import pytest

from kktref.formats import read_model, write_model
from kktref.solvers.solve import solve_model
from tests.formats.awkward_models import awkward_model, enumerated_optimum

pytestmark = pytest.mark.filterwarnings("ignore::kktref.errors.ReadWarning")


def test_files_from_gurobi(tmp_path):
    gurobipy = pytest.importorskip("gurobipy")
    for seed in range(20):
        model = awkward_model(seed)
        write_model(model, tmp_path / "ours.lp")
        gurobipy.read(str(tmp_path / "ours.lp")).write(str(tmp_path / "theirs.mps"))
        best = enumerated_optimum(model)[1]
        found = solve_model(read_model(tmp_path / "theirs.mps")).objective
        assert found == (None if best is None else pytest.approx(best, abs=1e-4)), seed


@pytest.mark.parametrize("symbolic", [False, True])
def test_a_file_from_pyomo(tmp_path, symbolic):
    pyo = pytest.importorskip("pyomo.environ")
    model = pyo.ConcreteModel()
    model.x = pyo.Var([(1, "a b"), (-2, "c")], bounds=(0, 3))
    model.n = pyo.Var(domain=pyo.Integers)
    x, y = model.x.values()
    model.value = pyo.Objective(expr=x**2 + x * y + y + model.n + 7, sense=pyo.maximize)
    model.band = pyo.Constraint(expr=(-9, model.n, -2.5))
    model.disc = pyo.Constraint(expr=x**2 + x * y <= 4)
    model.one = pyo.SOSConstraint(var=model.x, sos=1)
    model.write(str(tmp_path / "m.mps"), io_options={"symbolic_solver_labels": symbolic})
    best = 2**2 - 3 + 7  # at x = 2, y = 0 and n = -3
    assert solve_model(read_model(tmp_path / "m.mps")).objective == pytest.approx(best, rel=1e-4)
