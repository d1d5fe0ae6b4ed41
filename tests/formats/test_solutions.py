import gzip

import highspy
import pyscipopt
import pytest

from kktref.errors import ReadError
from kktref.formats.solutions import point_from, read_solution, solution_bytes
from tests.answer_models import NONCONVEX, model_of, saved
from tests.builders import dense_model

MIXED = (
    "Minimize\n obj: - x - 2 y + z\nSubject To\n c: x + y + z <= 3.5\nBounds\n x <= 2\n y <= 2\n"
)
MODELS = {"milp": MIXED + "Generals\n y\nEnd\n", "lp": MIXED + "End\n"}
OPTIMUM = [1.5, 2, 0]
HIGHS_HEAD = "Model status\nOptimal\n\n# Primal solution values\nFeasible\nObjective 1\n"


@pytest.fixture(params=MODELS)
def problem(request, tmp_path):
    """The model's path, and a function that reads a solution file as a point."""
    model = model_of(tmp_path, MODELS[request.param])
    return str(tmp_path / "model.lp"), lambda path: list(point_from(read_solution(path), model))


def scip_for(path):
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    return scip


def test_what_scip_writes_with_zeros_left_out_and_its_own_variable(tmp_path):
    model = model_of(tmp_path, NONCONVEX.replace("- x - 2 y", "z - x - 2 y"))
    scip = scip_for(tmp_path / "model.lp")
    scip.optimize()
    scip.writeBestSol(str(tmp_path / "s.sol"))
    values = read_solution(tmp_path / "s.sol")
    assert "quadobjvar" in values and "z" not in values
    point = dict(zip(model.variables.names, point_from(values, model), strict=True))
    assert point == pytest.approx({"z": 0, "x": 2, "y": 1, "one": 1}, abs=1e-5)


@pytest.mark.parametrize("style", [0, 1, 4])
def test_what_highs_writes(problem, tmp_path, style):
    path, read = problem
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(path)
    highs.run()
    highs.writeSolution(str(tmp_path / "h.sol"), style)
    assert read(tmp_path / "h.sol") == OPTIMUM


@pytest.mark.parametrize("name", ["g.sol", "g.json"])
def test_what_gurobi_writes(problem, tmp_path, name):
    gurobipy = pytest.importorskip("gurobipy")
    path, read = problem
    model = gurobipy.read(path)
    model.Params.JSONSolDetail = 1
    model.optimize()
    model.write(str(tmp_path / name))
    assert read(tmp_path / name) == OPTIMUM


def test_what_cplex_writes(problem, tmp_path):
    path, read = problem
    model = pytest.importorskip("cplex").Cplex(path)
    model.solve()
    model.solution.write(str(tmp_path / "c.sol"))
    assert read(tmp_path / "c.sol") == OPTIMUM


def test_scip_loads_what_we_write_even_names_that_it_takes_for_headers(tmp_path):
    values = {"x": 0.1 + 0.2, "name1": 1 / 3, "Endata_2": 1e-3}
    scip = scip_for(saved(tmp_path, "Minimize\n obj: x + name1 + Endata_2\nEnd\n"))
    (tmp_path / "s.sol").write_bytes(solution_bytes(values))
    solution = scip.readSolFile(str(tmp_path / "s.sol"))
    assert {each.name: solution[each] for each in scip.getVars()} == values
    assert read_solution(tmp_path / "s.sol") == values


def test_gurobi_loads_what_we_write(tmp_path):
    path = saved(tmp_path, "Minimize\n obj: x + name1\nSubject To\nEnd\n")
    model = pytest.importorskip("gurobipy").read(str(path))
    (tmp_path / "s.sol").write_bytes(solution_bytes({"x": 0.3, "name1": 2.0}))
    model.read(str(tmp_path / "s.sol"))
    model.update()
    assert [each.Start for each in model.getVars()] == [0.3, 2.0]


def test_odd_names_come_back_as_written(tmp_path):
    values = {"#1": 1.0, "a b": 2.0, "x[1,2]": 3.0, "größe": 4.0, "7": 5.0}
    (tmp_path / "s.sol").write_bytes(solution_bytes(values))
    assert read_solution(tmp_path / "s.sol") == values


@pytest.mark.parametrize(
    "text",
    [
        "# Objective value = 3\n\ngröße 1.5\ny\t-2e0  # a remark\n",
        "Solution Status: optimal\nOBJECTIVE VALUE: 3\ngröße   1.5 \t(obj:1)\ny -2 \t(obj:-1)\n",
        "=obj= 3\ngröße 1.5\ny -2\n",
        HIGHS_HEAD + "# Columns 2\ngröße 1.5\ny -2\n# Rows 1\ny 7\n",
        '<?xml version="1.0" encoding="UTF-8"?>\n<CPLEXSolution><variables>\n'
        '<variable name="größe" value="1.5"/><variable name="y" value="-2"/>\n'
        "</variables></CPLEXSolution>\n",
    ],
)
@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("\n", "\r").encode("cp1252"),
        lambda text: gzip.compress(f"\n\n{text.rstrip()}".encode()),
    ],
)
@pytest.mark.filterwarnings("ignore:.*not UTF-8")
def test_files_as_people_save_them(tmp_path, text, save):
    (tmp_path / "s.sol").write_bytes(save(text))
    assert read_solution(tmp_path / "s.sol") == {"größe": 1.5, "y": -2}


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("x 1\n\ny 2,5\n", 3, "decimal comma"),
        ("x nan\n", 1, "finite number"),
        ("x 1e999\n", 1, "finite number"),
        ("x 1\ny\n", 2, "a name, a blank and a value"),
        ("x = 1\n", 1, "only blanks"),
        ("x 1\nx 2\n", 2, "has a value already"),
        ("solution status: infeasible\nno solution available\n", 2, "holds no solution"),
        ("Model status\nInfeasible\n\n# Primal solution values\nNone\n", None, "holds no solution"),
        (HIGHS_HEAD + "# Columns 3\nx 1\ny 2\n", 9, "cut short"),
        ('<CPLEXSolution>\n<variables>\n<variable name="x" value="1"/>', 3, "broken XML"),
        ('<!DOCTYPE a [<!ENTITY b "c">]>\n<CPLEXSolution/>', 1, "DOCTYPE"),
        ('{"Vars": [\n{"VarName": "x", ', 2, "broken JSON"),
        ('{"Vars": [{"X": 1}]}', None, "VarName"),
        ("c Problem: x\n", None, "GLPK"),
        (" \n", None, "empty"),
    ],
)
def test_errors_give_the_place_and_the_cause(tmp_path, text, line, cause):
    with pytest.raises(ReadError, match=cause) as caught:
        read_solution(saved(tmp_path, text, "s.sol"))
    assert caught.value.line == line


def test_the_caret_is_under_the_value(tmp_path):
    with pytest.raises(ReadError) as caught:
        read_solution(saved(tmp_path, "width  oops\n", "s.sol"))
    assert str(caught.value).splitlines()[1:] == ["    width  oops", "           ^"]


def test_missing_variables_are_zero_unless_fixed():
    model = dense_model([0, 0, 0], lower=[-1, 4, 0], upper=[1, 4, 9])
    assert list(point_from({"new": 5, "added": 1}, model, {"x2": "new"})) == [0, 4, 5]
