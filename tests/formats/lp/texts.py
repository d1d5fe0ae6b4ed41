"""LP texts, and plain views of a model to compare them by."""

import warnings

from kktref.errors import ReadWarning
from kktref.formats import lp, render_model

EVERYTHING = """\\ Problem name: everything
Maximize
 profit: 3 x - 2.5e-1 y + n + 4 b + s + [ 4 x * y - 2 x ^ 2 ] / 2
Subject To
 cap: x + y + n <= 10
 ball: - y + [ x * x + y ^ 2 ] <= 30
 band: -1 <= x - n <= 4
 on: b = 1 -> x + s >= 1
 2 n - s = 1
Bounds
 -inf <= y <= 4
 x <= 3
 1 <= s <= 6
Binaries
 b
Generals
 n
Semi-Continuous
 s
SOS
 pair: S2 :: x:1 y:2 n:3
End
"""


def read(text):
    """Read a text that must give no warning."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", ReadWarning)
        return lp.read(text.encode(), "m.lp")


def read_disputed(text):
    return lp.read(text.encode(), "m.lp")


def written(model):
    return b"".join(render_model(model, "lp").chunks).decode()


def around(rows="c: x + y <= 1", objective="x + y", rest=""):
    """A whole file with the objective on line 2 and the rows from line 4."""
    return f"Minimize\n {objective}\nSubject To\n {rows}\n{rest}\nEnd\n"


def terms(model, row):
    """The coefficients of a row, or of the objective at -1, by name or pair of names."""
    names = model.variables.names
    linear = model.objective.linear if row < 0 else model.rows.linear.toarray()[row]
    products = model.quadratic.of_row(row)
    pairs = zip(products.first, products.second, products.coef, strict=True)
    return {
        **{name: value for name, value in zip(names, linear, strict=True) if value},
        **{(names[i], names[j]): value for i, j, value in pairs},
    }


def sides(part):
    return dict(zip(part.names, zip(part.lower, part.upper, strict=True), strict=True))


def content(model):
    """Everything that a model states, in a form that == compares exactly."""
    sets, switches = model.sets, model.indicators
    return (
        (model.objective.sense, model.objective.name, model.objective.constant),
        list(sides(model.variables).items()),
        model.variables.kind.tolist(),
        list(sides(model.rows).items()),
        [terms(model, row) for row in range(-1, len(model.rows))],
        (sets.names, *(a.tolist() for a in (sets.order, sets.start, sets.variable, sets.weight))),
        sorted(zip(switches.row, switches.variable, switches.value, strict=True)),
    )
