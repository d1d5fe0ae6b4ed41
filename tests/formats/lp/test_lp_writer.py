from dataclasses import replace
from math import inf

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from kktref.errors import WriteError
from kktref.formats import render_model
from kktref.formats.lp import writer
from kktref.model import Indicators, Kind, Op, OrderedSets, evaluate
from tests.builders import dense_model
from tests.formats.lp.texts import EVERYTHING, content, read, read_disputed, sides, written
from tests.formulas import graph_of


def test_the_spelling():
    assert written(read(EVERYTHING)).splitlines() == [
        "\\ Problem name: everything",
        "Maximize",
        " profit: + 3 x - 0.25 y + 1 n + 4 b + 1 s",
        "   + [ - 2 x * x + 4 x * y ] / 2",
        "Subject To",
        " cap: + 1 x + 1 y + 1 n <= 10",
        " ball: - 1 y",
        "   + [ 1 x * x + 1 y * y ] <= 30",
        " band: + 1 x - 1 n >= -1",
        " on: b = 1 -> + 1 x + 1 s >= 1",
        " R5: + 2 n - 1 s = 1",
        " band_upper: + 1 x - 1 n <= 4",
        "Bounds",
        " 0 <= x <= 3",
        " -inf <= y <= 4",
        " 1 <= s <= 6",
        *["Binaries", " b", "Generals", " n", "Semi-Continuous", " s"],
        *["SOS", " pair: S2 :: x:1 y:2 n:3", "End"],
    ]


@pytest.mark.parametrize("size", [1, 2, 5])
def test_the_size_of_blocks_does_not_matter(monkeypatch, size):
    expected = written(read(EVERYTHING))
    monkeypatch.setattr(writer, "BLOCK_ITEMS", size)
    assert written(read(EVERYTHING)) == expected


def test_helper_variables_are_completed():
    kind = [Kind.SEMIINTEGER, Kind.SEMICONTINUOUS]
    model = dense_model([1, 2], lower=[-8, -1], upper=[-3, 5], kind=kind, constant=7.0)
    model = replace(model, variables=replace(model.variables, names=("x", "Constant")))
    rendered = render_model(model, "lp")
    assert list(rendered.added_variables) == ["minus_x", "Constant_2"]
    assert sides(rendered.model.variables)["minus_x"] == (3, 8)
    for x in range(-9, 2):
        values = rendered.complete([x, 0.5])
        assert values == {"x": x, "Constant": 0.5, "minus_x": -x, "Constant_2": 1}
        result = evaluate(rendered.model, list(values.values()))
        assert (result.objective, result.is_feasible()) == (x + 8, x == 0 or -8 <= x <= -3)


def test_rows_keep_their_products_and_switches_when_free_rows_go():
    model = dense_model(
        [0, 0],
        kind=[0, Kind.INTEGER],
        A=[[1, 0], [2, 0], [3, 0]],
        row_lower=[-inf, 1, 2],
        row_upper=[inf, 5, 6],
        row_Q={0: np.eye(2), 1: [[4, 0], [0, 0]]},
        indicators=Indicators([2], [1], [0]),
    )
    expected = """min\n 0 x0 + 0 x1\nst
        r1: 2 x0 + [ 4 x0^2 ] >= 1\n r2: x1 = 0 -> 3 x0 >= 2
        r1_upper: 2 x0 + [ 4 x0^2 ] <= 5\n r2_upper: x1 = 0 -> 3 x0 <= 6
        bounds\n x0 <= 1\nbin\n x1\nend"""
    assert content(read(written(model))) == content(read(expected))


def test_lines_stay_short_with_the_longest_names():
    model = dense_model(
        np.full(9, -1 / 3e100), np.full((9, 9), -1 / 3e100), A=np.ones(9), row_upper=1
    )
    long = tuple(f"v{k}".ljust(200, "_") for k in range(9))
    model = replace(model, variables=replace(model.variables, names=long))
    assert max(map(len, written(model).splitlines())) < 510


def test_general_nonlinear_terms_are_refused_with_a_pointer():
    model = dense_model([1], A=[1], row_upper=1, expressions=graph_of({0: (Op.EXP, "x0")}))
    with pytest.raises(WriteError, match=r"row r0: write OSiL"):
        render_model(model, "lp")


@pytest.mark.parametrize("model", [dense_model([np.nan]), dense_model([1], lower=inf, upper=inf)])
def test_numbers_that_no_file_can_hold_are_refused(model):
    with pytest.raises(WriteError, match="NaN"):
        render_model(model, "lp")


def test_coefficients_that_solvers_drop_are_announced():
    model = dense_model([1, 1], A=[[1, 1], [1e-10, 1]], row_upper=1)
    (warning,) = render_model(model, "lp").warnings
    assert "1e-10 in row r1" in warning


@st.composite
def models(draw):
    n, m = draw(st.integers(1, 4)), draw(st.integers(0, 3))
    number = st.floats(-1e19, 1e19) | st.sampled_from([0.0, 1.0, -1.0])

    def numbers(*shape, extra=0.0):
        return draw(arrays(float, shape, elements=number | st.just(extra)))

    def names(count):
        name = st.text(max_size=4) | st.sampled_from(
            ["end", "e1", "x[1]", "x(1)", "Constant", "obj"]
        )
        return tuple(draw(st.lists(name, min_size=count, max_size=count, unique=True)))

    kind = draw(arrays(np.uint8, n, elements=st.sampled_from(Kind)))
    model = dense_model(
        numbers(n),
        numbers(n, n),
        lower=np.where(kind == Kind.BINARY, 0, numbers(n, extra=-inf)),
        upper=np.where(kind == Kind.BINARY, 1, numbers(n, extra=inf)),
        kind=kind,
        A=numbers(m, n),
        row_lower=numbers(m, extra=-inf),
        row_upper=numbers(m, extra=inf),
        row_Q={row: numbers(n, n) for row in range(0, m, 2)},
        sense=draw(st.sampled_from(["minimize", "maximize"])),
        constant=draw(number),
        sets=OrderedSets(names(1), [2], [0, n], np.arange(n), np.sort(numbers(n))),
    )
    variables = replace(model.variables, names=names(n))
    return replace(model, variables=variables, rows=replace(model.rows, names=names(m)))


@pytest.mark.filterwarnings("ignore::kktref.errors.ReadWarning")
@settings(derandomize=True, deadline=None, database=None, max_examples=100)
@given(models())
def test_random_models_read_back_exactly(model):
    rendered = render_model(model, "lp")
    back = read_disputed(b"".join(rendered.chunks).decode())
    assert content(back) == content(rendered.model)
    names = tuple(rendered.renamed_variables.get(name, name) for name in model.variables.names)
    assert back.variables.names == names + tuple(rendered.added_variables)
    assert back.objective.linear[: len(names)].tolist() == model.objective.linear.tolist()
