import math

import numpy as np
import pytest

from kktref.errors import ReadError, ReadWarning
from kktref.formats import limits, osil
from kktref.formats.osil import records
from kktref.model import Kind, activities

pytestmark = pytest.mark.filterwarnings("error")

INF = np.inf
VARIABLES = '<variables numberOfVariables="2">\n<var name="x"/>\n<var name="y"/>\n</variables>\n'
ROWS = '<constraints><con name="a" ub="4"/><con name="b" lb="1"/></constraints>\n'
BY_ROW = (
    "<start><el>0</el><el>2</el><el>3</el></start>\n"
    '<colIdx><el>0</el><el mult="2">1</el></colIdx>\n'
    '<value><el mult="3" incr="0.5">1</el></value>\n'
)


def text(body="", variables=VARIABLES, rows=ROWS):
    head = '<osil xmlns="os.optimizationservices.org">\n<instanceHeader/>\n<instanceData>\n'
    return f"{head}{variables}{rows}{body}\n</instanceData>\n</osil>\n"


def matrix(lists=BY_ROW, count="3"):
    tag = "linearConstraintCoefficients"
    return text(f'<{tag} numberOfValues="{count}">\n{lists}</{tag}>')


def objective(attributes, body=""):
    return text(f"<objectives><obj {attributes}>{body}</obj></objectives>")


def expression(tree, row="-1"):
    return text(f'<nonlinearExpressions><nl idx="{row}">{tree}</nl></nonlinearExpressions>')


def variables(body):
    return text(variables=f"<variables>{body}</variables>")


def read(content, warning=None):
    data = content if isinstance(content, bytes) else content.encode()
    if warning is None:
        return osil.read(data, "in.osil")
    with pytest.warns(ReadWarning, match=rf"in\.osil:\d+: .*{warning}"):
        return osil.read(data, "in.osil")


def value(model):
    return activities(model, np.array([2.0, 3.0]))[-1]


@pytest.mark.parametrize(
    "content",
    [
        matrix(),
        matrix().replace('"', "'"),
        matrix().replace("=", " = ").replace("<el>", "<el>\n "),
        matrix().replace("><", "><!-- <el>9</el> --><?note <el>9</el> ?><"),
        matrix().replace("<el>2</el>", "<el><![CDATA[2]]></el>").replace('"x"', '"&#120;"'),
        matrix().replace("<", "<os:").replace("<os:/", "</os:").replace("xmlns", "xmlns:os"),
        matrix().replace('"y"/>', '"y" ></var>').replace("\n", "\r\n"),
        '\n <?xml version="1.0"?><!DOCTYPE osil>' + matrix(),
        matrix(
            "<start><el>0</el><el>1</el><el>3</el></start>"
            "<rowIdx><el>0</el><el>1</el><el>0</el></rowIdx>"
            "<value><el>1</el><el>2</el><el>1.5</el></value>"
        ),
    ],
)
def test_spellings_of_the_same_model(content):
    model = read(content)
    assert (model.variables.names, model.rows.names) == (("x", "y"), ("a", "b"))
    assert model.rows.linear.toarray().tolist() == [[1, 1.5], [0, 2]]
    assert (model.rows.lower.tolist(), model.rows.upper.tolist()) == ([-INF, 1], [4, INF])


@pytest.mark.parametrize(
    ("declared", "saved", "name"),
    [
        ("UTF-8", "utf-8-sig", "größe"),
        ("UTF-8", "utf-16", "größe"),
        ("UTF-16", "utf-16-be", "größe"),
        ("UTF-16", "utf-8", "größe"),
        ("ISO-8859-1", "latin-1", "größe"),
        ("ISO-8859-1", "utf-8", "größe"),
        ("windows-1251", "cp1251", "цена"),
        ("Shift_JIS", "shift_jis", "変数"),
    ],
)
def test_encodings(declared, saved, name):
    content = f'<?xml version="1.0" encoding="{declared}"?>' + variables(f'<var name="{name}"/>')
    assert read(content.encode(saved)).variables.names == (name,)


def test_an_undeclared_code_page_gets_a_warning():
    content = variables('<var name="größe"/>').encode("cp1252")
    assert read(content, "not UTF-8").variables.names == ("größe",)


def test_defaults_types_and_repeats():
    found = read(
        variables(
            '<var/><var type="B" ub="5" name="x0"/><var name="n" type="I" lb="-INF" mult="2"/>'
            '<var type="D" lb="2" ub="1e20"/><var type="J" lb="2" ub="3"/>'
        )
    ).variables
    assert found.names == ("x0_2", "x0", "n_2", "n_3", "x4", "x5")
    assert found.lower.tolist() == [0, 0, -INF, -INF, 2, 2]
    assert found.upper.tolist() == [INF, 1, INF, INF, INF, 3]
    assert found.kind.tolist() == [0, Kind.BINARY, 1, 1, Kind.SEMICONTINUOUS, Kind.SEMIINTEGER]


def test_a_row_constant_belongs_to_the_body():
    rows = read(text(rows='<constraints><con lb="1" ub="9" constant="3"/></constraints>')).rows
    assert (rows.lower[0], rows.upper[0]) == (-2, 6)


def test_objective():
    body = '<coef idx="1">2</coef><coef idx="1">0.5</coef>'
    model = read(objective('maxOrMin="max" constant="-1" numberOfObjCoef="2"', body))
    assert (model.objective.sense, value(model)) == ("maximize", 6.5)


def test_quadratic_terms_count_as_written():
    terms = (
        '<qTerm idx="-1" idxOne="1" idxTwo="0"/><qTerm coef="5" idx="-1" idxOne="0" idxTwo="0"/>'
    )
    assert value(read(text(f"<quadraticCoefficients>{terms}</quadraticCoefficients>"))) == 26


X, Y = '<variable idx="0"/>', '<variable idx="1"/>'


@pytest.mark.parametrize(
    ("tree", "expected"),
    [
        (f"<minus>{X}{Y}</minus>", -1),
        (f"<divide>{Y}{X}</divide>", 1.5),
        ('<number id="rate" value="4"/>', 4),
        (f"<power>{X}{Y}</power>", 8),
        (f"<log>{X}{Y}</log>", math.log2(3)),
        ('<signpower><variable idx="1" coef="-1"/><number value="2"/></signpower>', -9),
        (f"<plus><times>{X}{Y}</times><squareRoot>{X}</squareRoot></plus>", 6 + math.sqrt(2)),
        ("<sum><PI/><E/><number/><sum/><product/></sum>", math.pi + math.e + 1),
    ],
)
def test_operators(tree, expected):
    assert value(read(expression(tree))) == pytest.approx(expected)


def test_long_and_deep_expressions_are_ordinary():
    wide = read(expression(f"<sum>{X * 100_000}</sum>"))
    assert len(wide.expressions.operands(wide.expressions.root[0])) == 100_000
    deep = read(expression("<plus>" * 5000 + X + f"{Y}</plus>" * 5000))
    assert value(read(b"".join(osil.write(deep)))) == 15_002


def test_sets_keep_the_listing_order():
    body = '<sos type="2"><var idx="1"/><var idx="0"/></sos>'
    body += '<sos type="1" convexityRow="0"><var idx="1"/></sos>'
    sets = read(text(f"<specialOrderedSets>{body}</specialOrderedSets>")).sets
    assert (sets.order.tolist(), sets.start.tolist()) == ([2, 1], [0, 2, 3])
    assert (sets.variable.tolist(), sets.weight.tolist()) == ([1, 0, 1], [1, 2, 1])


def test_warnings_name_the_reading():
    assert value(read(expression(f'{X}</nl><nl idx="-1">{Y}'), "added to the first")) == 5
    weighted = objective('maxOrMin="min" weight="4"', '<coef idx="0">1</coef>')
    assert value(read(weighted, "weight is ignored")) == 2
    assert read(variables('<var name="x"/>' * 2), "is taken").variables.names == ("x", "x_2")
    assert read(variables('<var ub="-2"/>'), "reversed range 0 to -2").variables.lower[0] == 0
    assert read(variables('<var type="D" lb="-1"/>'), "SCIP raises it").variables.lower[0] == -1


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("^<html/>", "this is not OSiL"),
        ("^<osil/>", "expected <instanceData>"),
        (text("^<cones/>"), "section <cones> is not supported"),
        (text("^<variables/>"), "a second <variables>"),
        (text("^oops"), "stray text"),
        (variables('<var/><var lb="^NaN"/>'), "NaN is not a value"),
        (variables('<var/><var ub="^1,5"/>'), "decimal comma"),
        (variables('<var/><var ub="^1e"/>'), "expected a number, found 1e"),
        (variables('<var/><var type="^S"/>'), "type of variable is not supported"),
        (variables('<var/><var upper="^1"/>'), "attribute upper of <var> is not supported"),
        (variables('<var lb="1" ^lb="2"/>'), "duplicate attribute"),
        (variables('<var/>^<var lb="INF"/>'), r"x1 cannot be at least \+infinity"),
        (variables('<var/><var mult="^0"/>'), "expected a count"),
        (variables('^<var name="&other;"/>'), "undefined entity"),
        (variables('<var mult="^2000000000"/>'), "limit"),
        (text(variables='<variables numberOfVariables="^9999999999"/>'), "but there are 0"),
        (objective('maxOrMin="^up"'), 'expected "min" or "max"'),
        (objective('maxOrMin="min"', '<coef idx="^2">1</coef>'), "variable from 0 to 1"),
        (objective('maxOrMin="min"', '<coef idx="0">^INF</coef>'), "finite"),
        (objective('maxOrMin="min"', "^<coef>1</coef>"), "expected the attribute idx"),
        (objective('maxOrMin="min"', "</obj>^<obj>"), "a second objective"),
        (matrix(count="^4"), "declares 4 values, but there are 3"),
        (matrix(BY_ROW.replace("<start", '<start numberOfEl="^2"')), "declares 2 entries"),
        (matrix(BY_ROW.replace("<el>2", "<el>^4")), "a position in <value> from 0 to 3, not 4"),
        (matrix(BY_ROW.replace("<el>3", "<el>^2")), "to rise from 0 to 3"),
        (matrix("^" + BY_ROW.replace("<el>2</el>", "")), "expected 3 entries in <start>"),
        (matrix(BY_ROW.replace('"2">', '"2" incr="1">^')), "variable from 0 to 1, not 2"),
        (matrix(BY_ROW.replace('"3"', '"^2000000000"')), "limit"),
        (matrix("<start>^<base64BinaryData/></start>"), "expected <el>"),
        (expression(f"^<tanh>{X}</tanh>"), "operator <tanh> is not supported"),
        (expression(f"^<minus>{X}</minus>"), "has 1 operands; expected 2"),
        (expression(f"^<signpower>{X}{Y}</signpower>"), "exponent of <signpower>"),
        (expression('<variable idx="^2"/>'), "there is no variable 2"),
        (expression(X, row="^2"), "there is no constraint 2"),
        (expression('<number type="^string"/>'), "kind of number"),
        (expression('<number value="^nan"/>'), "NaN is not a value"),
    ],
)
def test_refusals_point_at_the_mark(content, cause):
    with pytest.raises(ReadError, match=cause) as caught:
        read(content.replace("^", ""))
    before = content[: content.index("^")].split("\n")
    assert (caught.value.line, caught.value.column) == (len(before), len(before[-1]))


@pytest.mark.parametrize(
    "doctype", ['[<!ENTITY a "x">]', '[<!ENTITY a SYSTEM "name.txt">]', 'SYSTEM "osil.dtd"']
)
def test_entities_are_never_expanded(doctype):
    with pytest.raises(ReadError, match="never expanded"):
        read(f"<!DOCTYPE osil {doctype}>" + variables('<var name="&a;"/>'))


def test_the_depth_has_a_limit(monkeypatch):
    monkeypatch.setattr(limits, "MAX_DEPTH", 50)
    with pytest.raises(ReadError, match="deeper than the limit of 50"):
        read(expression("<abs>" * 50 + X + "</abs>" * 50))


def test_a_file_cut_short_is_never_a_model():
    content = matrix().rstrip()
    for length in range(1, len(content)):
        with pytest.raises(ReadError, match="cut short"):
            read(content[:length])


def test_places_survive_windows_and_batches(monkeypatch):
    monkeypatch.setattr(records, "_WINDOW", 50)
    monkeypatch.setattr(records, "_BATCH", 30)
    lines = [f'<var ub="{k}"/>\n' if k % 7 else f"<var ub='{k}'/>\n" for k in range(40)]
    assert read(variables("".join(lines))).variables.upper.tolist() == list(range(40))
    lines[33] = '<var ub="-"/>\n'
    with pytest.raises(ReadError, match=r"in\.osil:37: expected a number"):
        read(variables("".join(lines)))


def test_repeats_of_a_long_name_are_cut():
    names = read(variables(f'<var name="{"n" * 5000}" mult="2"/>')).variables.names
    assert names == ("n" * 40 + "_0", "n" * 40 + "_1")
