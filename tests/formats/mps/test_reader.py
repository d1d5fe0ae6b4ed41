import warnings

import numpy as np
import pytest

from kktref.errors import ReadError, ReadWarning
from kktref.formats import mps
from kktref.formats.mps import fields
from kktref.model import OBJECTIVE, Kind

pytestmark = pytest.mark.filterwarnings("error")

INF = np.inf
ROWS = " N cost\n L cap\n G need\n"
COLUMNS = " x cost 1 cap 2\n y cost -3 need 4\n"
INTEGERS = " m 'MARKER' 'INTORG'\n" + COLUMNS + " m 'MARKER' 'INTEND'\n"


def text(tail="", *, head="NAME tiny\n", rows=ROWS, columns=COLUMNS):
    return f"{head}ROWS\n{rows}COLUMNS\n{columns}{tail}ENDATA\n"


def read(content, warning=None):
    if warning is None:
        return mps.read(content.encode(), "in.mps")
    with pytest.warns(ReadWarning, match=rf"in\.mps:\d+: .*{warning}"):
        return mps.read(content.encode(), "in.mps")


def terms(model):
    q = model.quadratic
    return list(zip(q.row, q.first, q.second, q.coef, strict=True))


def assert_is_tiny(model):
    assert (model.variables.names, model.rows.names) == (("x", "y"), ("cap", "need"))
    assert model.objective.linear.tolist() == [1, -3]
    assert model.rows.linear.toarray().tolist() == [[2, 0], [0, 4]]


def test_a_plain_file():
    model = read(text("RHS\n r cap 5 need 1\n r cost -7\n"))
    assert_is_tiny(model)
    assert (model.name, model.objective.name, model.objective.constant) == ("tiny", "cost", 7)
    assert (model.rows.lower.tolist(), model.rows.upper.tolist()) == ([-INF, 1], [5, INF])


@pytest.mark.parametrize(
    "content",
    [
        text().lower(),
        text().replace(" ", "\t"),
        text().replace("\n ", "\n"),
        text().replace("\n", "  \n\n* ROWS\n   * a note\n"),
        text().replace("cap 2", "cap 2 $ need 9").replace("ROWS", "ROWS $ three"),
        text().rstrip(),
        text(head=""),
        text(rows=ROWS + " N other\n", columns=COLUMNS + " y other 5\n", tail="RHS\n r other 1\n"),
        text(rows=" N cost\n L cap\nLAZYCONS\n G need\n"),
        text(rows=" N cost\nLAZYCONS\n L cap\nLAZYCONS 3\n G need\n"),
        text(rows=ROWS + " N RANGES\n", tail="RHS\n RANGES 1\nRANGES\n").replace("\n ", "\n"),
        text(columns=" x cost 1 cap 2\n x cap 0\n y cost -3 need 4\n"),
    ],
)
def test_spellings_of_the_same_model(content):
    assert_is_tiny(read(content))


@pytest.mark.parametrize("keyword", ["ROWS", "RHS", "QUADOBJ", "ENDATA"])
def test_a_spare_word_behind_a_keyword(keyword):
    content = text("RHS\nQUADOBJ\n").replace(keyword, f"{keyword} tiny")
    assert_is_tiny(read(content, f"behind {keyword} has no effect"))


def test_names_that_look_like_keywords_or_comments():
    columns = " RHS *OBJ* 1 $c 2\n 変数 $c 3 *OBJ* 4\n MARKER $c 5\n"
    model = read(text(rows=" N *OBJ*\n L $c\n", columns=columns))
    assert model.variables.names == ("RHS", "変数", "MARKER")
    assert model.objective.linear.tolist() == [1, 4, 0]
    assert model.rows.linear.toarray().tolist() == [[2, 3, 5]]


FIXED = """\
NAME          two words
ROWS
 N  cost
 L  the cap
COLUMNS
    item 1    cost                -2   the cap              1
    item  2   the cap              3   $ not a row
RHS
              the cap             10
BOUNDS
 UP set 1     item  2              4
QCMATRIX      the cap
    item 1    item 1               5
ENDATA
"""


def test_fixed_layout_with_blanks_in_names():
    model = read(FIXED)
    assert (model.variables.names, model.rows.names) == (("item 1", "item  2"), ("the cap",))
    assert model.rows.linear.toarray().tolist() == [[1, 3]]
    assert (model.rows.upper[0], model.variables.upper[1]) == (10, 4)
    assert terms(model) == [(0, 0, 0, 5)]


@pytest.mark.parametrize("size", [1, fields._CHUNK_BYTES])
def test_a_blank_name_in_the_fixed_layout_continues_the_column(monkeypatch, size):
    monkeypatch.setattr(fields, "_CHUNK_BYTES", size)
    more = " " * 14
    columns = f"    x         cost      1\n{more}cap       2\n    y         cap       0\n"
    columns += f"{more}cost      -3             need      4\n"
    assert_is_tiny(read(text(columns=columns), "continues the one above"))


def test_a_line_without_a_set_continues_the_set_before_it():
    model = read(text("RHS\n a cap 5\n need 1\n b cap 6\n need 2\n"), "second RHS set")
    assert (model.rows.upper[0], model.rows.lower[1]) == (5, 1)


def test_the_last_side_and_the_first_range_count():
    rows = read(text("RHS\n r cap 9 cap 5\nRANGES\n r cap 1 cap 2\n"), "a second R").rows
    assert (rows.lower[0], rows.upper[0]) == (4, 5)


def test_an_error_in_a_fixed_file_is_placed_by_the_fixed_layout():
    with pytest.raises(ReadError, match=r"in\.mps:9: expected a number, found 1o"):
        read(FIXED.replace("10", "1o"))


@pytest.mark.parametrize(
    ("head", "sense", "warning"),
    [
        ("OBJSENSE\n  MAX\n", "maximize", None),
        ("OBJSENSE\nmaximise\n", "maximize", None),
        ("OBJSENSE MIN\n", "minimize", None),
        ("OBJSENSE MAXIMIZE\n", "maximize", "CPLEX would minimise"),
        ("OBJSEN\n  MAX\n", "maximize", "as OBJSENSE"),
        ("*SENSE:Maximize\n", "minimize", "a comment does not set the sense"),
    ],
)
def test_sense(head, sense, warning):
    assert read(text(head=head), warning).objective.sense == sense


def test_objname_picks_the_objective():
    content = text(
        head="OBJNAME\n other\n", rows=ROWS + " N other\n", columns=" x cost 1 other 6\n"
    )
    assert read(content, "OBJNAME is obeyed").objective.linear.tolist() == [6]


@pytest.mark.parametrize(
    ("kind", "side", "width", "expected"),
    [
        ("L", 5, -2, (3, 5)),
        ("G", 5, -2, (5, 7)),
        ("E", 5, 2, (5, 7)),
        ("E", 5, -2, (3, 5)),
        ("L", 5, 0, (5, 5)),
        ("E", 5, 1e30, (5, INF)),
        ("L", 1e20, 1e30, (-INF, INF)),
    ],
)
def test_ranges(kind, side, width, expected):
    tail = f"RANGES\n cap {width}\nRHS\n cap {side}\n"
    rows = read(text(tail, rows=ROWS.replace("L", kind))).rows
    assert (rows.lower[0], rows.upper[0]) == expected


@pytest.mark.parametrize(
    ("columns", "records", "expected", "warning"),
    [
        (COLUMNS, "UP b x 0", (0, 0, Kind.CONTINUOUS), None),
        (COLUMNS, "UP x 4;LO x -1e20", (-INF, 4, Kind.CONTINUOUS), None),
        (COLUMNS, "UP b x -2;LO b x -5", (-5, -2, Kind.CONTINUOUS), None),
        (COLUMNS, "FX b x 2.5", (2.5, 2.5, Kind.CONTINUOUS), None),
        (COLUMNS, "FR x", (-INF, INF, Kind.CONTINUOUS), None),
        (COLUMNS, "MI b x", (-INF, INF, Kind.CONTINUOUS), None),
        (COLUMNS, "BV b x 7", (0, 1, Kind.BINARY), None),
        (COLUMNS, "BV x 1", (0, 1, Kind.BINARY), None),
        (COLUMNS, "LI b x -2;UI b x Infinity", (-2, INF, Kind.INTEGER), None),
        (COLUMNS, "SC b x 1e30;LO b x 2", (2, INF, Kind.SEMICONTINUOUS), None),
        (COLUMNS, "LO b x 2;SI b x 5", (2, 5, Kind.SEMIINTEGER), None),
        (INTEGERS, "", (0, 1, Kind.BINARY), None),
        (INTEGERS, "LO b x 0", (0, INF, Kind.INTEGER), None),
        (INTEGERS, "LO b x 2;SC b x 5", (2, 5, Kind.SEMIINTEGER), "read as semi-integer"),
        (INTEGERS.replace("'", ""), "", (0, 1, Kind.BINARY), "without single quotes"),
        (COLUMNS, "UP b x -2", (-INF, -2, Kind.CONTINUOUS), "becomes -infinity"),
        (COLUMNS, "BV b x;UP b x 3", (0, 3, Kind.INTEGER), "set twice: read as 3"),
        (COLUMNS, "FX b x 0;BV b x", (0, 0, Kind.BINARY), "set twice: read as 0"),
        (COLUMNS, "UP b x 5;BV b x", (0, 1, Kind.BINARY), "set twice: read as 1"),
        (COLUMNS, "UP b x 3;LO c x 1", (0, 3, Kind.CONTINUOUS), "second BOUNDS set"),
        (COLUMNS, "SC b x 3", (0, 3, Kind.SEMICONTINUOUS), "no positive lower bound"),
        (COLUMNS, "LO b x 3;UP b x 1", (3, 1, Kind.CONTINUOUS), "x has the reversed range 3 to 1"),
        (COLUMNS, "UP b x 1.5D2", (0, 150, Kind.CONTINUOUS), "D is read as an exponent"),
    ],
)
def test_bounds(columns, records, expected, warning):
    tail = "BOUNDS\n " + records.replace(";", "\n ") + "\n"
    variables = read(text(tail, columns=columns), warning).variables
    assert (variables.lower[0], variables.upper[0], variables.kind[0]) == expected


@pytest.mark.parametrize(
    ("tail", "row", "warning"),
    [
        ("QUADOBJ\n y x 3\n x x 4\n", OBJECTIVE, None),
        ("QUADOBJ\n x x 4 y 3\n", OBJECTIVE, None),
        ("QSECTION cost\n x y 3\n x x 4\n", OBJECTIVE, None),
        ("QMATRIX\n x x 4\n x y 3\n y x 3\n", OBJECTIVE, None),
        ("QCMATRIX need\n x x 2\n x y 1.5\n y x 1.5\n", 1, None),
        ("QUADOBJ\n x x 4\n x y 1\n y x 2\n", OBJECTIVE, "summed"),
        ("QMATRIX\n x x 4\n x y 6\n", OBJECTIVE, "not symmetric"),
        ("QCMATRIX cost\n x x 4\n x y 3\n y x 3\n", OBJECTIVE, "on the objective"),
        ("QSECTION cap\n x x 4\n x y 3\n", 0, "as in Gurobi"),
    ],
)
def test_each_quadratic_section_has_its_own_factor(tail, row, warning):
    assert terms(read(text(tail), warning)) == [(row, 0, 0, 2), (row, 0, 1, 3)]


def test_quadratic_sections_in_any_order_and_apart():
    model = read(text("QCMATRIX need\n y y 1\nBOUNDS\n UP b x 1\nQUADOBJ\n x y 2\nQCMATRIX cap\n"))
    assert terms(model) == [(OBJECTIVE, 0, 1, 2), (1, 1, 1, 1)]


def test_a_column_that_only_a_later_section_names():
    model = read(text("BOUNDS\n UP b z 4\nQUADOBJ\n w z 2\n"), "unknown column")
    assert model.variables.names == ("x", "y", "z", "w")
    assert model.variables.upper.tolist() == [INF, INF, 4, INF]
    assert terms(model) == [(OBJECTIVE, 2, 3, 2)]


def test_a_repeated_entry_is_summed():
    columns = " x cost 1 cap 0.5\n x cap 1.5\n y cost -3 need 4\n"
    assert_is_tiny(read(text(columns=columns), "summed"))


def test_user_cuts_do_not_bind():
    assert_is_tiny(read(text(rows=ROWS + "USERCUTS\n L cut\n"), "user cuts are left out"))


@pytest.mark.parametrize(
    ("body", "warning"),
    [
        ("SOS\n S2 k\n x 2\n y 1\n", None),
        ("SOS\n S2 SOS k 1\n x 2\n y 1\n", None),
        ("SETS\n S2\n y\n x\n", None),
        ("SOS\n S2 k\n x:2\n y:1\n", "drop such members"),
        ("SOS\n S2 k\n k x 2\n k y 1\n", "drop such members"),
        ("SOS\n S2 k\n y 1\n x 1\n", "equal weights"),
    ],
)
def test_sets_are_ordered_by_weight(body, warning):
    sets = read(text(body), warning).sets
    assert (sets.order.tolist(), sets.start.tolist()) == ([2], [0, 2])
    assert sets.variable.tolist() == [1, 0]


OPEN_SET, CLOSE_SET = " S2 k 'MARKER' 'SOSORG'\n", " m 'MARKER' 'SOSEND'\n"


@pytest.mark.parametrize("size", [1, fields._CHUNK_BYTES])
def test_sets_between_markers(monkeypatch, size):
    monkeypatch.setattr(fields, "_CHUNK_BYTES", size)
    columns = f" w cap 1\n{OPEN_SET}{INTEGERS} z cap 1\n{CLOSE_SET} last cap 1\n"
    model = read(text("SOS\n S1 j\n last 1\n w 2\n", columns=columns), "between markers")
    sets = model.sets
    assert (sets.names, sets.order.tolist(), sets.start.tolist()) == (("k", "j"), [2, 1], [0, 3, 5])
    assert sets.variable.tolist() == [1, 2, 3, 4, 0]
    assert model.variables.is_integer.tolist() == [False, True, True, False, False]


def test_members_that_are_spelled_like_headers_do_not_vanish_unannounced():
    read(text("SOS\n S1 k\n S1 x 1\n S1 y 2\n"), "the set k has no members")


def test_a_column_named_like_a_set_header():
    content = text("SOS\n S1 k\n x 1\n S1 2\n", columns=COLUMNS + " S1 cost 1\n")
    assert read(content, "read as a member").sets.variable.tolist() == [0, 2]


def test_indicators():
    found = read(text("BOUNDS\n BV b y\nINDICATORS\n IF cap y 0\n")).indicators
    assert (found.row.tolist(), found.variable.tolist(), found.value.tolist()) == ([0], [1], [0])


SWITCH = "BOUNDS\n BV b y\nINDICATORS\n"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (text(columns=" x ^cup 1\n"), "unknown row cup"),
        (text(columns=" x cap ^1,5\n"), "decimal comma"),
        (text(columns=" x cap ^NaN\n"), "NaN is not a value"),
        (text(columns=" x cap ^1_0\n"), "expected a number"),
        (text(columns=" x cap ^1e999\n"), "expected a finite number"),
        (text(columns=" x cap 1 ^need\n"), "wrong number of fields"),
        (text(columns=COLUMNS + " ^x need 1\n"), "split in two blocks"),
        (text(columns=" m 'MARKER' ^'BINORG'\n"), "unknown marker 'BINORG'"),
        (text(columns=" S1 k 'MARKER' ^'SOSORG'\n" + COLUMNS), "in pairs"),
        (text(columns=" m 'MARKER' ^'SOSORG'\n" + CLOSE_SET), "expected S1 or S2 and a name"),
        (text("SOS\n ^x 1\n", columns=OPEN_SET + COLUMNS + CLOSE_SET), "expected S1 or S2"),
        (text(columns=" " * 14 + "cap       ^2\n"), "wrong number of fields"),
        (text(rows=" ^X cap\n"), "unknown row type X"),
        (text(rows=ROWS + " E ^cap\n"), "declared already"),
        (text(rows=" ^N cost 2 1 0 0\n"), "several weighted objectives"),
        (text(head="^a title\n"), "expected NAME or ROWS"),
        (text(head="OBJSENSE\n ^UP\n"), "expected MIN or MAX"),
        (text(head="OBJNAME ^cap\n"), "unknown objective cap"),
        (text("RHS\n r need ^1e30\n"), r"need cannot be at least \+infinity"),
        (text("RHS\n r cost ^inf\n"), "finite constant"),
        (text("RHS\n^RHS\n"), "a second RHS section"),
        (text("BOUNDS\n ^XX b x 1\n"), "unknown bound type XX"),
        (text("BOUNDS\n SC b ^x\n"), "expected a value"),
        (text("^CSECTION k 0 QUAD\n x\n"), "cones"),
        (text("^BONDS\n"), "unknown section BONDS"),
        (text("QCMATRIX ^cup\n"), "unknown row cup"),
        (text("QUADOBJ\n x x 1\n^QMATRIX\n"), "second quadratic section for the objective"),
        (text("SOS\n ^x 1\n"), "expected S1 or S2"),
        (text("SOS\n S1 k\n ^z 1\n"), "unknown column z"),
        (text("SOS\n S1 k\n x 1\n ^x 2\n"), "in the set already"),
        (text("SOS\n S1 k\n x 1\n ^y\n"), "a weight for every member"),
        (text(SWITCH + " IF cap ^x 1\n"), "expected a binary"),
        (text(SWITCH + " IF cap y ^2\n"), "expected 0 or 1"),
        (text(SWITCH + " IF ^cost y 1\n"), "not a constraint"),
        (text(SWITCH + " IF cap y 1\n IF ^cap y 0\n"), "has an indicator already"),
        (text(SWITCH + " IF ^cap y 1\nQCMATRIX cap\n x x 1\n"), "expected a linear row"),
        (text() + "^QUADOBJ\n x x 1\nENDATA\n", "no more sections after ENDATA"),
    ],
)
def test_refusals_point_at_the_mark(content, cause):
    with pytest.raises(ReadError, match=cause) as caught:
        read(content.replace("^", ""))
    before = content[: content.index("^")].split("\n")
    assert (caught.value.line, caught.value.column) == (len(before), len(before[-1]))


def test_a_sum_that_overflows_is_refused():
    with pytest.raises(ReadError, match="add up to infinity"):
        read(text(columns=" x cap 1e308 cap 1e308\n"))


def test_a_file_cut_short_is_never_a_model():
    content = text("RHS\n r cap 5\nBOUNDS\n UP b x 14\n").rstrip()
    for length in range(len("NAME"), len(content)):
        with pytest.raises(ReadError, match="cut short"):
            read(content[:length])


@pytest.mark.parametrize("size", [1, 9, 30])
def test_chunk_borders_change_nothing(monkeypatch, size):
    columns = " m 'MARKER' 'INTORG'\n x cost 1\n* note\n x cap 2\n m 'MARKER' 'INTEND'\n y need 4\n"
    tail = "BOUNDS\n BV b x\n UP c y 1\nSOS\n S1 a\n x 1\n y 2\n S2 b\n y 1\nQCMATRIX cap\n x x 1\n"
    content = text(tail + "QCMATRIX need\n y y 2\n", columns=columns)
    with warnings.catch_warnings(action="ignore", category=ReadWarning):
        whole = b"".join(mps.write(read(content)))
        monkeypatch.setattr(fields, "_CHUNK_BYTES", size)
        assert b"".join(mps.write(read(content))) == whole


def test_lines_may_be_long_up_to_a_limit():
    assert_is_tiny(read(text(columns=COLUMNS + "* note" * 100_000 + "\n")))
    with pytest.raises(ReadError, match=r"in\.mps:9: the line is longer than the limit"):
        read(text(columns=COLUMNS + " x" * 3_000_000 + "\n"))
