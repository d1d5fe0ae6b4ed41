"""Certificates that are written out, so that the checker is tested without the producer."""

import io
import json
from fractions import Fraction

import pytest

import kktref
from kktref.model.fingerprint import fingerprint
from tests.certificate.cases import Case


def model(objective, rows="", bounds="0 <= x <= 1\n0 <= y <= 1", rest=""):
    text = f"Minimize\n obj: {objective}\nSubject To\n{rows}\nBounds\n{bounds}\n{rest}\nEnd\n"
    return kktref.read(io.StringIO(text), "lp")


def check(source, output, *steps, last=None):
    size = len(source.variables)
    header = {"format": "kktref-certificate", "version": 1}
    header |= {"input": fingerprint(source), "output": fingerprint(output)}
    first = {"rule": "canonical", "origin": [0] * size, "scale": [1] * size, "offset": 0, "unit": 1}
    first |= {"row_scale": [1] * len(source.rows)}
    lines = header, first, *steps, {"rule": "output", **(last or {})}
    return kktref.check(source, output, io.StringIO("\n".join(map(json.dumps, lines))))


def upper(variable, value):
    return {"upper": {"variables": [variable], "values": [value]}}


def lower(variable, value):
    return {"lower": {"variables": [variable], "values": [value]}}


def point(*values, **more):
    return {"rule": "point", "values": values, "value": 0, **more}


@pytest.mark.parametrize(("end", "verdict"), [(0.33333333333333337, "proved"), (1 / 3, "rejected")])
def test_a_bound_is_held_against_the_exact_third(end, verdict):
    source = model("- x - y", "c: 3 x + y <= 1")
    output = source.with_bounds([0, 0], [end, 1])
    found = check(source, output, {"rule": "interval", **upper(0, end)})
    assert found.verdict == verdict
    assert verdict == "proved" or f"the bound x <= {end!r}" in found.reason


def test_a_bound_with_no_step_is_rejected_by_name():
    source = model("- x - y", "c: 3 x + y <= 1")
    found = check(source, source.with_bounds([0, 0], [1, 0.5]), last={"rounded": True})
    assert found.reason == "the upper bound of y in the output does not follow"


def test_a_dropped_row_is_rejected_by_name():
    found = check(model("x + y", "c: x + y >= 1\nd: x - y >= 0"), model("x + y", "c: x + y >= 1"))
    assert found.reason == "that the output keeps row d of the input does not follow"


def test_a_point_is_completed_in_rationals():
    source = model("x + 0 y", "c: 3 x - y = 0", "0 <= x <= 1\ny = 1")
    found = check(source, source, point(1 / 3, 1, columns=[0], rows=[0], sides=[0], offsets=[0]))
    assert found.verdict == "proved"
    assert Fraction(1 / 3) < Fraction(1, 3) < Fraction(found.value) < Fraction(1, 3) + 1e-16


def test_a_point_on_a_circle_is_enclosed():
    source = model("x + 0 y", "c: [ x^2 + y^2 ] = 1")
    step = point(0.75**0.5, 0.5, columns=[0], rows=[0], sides=[1], offsets=[0])
    found = check(source, source, step)
    assert found.verdict == "proved" and 0 < Fraction(found.value) ** 2 - Fraction(3, 4) < 1e-15


def test_a_nearly_feasible_point_is_an_assumption_and_a_far_one_is_rejected():
    source = model("x + 0 y", "c: 3 x - y >= 0", "0 <= x <= 1\ny = 1")
    (assumption,) = check(source, source, point(1 / 3, 1, value=0.34)).assumptions
    assert assumption.name == "tolerance" and "row c" in assumption.detail
    assert "row c" in check(source, source, point(0.3, 1)).reason


@pytest.mark.parametrize(
    ("objective", "rows", "verdict"),
    [
        ("x + y + [ - 2 x^2 ] / 2", "", "proved"),
        ("x + y + [ 2 x^2 ] / 2", "", "rejected"),
        ("x + y + [ - 2 x^2 ] / 2", "c: x + y >= 0.5", "rejected"),
    ],
)
def test_only_a_free_concave_variable_becomes_a_binary(objective, rows, verdict):
    source, output = model(objective, rows), model(objective, rows, rest="Binaries\n x")
    assert check(source, output, {"rule": "vertex", "variables": [0]}).verdict == verdict


def test_a_tree_must_keep_each_leaf_that_it_cannot_prune():
    source = model("- 2 x + y", rest="Binaries\n x y")
    nodes = {"rule": "branch", "variable": 0, "at": 0}, {"rule": "leaf"}, {"rule": "leaf"}
    for bounds, box, verdict in (
        (lower(0, 1), ([1, 0], [1, 1]), "proved"),
        (upper(0, 0), ([0, 0], [0, 1]), "rejected"),
    ):
        steps = point(1, 1), {"rule": "tree", **bounds}, *nodes
        assert check(source, source.with_bounds(*box), *steps).verdict == verdict


def test_the_bound_of_a_tree_rises_to_the_next_multiple_of_the_step():
    # 2 x + 2 y - 4 x y is 1 - u v for u, v in [-1, 1], and these weights show only -0.5.
    source = model("2 x + 2 y + [ - 8 x * y ] / 2", rest="Binaries\n x y")
    dual = {"rule": "semidefinite", "lower": [0, 0], "upper": [1, 1], "inside": [0.75, 0.75]}
    steps = {"rule": "tree", "columns": [0, 1]}, dual | {"exponent": 0}, {"rule": "leaf"}
    assert check(source, source, *steps).bound == 0


def test_a_tree_that_drops_ties_must_keep_the_point():
    source = model("x + y + [ - 4 x * y ] / 2", rest="Binaries\n x y")
    output = source.with_bounds([0, 0], [0, 1])
    tree = {"rule": "tree", "strict": True, **upper(0, 0)}, {"rule": "enumeration"}
    assert check(source, output, point(0, 0), *tree).verdict == "proved"
    assert "drop the best point" in check(source, output, point(1, 1), *tree).reason


def test_a_trusted_cutoff_is_listed_by_name():
    source, cutoff = model("x + y"), {"rule": "cutoff", "name": "cutoff", "value": 0.5}
    output = source.with_bounds([0, 0], [0.5, 1])
    found = check(source, output, cutoff, {"rule": "interval", **upper(0, 0.5)})
    assert found.verdict == "assumed"
    assert found.assumptions == (("cutoff", "that a feasible point reaches 0.5"),)


@pytest.mark.parametrize(
    ("rows", "verdict"), [("a: p - x <= 0\nb: p - y <= 0", "proved"), ("a: p - x <= 0", "rejected")]
)
def test_a_product_variable_needs_the_rows_against_which_the_objective_pushes(rows, verdict):
    source = model("[ - 2 x * y ] / 2", rest="Binaries\n x y")
    output = model("0 x + 0 y - p", rows, "0 <= p <= 1", "Binaries\n x y")
    last = {"definitions": [{"name": "p", "factors": [0, 1]}]}
    assert check(source, output, last=last).verdict == verdict


def test_a_conflict_proves_that_no_point_is_feasible():
    source, output = model("x + y", "c: x + y >= 3"), model("x + y", "c: x + y >= 3\nd: x >= 2")
    found = check(source, output, {"rule": "interval", "empty": True})
    assert (found.verdict, found.infeasible, found.bound) == ("proved", True, None)


def form(constant, *terms):
    """Each term is a coefficient, and one variable or two."""
    coefs, first, second = zip(*((*term, -1)[:3] for term in terms), strict=True)
    return {"constant": constant, "coefs": coefs, "first": first, "second": second}


@pytest.mark.parametrize(("end", "verdict"), [(1.001, "proved"), (0.999, "rejected")])
def test_limits_that_lean_on_each_other_bound_both_variables(end, verdict):
    source = model("x + y", "a: 2 x - y <= 1\nb: 2 y - x <= 1", bounds="")
    lines = [{"form": form(0, (-1, j)), "facts": [2 * j + 1], "weights": [0.5]} for j in (0, 1)]
    output = source.with_bounds([0, 0], [end, end])
    assert check(source, output, {"rule": "limits", "lines": lines}).verdict == verdict


def test_limits_give_nothing_along_a_ray():
    source = model("x + y", "a: x - y <= 1\nb: y - x <= 1", bounds="")
    lines = [{"form": form(0, (-1, j)), "facts": [2 * j + 1], "weights": [1]} for j in (0, 1)]
    output = source.with_bounds([0, 0], [1e9, 1e9])
    assert "upper bound of x" in check(source, output, {"rule": "limits", "lines": lines}).reason


@pytest.mark.parametrize(("product", "verdict"), [(1, "proved"), (3, "rejected")])
def test_only_a_convex_row_has_tangents(product, verdict):
    source = model("x + y", f"c: [ x^2 + {product} x * y + y^2 ] <= 1")
    step = {"rule": "tangents", "fact": 1, "variables": [0, 1], "curvature": 0}
    assert check(source, source, step | {"points": [{"values": [1, 0]}]}).verdict == verdict


@pytest.mark.parametrize(("product", "verdict"), [(-2, "proved"), (-2.001, "rejected")])
def test_only_a_semidefinite_form_is_never_negative(product, verdict):
    source = model("x + y", bounds="x free\ny free")
    claim = form(0, (1, 0, 0), (product, 0, 1), (1, 1, 1))
    step = {"rule": "multipliers", "claim": claim, "forms": [claim]}
    assert check(source, source, step).verdict == verdict


@pytest.mark.parametrize(("constant", "verdict"), [(1.001, "proved"), (0.999, "rejected")])
def test_an_underestimator_must_stay_below(constant, verdict):
    source = model("x + y", bounds="-1 <= x <= 1\n-1 <= y <= 1")
    dual = {"lower": [-1, -1], "upper": [1, 1], "inside": [0.5001, 0.5001], "exponent": 0}
    step = {"rule": "underestimator", "claim": form(constant, (1, 0, 1)), "columns": [0, 1]}
    assert check(source, source, step | dual).verdict == verdict


def test_a_loosened_claim_says_only_what_follows():
    source = model("x + y", "c: x + y >= 0.5")
    step = {"rule": "multipliers", "claim": form(-2, (1, 2)), "facts": [0, 2], "weights": [1, 1]}
    assert check(source, source, step).verdict == "rejected"
    found = check(source, source, step | {"loosen": True})
    assert (found.verdict, found.bound) == ("proved", 0.5)


def test_blank_lines_and_windows_line_ends_do_not_count():
    source = model("x + y")
    first = {"rule": "canonical", "origin": [0, 0], "scale": [1, 1], "offset": 0, "unit": 1}
    text = "\r\n\r\n".join([*Case(source, source, [first, {"rule": "output"}]).lines(), ""])
    assert kktref.check(source, source, io.StringIO(text)).verdict == "proved"
