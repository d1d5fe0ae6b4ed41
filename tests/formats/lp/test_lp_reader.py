from math import inf

import pytest

from kktref.errors import ReadWarning
from kktref.formats.lp import lexer
from kktref.model import Kind
from tests.formats.lp.texts import EVERYTHING, around, content, read, read_disputed, sides, terms


def test_every_section():
    model = read(EVERYTHING)
    assert (model.name, model.objective.name) == ("everything", "profit")
    assert model.objective.sense == "maximize"
    linear = {"x": 3, "y": -0.25, "n": 1, "b": 4, "s": 1}
    assert terms(model, -1) == {**linear, ("x", "x"): -1, ("x", "y"): 2}
    assert terms(model, 1) == {"y": -1, ("x", "x"): 1, ("y", "y"): 1}
    assert terms(model, 3) == {"x": 1, "s": 1}
    assert terms(model, 4) == {"n": 2, "s": -1}
    rows = {"cap": (-inf, 10), "ball": (-inf, 30), "band": (-1, 4), "on": (1, inf), "R5": (1, 1)}
    assert sides(model.rows) == rows
    bounds = {"x": (0, 3), "y": (-inf, 4), "n": (0, inf), "b": (0, 1), "s": (1, 6)}
    assert list(sides(model.variables).items()) == list(bounds.items())
    assert model.variables.kind.tolist() == [0, 0, Kind.INTEGER, Kind.BINARY, Kind.SEMICONTINUOUS]
    assert content(model)[5:] == ((("pair",), [2], [0, 3], [0, 1, 2], [1, 2, 3]), [(3, 3, 1)])


@pytest.mark.parametrize(
    ("row", "expected", "side"),
    [
        ("2x+3y<=10", {"x": 2, "y": 3}, (-inf, 10)),
        ("2 * x + -1 y - - x =< -1e1", {"x": 3, "y": -1}, (-inf, -10)),
        (".5 x + 5. y + 1E+2x => +2", {"x": 100.5, "y": 5}, (2, inf)),
        ("x\n +\n 2\n y\n ==\n 3", {"x": 1, "y": 2}, (3, 3)),
        ("x + x - y + y < 1e20", {"x": 2}, (-inf, inf)),
        ("x > -Infinity", {"x": 1}, (-inf, inf)),
        ("x <= 1e19", {"x": 1}, (-inf, 1e19)),
        ("2 e1 + 2e1 y + 2ex >= 0", {"e1": 2, "y": 20, "ex": 2}, (0, inf)),
        ("- [x*y+2y*x-x^2] + x >= 0", {"x": 1, ("x", "y"): -3, ("x", "x"): 1}, (0, inf)),
        ("[ 2 * x * y ] + [ ] - [ y ^2 ] = 0", {("x", "y"): 2, ("y", "y"): -1}, (0, 0)),
        ("5 >= x >= -2", {"x": 1}, (-2, 5)),
        (">= -1", {}, (-1, inf)),
        ("0 >= -1\n - x <= 3", {}, (-1, inf)),
        ("x >= 2\n y <= 3", {"x": 1}, (2, inf)),
        ("x \\ + y\n >= 2 \\ note", {"x": 1}, (2, inf)),
    ],
)
def test_spellings_of_a_row(row, expected, side):
    model = read(around(f"c: {row}"))
    assert (terms(model, 0), sides(model.rows)["c"]) == (expected, side)


@pytest.mark.parametrize(
    "name",
    [
        "x[1,2]",
        "x[a-b][-1]",
        "x(-1,-2)",
        "x(1_2)",
        "x(2020-01-01,c-d)#1",
        "a.b#c;{d}",
        ".x",
        "größe",
        "变量",
        "inflow",
        "X",
    ],
)
def test_names(name):
    model = read(around(f"{name}: 2 {name} + [{name}*{name}] <= 1", rest=f"Bounds\n {name} free"))
    assert model.rows.names == (name,)
    assert terms(model, 0) == {name: 2, (name, name): 1}
    assert sides(model.variables)[name] == (-inf, inf)


def test_keywords_and_numbers_as_row_names():
    names = ("end", "bounds", "st", "max", "inf", "12", "1a", "(7)", "c-1", "in-out-2")
    assert read(around("\n".join(f"{name}: x <= 1" for name in names))).rows.names == names


@pytest.mark.parametrize("word", ["end", "st", "max", "bin", "gen", "bounds", "sos", "semi"])
def test_keywords_as_variables(word):
    rest = f"Bounds\n {word} <= 4\nGenerals\n {word}\n y"
    with pytest.warns(ReadWarning, match=f"'{word}' as a variable"):
        model = read_disputed(around(f"c:\n {word}\n + y >= 1", f"y + 2 {word}", rest))
    assert terms(model, 0) == {"y": 1, word: 1}
    assert sides(model.variables)[word] == (0, 4)
    assert model.variables.is_integer.all()


@pytest.mark.parametrize(
    ("bounds", "expected"),
    [
        ("x = -2", (-2, -2)),
        ("2 = x", (2, 2)),
        ("-1 <= x", (-1, inf)),
        ("3 >= x", (0, 3)),
        ("x >= -INF", (-inf, inf)),
        ("x FREE\n x <= 2", (-inf, 2)),
        ("x <= 2\n x <= 5", (0, 5)),
        ("-1e30 <= x <= +infinity", (-inf, inf)),
    ],
)
def test_bounds(bounds, expected):
    assert sides(read(around(rest=f"Bounds\n {bounds}")).variables)["x"] == expected


def test_short_headers_and_empty_sections():
    model = read("MAX\nobj:\ns.t.\nx<=1\nLazy Constraints 2\ny<=2\nbound\nbin\ngen\ny\nsemi\nEND")
    assert sides(model.rows) == {"R1": (-inf, 1), "R2": (-inf, 2)}
    assert model.variables.kind.tolist() == [Kind.CONTINUOUS, Kind.INTEGER]


def test_a_model_may_lack_rows_or_objective():
    assert len(read("min\nend").variables) == 0
    assert terms(read("Subject To:\n x >= 1\nEnd"), -1) == {}


def test_generated_row_names_avoid_written_ones():
    assert read(around("x <= 1\n R1: y <= 1")).rows.names == ("R1_2", "R1")


def test_sets_are_ordered_by_weight():
    model = read(around(rest="SOS\n S1:: x:1\n s : s2 ::\n x : 2\n y : -1"))
    assert content(model)[5] == (("set1", "s"), [1, 2], [0, 1, 3], [0, 1, 0], [1, -1, 2])


@pytest.mark.parametrize("size", [1, 7, 50])
def test_the_size_of_pieces_does_not_matter(monkeypatch, size):
    text = EVERYTHING.replace(" 2 n - s", "   - s + 2 n")
    expected = content(read(text))
    monkeypatch.setattr(lexer, "PIECE_BYTES", size)
    assert content(read(text)) == expected


def test_keywords_in_a_list_that_is_not_indented():
    with pytest.warns(ReadWarning, match="as a variable"):
        model = read_disputed(around(objective="x + bin + end", rest="Binaries\nbin\nend\nx"))
    assert model.variables.is_binary.tolist() == [True, True, True, False]


def test_a_sum_of_many_terms_on_one_line():
    model = read(around(objective=" + ".join(f"{k + 1} v{k}" for k in range(100_000))))
    assert model.objective.linear[:100_000].tolist() == list(range(1, 100_001))


@pytest.mark.parametrize(
    ("text", "message", "clean"),
    [
        (around(objective="x + y + [ x^2 ]"), ":2: .* no '/ 2'", around(objective="x+y+[2x^2]/2")),
        (around("c: [ 2 x^2 ] / 2 <= 1"), ":4: halved", around("c: [ x^2 ] <= 1")),
        (around("c: y [ x^2 ] <= 1"), ":4: .* no sign", around("c: y + [ x^2 ] <= 1")),
        (around("c: x-y <= 1"), ":4: .* as a minus", around("c: x - y <= 1")),
        (around("c: x <= 1\n c: y <= 1"), ":5: .*repeated", around("c: x <= 1\n c_2: y <= 1")),
        (around(rest="Bounds\n 5 >= x >= 2"), ":6: .*swaps", around(rest="Bounds\n 2 <= x <= 5")),
        (around(rest="Bounds\nx<=3\nx free"), ":7: .*kept", around(rest="Bounds\n-inf<=x<=3")),
        (around(rest="Bounds\n x <= 5\nBin\n x"), ":6: clipped", around(rest="Bin\n x")),
        (around(rest="Integers\n x"), ":5: .*CPLEX", around(rest="Generals\n x")),
        (around(rest="Bin\n x\nBounds\n x = 1"), ":7: .*", around(rest="Bounds\nx = 1\nBin\n x")),
        (around(rest="Semis\n x\nGen\n x"), ":7: .*Gurobi", around(rest="Gen\n x\nSemis\n x")),
        (around(rest="User Cuts\n x <= 0"), ":6: left out", around()),
        (around(rest="Gen\n z"), ":6: unknown name 'z'", around(rest="Bounds\nz >= 0\nGen\n z")),
        ("Maximise\n x\nEnd", ":1: .* as Maximize", "Maximize\n x\nEnd"),
        ("min x st x >= 1\n", "without End", "min\n x\nst\n x >= 1\nend"),
    ],
)
def test_disputed_readings_are_announced(text, message, clean):
    with pytest.warns(ReadWarning, match=message):
        assert content(read_disputed(text)) == content(read(clean))


@pytest.mark.parametrize("term", ["2(x-y)", "2 (x + y)", "x/2", "y[x^2]", "y[x*x]"])
def test_names_that_look_like_formulas_are_announced(term):
    with pytest.warns(ReadWarning, match="as one name"):
        read_disputed(around(f"c: {term} <= 1"))


def test_objective_constants_add_up():
    with pytest.warns(ReadWarning, match="constant"):
        model = read_disputed(around(objective="2 + x - 7 + y + 1"))
    assert (model.objective.constant, terms(model, -1)) == (-4, {"x": 1, "y": 1})


def test_a_negative_upper_bound_keeps_the_lower_bound_of_zero():
    with pytest.warns(ReadWarning, match="reversed"):
        assert sides(read_disputed(around(rest="Bounds\n x <= -2")).variables)["x"] == (0, -2)
