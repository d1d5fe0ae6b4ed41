from dataclasses import replace

import pytest

from kktref.formats.names import RULES, fresh_names, with_legal_names
from tests.builders import dense_model


def renaming(names, format="lp"):
    model = dense_model([0] * len(names))
    model = replace(model, variables=replace(model.variables, names=tuple(names)))
    return with_legal_names(model, format)[1]


def test_safe_names_are_kept():
    assert renaming(["x(1_2)", "ex", "e_1", "inflow", "größe", "a.b#c", "x'", "(7)", "_1"]) == {}
    assert renaming(["x[1]", "e1", "end", "1", "a-b"], "mps") == {}


def test_unsafe_names_stay_recognisable():
    expected = {"x[1,a]": "x(1,a)", "e1": "_e1", "EE": "_EE", "End": "_End", "1x": "_1x", "": "_"}
    expected |= {"a b\n": "a_b_", "nan[1]": "_nan(1)", "bins": "_bins", "Ints": "_Ints"}
    assert renaming(expected) == expected


def test_a_safe_name_is_never_displaced():
    assert renaming(["x[1]", "x(1)", "x(1)_2"]) == {"x[1]": "x(1)_3"}


@pytest.mark.parametrize("format", RULES)
def test_long_names_are_cut_and_stay_distinct(format):
    new = list(renaming(["é" * 150 + "a", "é" * 150 + "b"], format).values())
    assert len(set(new)) == 2 and RULES[format][0].allows(new)


def test_the_objective_gives_way_to_a_row():
    model = dense_model([1], A=[1])
    model = replace(model, rows=replace(model.rows, names=("obj",)))
    legal, _, renamed_rows = with_legal_names(model, "lp")
    assert (legal.objective.name, renamed_rows) == ("obj_2", {})


def test_fresh_names():
    assert fresh_names(["a", "a", "a_2", "b"], ["b"]) == ("a", "a_3", "a_2", "b_2")
