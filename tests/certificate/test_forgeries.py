"""Certificates that are made to prove something false."""

import io

import pytest

import kktref
from tests.certificate.cases import Case
from tests.certificate.test_rules import lower, model, point, upper


def check(source, output, *steps, last=None, **canonical):
    size = len(source.variables)
    first = {"rule": "canonical", "origin": [0] * size, "scale": [1] * size, "offset": 0, "unit": 1}
    first |= {"row_scale": [1] * len(source.rows), **canonical}
    return Case(source, output, [first, *steps, {"rule": "output", **(last or {})}]).check()


DISGUISES = pytest.mark.parametrize(
    ("origin", "scale"), [(0, 2), (0.5, 1)], ids=["scaled", "shifted"]
)


@DISGUISES
def test_a_disguised_integer_is_not_fixed_where_its_derivative_is_0(origin, scale):
    source = model("- x + [ 2 x^2 ] / 2", bounds="0 <= x <= 4", rest="Generals\n x")
    at = (0.5 - origin) / scale
    bounds = lower(0, at) | upper(0, at)
    steps = {"rule": "tree", **bounds}, {"rule": "first_order", **bounds}, {"rule": "leaf"}
    found = check(source, source.with_bounds([0.5], [0.5]), *steps, origin=[origin], scale=[scale])
    assert found.verdict == "rejected" and "the bound x >= 0.5" in found.reason


@DISGUISES
def test_a_disguised_integer_is_not_moved_to_a_fractional_bound(origin, scale):
    source = model("x", bounds="0.5 <= x <= 3.5", rest="Generals\n x")
    steps = {"rule": "vertex", "variables": [0]}
    found = check(source, source, steps, origin=[origin + 0.25], scale=[scale])
    assert found.verdict == "rejected" and "x cannot be restricted" in found.reason


@DISGUISES
def test_a_disguised_integer_gets_no_kkt_conditions(origin, scale):
    source = model("- x + [ 2 x^2 ] / 2", bounds="0 <= x <= 4", rest="Generals\n x")
    steps = {"rule": "kkt", "variables": [0], "constraints": [0, 1]}
    assert check(source, source, steps, origin=[origin], scale=[scale]).verdict == "rejected"


def test_disguised_integers_form_no_simplex():
    bounds, rest = "0 <= x <= 3\n0 <= y <= 3", "Generals\n x y"
    source = model("[ 2 x^2 + 2 y^2 ] / 2", "c: x + y = 3", bounds, rest)
    steps = {"rule": "simplex", "variables": [0, 1], "fact": 1, "clique": [0, 1], "members": [0, 1]}
    assert check(source, source, steps, scale=[2, 2]).reason.startswith("the feasible set is not")


@pytest.mark.parametrize("name", ["rounding", "tolerance", "an optimum exists"])
@pytest.mark.parametrize("way", ["assume", "step", "cutoff", "output"])
def test_a_bare_claim_cannot_pass_for_an_assumption_that_the_checker_measures(name, way):
    source, output = model("- x - y"), model("- x - y", "c: x <= 0")
    steps = {
        "assume": [{"rule": "assume", "name": name, **upper(0, 0)}],
        "step": [{"rule": "interval", "otherwise": name, **upper(0, 0)}],
        "cutoff": [{"rule": "cutoff", "name": name, "value": 5}],
        "output": [point(0, 0)],
    }
    found = check(source, output, *steps[way], last={"otherwise": {"additions": name}})
    assert [each.name for each in found.assumptions] == [f"unchecked {name}"]


def tower():
    """x in 0..1, squared 60 times."""
    objective = "<square>" * 60 + '<variable idx="0"/>' + "</square>" * 60
    text = f"""<osil><instanceData>
        <variables numberOfVariables="1"><var name="x" lb="0" ub="1"/></variables>
        <objectives numberOfObjectives="1"><obj maxOrMin="min" numberOfObjCoef="0"/></objectives>
        <nonlinearExpressions numberOfNonlinearExpressions="1"><nl idx="-1">{objective}</nl>
        </nonlinearExpressions></instanceData></osil>"""
    return kktref.read(io.StringIO(text), "osil")


def test_a_point_in_a_tower_of_squares_is_enclosed_with_few_digits():
    source = tower()
    found = check(source, source, point(0.9))
    assert found.verdict == "proved" and 0 < found.value < 1e-300


def test_a_scale_in_a_tower_of_squares_is_rejected_before_it_fills_the_memory():
    source = tower()
    assert "too many digits" in check(source, source, scale=[0.9]).reason


def test_a_chain_of_squares_from_a_fixed_variable_is_followed_with_few_digits():
    rows = "\n".join(f"c{k}: - x{k + 1} + [ x{k}^2 ] = 0" for k in range(60))
    source = model("x60", rows, "x0 = 0.9")
    assert check(source, model("x60", rows, "x0 = 0.9\nx60 >= 0.5")).verdict == "rejected"


def test_a_lower_bound_does_not_limit_the_multiplier_of_an_upper_one():
    rest = {"bounds": "1 <= x <= 5", "rest": "Generals\n x"}
    fixing = {"rule": "tree", **upper(0, 1)}, {"rule": "first_order", **upper(0, 1)}
    steps = *fixing, {"rule": "leaf"}, {"rule": "kkt", "variables": [0], "constraints": [1]}
    found = check(model("x", **rest), model("x", "c: x >= 7", **rest), *steps)
    assert found.verdict == "rejected" and "row c" in found.reason
