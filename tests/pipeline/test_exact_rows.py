"""Written rows and bounds, read back from the file and checked in fractions with no tolerance.

A polynomial maps a tuple of columns to the coefficient of their product. A constraint is a
polynomial that must be at most 0, so an equality is two constraints.
"""

import itertools
import math
from collections import defaultdict
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import kktref
from kktref.files import reformulate_file
from kktref.model import OBJECTIVE, Kind
from kktref.pipeline.options import Options
from tests.builders import dense_model

# (origin, scale). Each box has a width that is a double, so a binary can reach both its ends.
_UNITS = [(0.0, 0.3), (0.0, 1e6 / 3), (300.1, 0.3)]


def _polynomial(model, row):
    linear = model.objective.linear if row == OBJECTIVE else model.rows.linear[[row]].toarray()[0]
    terms = model.quadratic.of_row(row)
    products = zip(terms.first.tolist(), terms.second.tolist(), terms.coef, strict=True)
    found = {(i,): Fraction(coef) for i, coef in enumerate(linear) if coef}
    return found | {(i, j): Fraction(coef) for i, j, coef in products}


def _minimised(model):
    terms = _polynomial(model, OBJECTIVE) | {(): Fraction(model.objective.constant)}
    return {key: int(model.objective.sign) * coef for key, coef in terms.items()}


def _constraints(model):
    assert not len(model.sets) and model.always_binds.all()
    rows, variables = model.rows, model.variables
    bodies = [_polynomial(model, row) for row in range(len(rows))]
    bodies += [{(i,): Fraction(1)} for i in range(len(variables))]
    lower, upper = np.append(rows.lower, variables.lower), np.append(rows.upper, variables.upper)
    return [
        {key: sign * coef for key, coef in body.items()} | {(): -sign * Fraction(side)}
        for sign, sides in ((-1, lower), (1, upper))
        for body, side in zip(bodies, sides, strict=True)
        if np.isfinite(side)
    ]


def _substituted(polynomial, values):
    result = defaultdict(Fraction)
    for key, coef in polynomial.items():
        factor = math.prod(values[i] for i in key if i in values)
        if factor:
            result[tuple(i for i in key if i not in values)] += coef * factor
    return {key: coef for key, coef in result.items() if coef}


def _value(polynomial, values):
    rest = _substituted(polynomial, values)
    assert set(rest) <= {()}
    return rest.get((), 0)


def _ranges(constraints, integers):
    """The bounds that constraints on a single variable give."""
    ranges = defaultdict(lambda: [-math.inf, math.inf])
    for constraint in constraints:
        keys = [key for key in constraint if key]
        if len(keys) == 1 and len(keys[0]) == 1:
            (i,), coef = keys[0], constraint[keys[0]]
            end = -constraint.get((), 0) / coef
            if coef > 0:
                ranges[i][1] = min(ranges[i][1], math.floor(end) if i in integers else end)
            else:
                ranges[i][0] = max(ranges[i][0], math.ceil(end) if i in integers else end)
    return ranges


def _has_solution(constraints):
    """Fourier-Motzkin elimination."""
    assert all(len(key) < 2 for each in constraints for key in each), "a product is undetermined"
    while True:
        tightest, signs = {}, defaultdict(lambda: [0, 0])
        for constraint in constraints:
            terms = sorted((key, coef) for key, coef in constraint.items() if key and coef)
            constant = constraint.get((), 0)
            if terms:
                size = abs(terms[0][1])
                normal = tuple((key, coef / size) for key, coef in terms)
                tightest[normal] = max(tightest.get(normal, -math.inf), constant / size)
            elif constant > 0:
                return False
        if not tightest:
            return True
        for key, coef in itertools.chain(*tightest):
            signs[key][coef > 0] += 1
        key = min(signs, key=lambda each: math.prod(signs[each]) - sum(signs[each]))
        rows = [dict(normal) | {(): constant} for normal, constant in tightest.items()]
        constraints = [row for row in rows if key not in row] + [
            {k: up.get(k, 0) / up[key] - down.get(k, 0) / down[key] for k in up | down}
            for up in rows
            if up.get(key, 0) > 0
            for down in rows
            if down.get(key, 0) < 0
        ]


def _can_complete(constraints, no_worse, integers, values):
    """Whether the other variables have values that meet every constraint.

    Variables that the rows determine are derived, and integers are enumerated. What is left could
    escape its cuts by growing, so `no_worse` holds the objective down if it is still undetermined.
    """
    constraints = [_substituted(constraint, values) for constraint in constraints]
    if any(each.get((), 0) > 0 for each in constraints if not any(each)):
        return False
    constraints, no_worse = (
        [each for each in constraints if any(each)],
        _substituted(no_worse, values),
    )
    ranges = _ranges(constraints, integers)
    if any(lower > upper for lower, upper in ranges.values()):
        return False
    if fixed := {i: lower for i, (lower, upper) in ranges.items() if lower == upper}:
        return _can_complete(constraints, no_worse, integers, fixed)
    if (i := min(integers & set(ranges), default=None)) is not None:
        choices = range(ranges[i][0], ranges[i][1] + 1)
        return any(_can_complete(constraints, no_worse, integers, {i: k}) for k in choices)
    return _has_solution([*constraints, no_worse] if any(no_worse) else constraints)


def _survivors(source, output, points):
    """For each point of the source, whether it extends to an exact point of the output."""
    columns = [output.variables.names.index(name) for name in source.variables.names]
    constraints, before, after = _constraints(output), _minimised(source), _minimised(output)
    integers = set(np.flatnonzero(output.variables.is_integer).tolist())
    is_fixed = output.variables.lower == output.variables.upper
    new = {i for key in after for i in key if i not in columns and not is_fixed[i]}
    for point in points:
        value = _value(before, dict(enumerate(point)))
        if len(new) > 1:
            # An objective rewritten in new variables has rounded costs. The rows get no room.
            value += sum(map(abs, after.values())) / 10**12
        no_worse = after | {(): after[()] - value}
        yield _can_complete(constraints, no_worse, integers, dict(zip(columns, point, strict=True)))


def _ellipsoid(origin, scale, random):
    """Integers in a tilted convex row, whose reach interval propagation overestimates."""
    M, centre = scale * (np.eye(3) + 0.7), np.full(3, origin + 3)
    return dense_model(
        scale * random.normal(size=3),
        lower=origin,
        upper=origin + 6,
        kind=Kind.INTEGER,
        A=-2 * M @ centre,
        row_Q={0: M},
        row_upper=5.8 * scale - centre @ M @ centre,
    )


def _model(family, origin, scale, random, centres=(0.35, 0.55)):
    """Near a maximum cut, whose McCormick bound is weak. Some optimum of a box is at a vertex.

    In a mixed model every product has a binary factor, so that it has an exact linear form.
    """
    if family == "ellipsoid":
        return _ellipsoid(round(origin), scale, random)
    kind = {
        "binary": [Kind.BINARY] * 7,
        "integer": [Kind.INTEGER] * 4,
        "mixed": [Kind.BINARY] * 3 + [Kind.INTEGER] * 2,
        "box": [Kind.CONTINUOUS] * 7,
    }[family]
    n, is_binary = len(kind), np.equal(kind, Kind.BINARY)
    Q = np.triu(random.uniform(0.5, 1.5, (n, n)), 1)
    if family == "box":
        Q = (Q - np.diag(random.random(n) * (random.random(n) < 0.5))) / scale**2
        lower, width = np.full(n, origin), scale
    else:
        Q = scale * (Q + np.diag(random.random(n) * (family == "integer")))
        Q *= is_binary[:, None] | (family == "integer")
        lower, width = np.where(is_binary, 0, round(origin)), np.where(is_binary, 1, 2)
    c = -(Q + Q.T) @ (lower + width * random.uniform(*centres, n))
    a = scale * random.integers(1, 5, n)
    row = {} if family == "box" else {"A": a, "row_upper": a @ (lower + 0.57 * width)}
    return dense_model(c, Q, lower=lower, upper=lower + width, kind=kind, constant=origin, **row)


def _feasible_points(model):
    """Every value of the integers, with the continuous variables at their bounds."""
    variables, constraints = model.variables, _constraints(model)
    choices = [
        map(Fraction, range(int(lower), int(upper) + 1) if is_integer else {lower, upper})
        for lower, upper, is_integer in zip(
            variables.lower, variables.upper, variables.is_integer, strict=True
        )
    ]
    return [
        point
        for point in itertools.product(*choices)
        if all(_value(each, dict(enumerate(point))) <= 0 for each in constraints)
    ]


def _check(model, options, folder):
    """Returns whether the output has a new row or a new bound."""
    kktref.write(model, folder / "in.mps")
    reformulate_file(folder / "in.mps", folder / "out.mps", options)
    source, output = kktref.read(folder / "in.mps"), kktref.read(folder / "out.mps")
    points = _feasible_points(source)
    if options.keep == "all":
        kept = zip(points, _survivors(source, output, points), strict=True)
        assert [point for point, survives in kept if not survives] == []
    else:
        objective = _minimised(source)
        values = [_value(objective, dict(enumerate(point))) for point in points]
        least = min(values)
        optima = [point for point, value in zip(points, values, strict=True) if value == least]
        assert any(_survivors(source, output, optima))
    return _constraints(output) != _constraints(source)


@pytest.mark.parametrize(
    ("passes", "target", "keep", "family"),
    [
        *itertools.product(
            ["eccuts", "convexify"], ["scip"], ["optimum", "all"], ["binary", "integer", "box"]
        ),
        *itertools.product(["genvbounds"], ["scip"], ["optimum"], ["binary", "box"]),
        *itertools.product(["nlobbt"], ["scip"], ["optimum", "all"], ["ellipsoid"]),
        *itertools.product(["all,-kkt"], ["scip"], ["optimum"], ["binary", "integer", "box"]),
        *itertools.product(["auto"], ["highs"], ["optimum", "all"], ["binary", "mixed"]),
        ("vertex", "scip", "optimum", "box"),
        ("auto", "highs", "optimum", "box"),
    ],
)
def test_written_rows_keep_the_points_that_must_survive(passes, target, keep, family, tmp_path):
    options, random = Options(passes=passes, target=target, keep=keep), np.random.default_rng(0)
    # OBBT needs a McCormick bound near the optimum, so its saddle point lies off the middle.
    centres = (-0.1, 0.3) if passes == "genvbounds" else (0.35, 0.55)
    models = [_model(family, *units, random, centres) for units in _UNITS]
    changed = [_check(model, options, tmp_path) for model in models]
    assert any(changed)


@pytest.mark.parametrize(("origin", "scale"), _UNITS)
def test_propagated_bounds_keep_the_exact_end_of_each_range(origin, scale, tmp_path):
    a = np.array([0.1, 0.7, 1 / 3, 1.9, 2.3, 0.3])
    side = a.sum() * origin + scale
    model = dense_model(-a, -np.eye(6), lower=origin, upper=np.inf, A=a, row_upper=side)
    kktref.write(model, tmp_path / "in.lp")
    reformulate_file(tmp_path / "in.lp", tmp_path / "out.lp", Options("propagate", keep="all"))
    output = kktref.read(tmp_path / "out.lp")
    slack = Fraction(side) - sum(map(Fraction, a)) * Fraction(origin)
    ends = [
        [Fraction(origin) + (i == k) * slack / Fraction(a[k]) for i in range(6)] for k in range(6)
    ]
    assert np.isfinite(output.variables.upper[:6]).all()
    assert all(_survivors(model, output, ends))


def test_a_cut_that_is_one_rounding_too_strong_is_caught():
    source = dense_model([0.1, 0.2], kind=Kind.BINARY)
    exact = dense_model(
        [0, 0, 1],
        upper=[1, 1, np.inf],
        kind=[Kind.BINARY, Kind.BINARY, Kind.CONTINUOUS],
        A=[[0.1, 0.2, -1], [0.3, 0, -1]],
        row_upper=[0, 0.2],
    )
    point = [(Fraction(1), Fraction(0))]
    assert all(_survivors(source, exact, point))
    rows = replace(exact.rows, upper=np.array([0, np.nextafter(0.3 - 0.1, 0)]))
    assert not any(_survivors(source, replace(exact, rows=rows), point))
