"""What each target gets beside the model: its names, and a start that it loads."""

from dataclasses import replace

import numpy as np
import pyscipopt
import pytest

from kktref.errors import TargetError
from kktref.files import reformulate_file
from kktref.formats import read_model, write_model
from kktref.formats.solutions import read_solution
from kktref.pipeline.options import Options
from kktref.pipeline.run import run_pipeline
from tests.builders import dense_model

KNAPSACK = dense_model([3, 4, 5], kind=1, A=[[2, 3, 4]], row_upper=5, sense="maximize")
POINT = {"x0": 0.0, "x1": 0.0, "x2": 1.0}


def run(folder, output, model=KNAPSACK, **options):
    write_model(model, folder / "in.mps")
    options = Options(passes="none", **options)
    return reformulate_file(folder / "in.mps", folder / output, options, record_paths=True).report


def test_nl_holds_the_start_where_scip_finds_it(tmp_path):
    model = dense_model([3, 4, 5], np.diag([0, 0, 2]), kind=1, sense="maximize")
    report = run(tmp_path, "out.nl", model, incumbent=POINT)
    assert report["files"]["col"] == str(tmp_path / "out.col")
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(tmp_path / "out.nl"))
    scip.setParam("limits/solutions", 1)
    scip.optimize()
    assert scip.getObjVal() == pytest.approx(report["objective"]["incumbent"])


def test_only_scip_gets_nl(tmp_path):
    with pytest.raises(TargetError, match=r"highs does not read \.nl"):
        run(tmp_path, "out.nl", target="highs")


def test_cplex_gets_xml_as_well_until_it_is_stale(tmp_path):
    report = run(tmp_path, "out.lp", target="cplex", incumbent=POINT)
    xml = tmp_path / "out.start.cplex.sol"
    assert xml.read_text().startswith("<?xml")
    assert read_solution(xml) == POINT
    assert (tmp_path / "out.start.sol").read_text().split()[::2] == list(POINT)
    assert f"'read {xml}'" in report["commands"]["with_start"]
    run(tmp_path, "out.lp", incumbent=xml)
    assert xml.exists()
    assert "cplex_start" not in run(tmp_path, "out.lp", incumbent=POINT)["files"]
    assert not xml.exists()


def test_highs_loads_its_start(tmp_path):
    highspy = pytest.importorskip("highspy")
    run(tmp_path, "out.lp", target="highs", incumbent=POINT)
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "out.lp"))
    assert highs.readSolution(str(tmp_path / "out.start.sol"), 0) == highspy.HighsStatus.kOk
    assert list(highs.getSolution().col_value) == [0, 0, 1]


@pytest.mark.parametrize(
    ("target", "output", "names"),
    [
        ("gurobi", "out.lp", ("w[0,0]", "w(1(2))", "w(a_b)")),
        ("scip", "out.lp", ("w(0,0)", "w(1(2))", "w(a_b)")),
        ("scip", "out.nl", ("w[0,0]", "w[1[2]]", "w[a-b]")),
    ],
)
def test_brackets_stay_where_the_target_reads_them(tmp_path, target, output, names):
    given = ("w[0,0]", "w[1[2]]", "w[a-b]")
    model = replace(KNAPSACK, variables=replace(KNAPSACK.variables, names=given))
    renamed = run(tmp_path, output, model, target=target)["renamed"]["variables"]
    assert read_model(tmp_path / output).variables.names == names
    assert renamed == {old: new for old, new in zip(given, names, strict=True) if old != new}


@pytest.mark.parametrize(
    ("passes", "start"), [("propagate", {"x0": 1, "x1": 1, "x2": 0}), ("none", None)]
)
def test_a_feasible_guess_becomes_the_start(passes, start):
    model = replace(KNAPSACK, guess=np.array([1.0, 1.0, 0.0]))
    assert run_pipeline(model, Options(passes=passes)).start == start


def test_an_infeasible_guess_is_no_error():
    result = run_pipeline(replace(KNAPSACK, guess=np.full(3, 7.0)), Options(passes="propagate"))
    assert result.start is None or np.dot([2, 3, 4], [*result.start.values()]) <= 5
