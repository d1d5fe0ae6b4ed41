from dataclasses import replace

import numpy as np
import pytest

from kktref.errors import WriteError
from kktref.formats import mps, render_model, write_model
from kktref.model import ExpressionBuilder, Indicators, Kind, Op, OrderedSets, evaluate
from kktref.solvers.solve import solve_file
from tests.builders import dense_model
from tests.formats.awkward_models import awkward_model, enumerated_optimum

pytestmark = pytest.mark.filterwarnings("error::kktref.errors.ReadWarning", "error::RuntimeWarning")

INF = np.inf


def written(model):
    return b"".join(render_model(model, "mps").chunks).decode()


def read_back(model):
    return mps.read(written(model).encode(), "out.mps")


def test_the_spelling_of_every_section():
    model = dense_model(
        [1, 0, 0, -0.1],
        np.diag([0, 3, 0, 0]),
        lower=[0, -INF, 0, 2],
        upper=[1, -1, INF, INF],
        kind=[Kind.BINARY, Kind.CONTINUOUS, Kind.INTEGER, Kind.SEMICONTINUOUS],
        A=[[0, 0, 0, 1], [0, 2, 0, 0], [0, 1, 0, 1]],
        row_lower=[-INF, 0, 1],
        row_upper=[4, 0, 3],
        row_Q={0: [[0, 1, 0, 0], *np.zeros((3, 4))]},
        sense="maximize",
        constant=7,
        sets=OrderedSets(("s",), [2], [0, 2], [3, 1], [5, 5]),
        indicators=Indicators([1], [0], [1]),
    )
    assert written(model).split("\n") == [
        *("NAME model", "OBJSENSE", "    MAX", "ROWS", " N  obj", " G  r2", " E  r1", " L  r0"),
        *("COLUMNS", "    MARKER 'MARKER' 'INTORG'", "    x0 obj 1"),
        *("    MARKER 'MARKER' 'INTEND'", "    x1 r1 2", "    x1 r2 1"),
        *("    MARKER 'MARKER' 'INTORG'", "    x2 obj 0", "    MARKER 'MARKER' 'INTEND'"),
        *("    x3 obj -0.1", "    x3 r0 1", "    x3 r2 1"),
        *("RHS", "    rhs r0 4", "    rhs r2 1", "    rhs obj -7", "RANGES", "    range r2 2"),
        *("BOUNDS", " BV bound x0 ", " MI bound x1 ", " LO bound x3 2", " PL bound x2 "),
        *(" UP bound x1 -1", " SC bound x3 1e+30", "SOS", " S2 s", "    x3 1", "    x1 2"),
        *("QUADOBJ", "    x1 x1 6", "QCMATRIX r0", "    x0 x1 0.5", "    x1 x0 0.5"),
        *("INDICATORS", " IF r1 x0 1", "ENDATA", ""),
    ]


def test_general_nonlinear_terms_are_refused_with_a_pointer():
    builder = ExpressionBuilder()
    builder.add_to_row(0, builder.apply(Op.EXP, builder.variable(0)))
    with pytest.raises(WriteError, match=r"row r0.*OSiL"):
        render_model(dense_model([1], A=[1], row_upper=1, expressions=builder.build()), "mps")


@pytest.mark.parametrize(
    ("lower", "upper", "rows"),
    [(1e-30, 1, 1), (-1, 1e-30, 1), (-0.1, 0.2, 2), (-9e19, 9e19, 2), (2, 1, 2)],
)
def test_a_range_is_split_where_it_would_not_be_exact(lower, upper, rows):
    found = read_back(dense_model([1], A=[1], row_lower=lower, row_upper=upper)).rows
    assert (len(found), found.lower.max(), found.upper.min()) == (rows, lower, upper)


def test_set_names_avoid_rows_and_columns():
    model = dense_model([1], A=[1], row_upper=1)
    model = replace(
        model,
        variables=replace(model.variables, names=("bound",)),
        rows=replace(model.rows, names=("rhs",)),
    )
    assert "    rhs_2 rhs 1\nBOUNDS\n UP bound_2 bound 1\n" in written(model)


def test_an_empty_model():
    model = dense_model([1], constant=2)
    empty = replace(
        model,
        variables=replace(model.variables, names=(), lower=[], upper=[], kind=[]),
        objective=replace(model.objective, linear=[]),
        rows=replace(model.rows, linear=np.zeros((0, 0))),
    )
    found = read_back(empty)
    assert (len(found.variables), len(found.rows), found.objective.constant) == (0, 0, 2)


@pytest.mark.parametrize("solver", ["scip", "highs", "gurobi"])
def test_solvers_find_the_enumerated_optimum(tmp_path, solver):
    if solver == "gurobi":
        pytest.importorskip("gurobipy")
    for seed in range(25):
        model = awkward_model(seed, quadratic=solver != "highs", logic=solver != "highs")
        write_model(model, tmp_path / "out.mps")
        answer, best = solve_file(tmp_path / "out.mps", solver), enumerated_optimum(model)[1]
        assert answer.objective == (None if best is None else pytest.approx(best, abs=1e-4)), seed


def test_a_point_extends_to_the_helper_variables():
    for seed in range(25):
        model = awkward_model(seed)
        point, best = enumerated_optimum(model)
        if point is not None:
            values, found = render_model(model, "mps").complete(point), read_back(model)
            result = evaluate(found, np.array([values[name] for name in found.variables.names]))
            assert (result.is_feasible(), result.objective) == (True, best), seed


@pytest.mark.parametrize("name", ["NAME", "QCMATRIX", "QSECTION", "CSECTION", "MARKER", "RHS"])
def test_highs_reads_a_column_that_was_named_like_a_keyword(tmp_path, name):
    model = dense_model([-1], upper=3, kind=Kind.INTEGER)
    write_model(
        replace(model, variables=replace(model.variables, names=(name,))), tmp_path / "m.mps"
    )
    assert solve_file(tmp_path / "m.mps", "highs").objective == -3
