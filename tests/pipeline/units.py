"""Well-scaled models in random units: a solver that gets the input right must get the output right.

`python -m tests.pipeline.units FIRST COUNT [--save DIR]` checks the seeds from FIRST on, and prints
each fault as it is found. Every seed stands alone, so a run can resume at any seed. Ten seeds in a
row share one plain model, so that its optimum and its runs in plain units are computed once.
"""

import argparse
import functools
import shutil
import sys
import tempfile
import traceback
import warnings
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import sparse

import kktref
from kktref.errors import SolverError
from kktref.files import reformulate_file
from kktref.model import (
    OBJECTIVE,
    ExpressionBuilder,
    Kind,
    Model,
    Objective,
    Op,
    QuadraticTerms,
    Rows,
    Variables,
    activities,
    evaluate,
)
from kktref.pipeline.options import Options
from kktref.solvers.solve import is_installed, solve_file, solve_model
from tests.builders import dense_model
from tests.formulas import graph_of

SEEDS_PER_MODEL = 10

_SAME_VALUE = 2e-4
_CLOSED_GAP = 1e-4
_VIOLATION = 1e-5
_REFERENCE_ERROR = 1e-6
_LEAST_DECIDED = 0.7
_LEAST_STILL_CLOSED = 0.95
_SECONDS = 1.5
# Clock type 1 is CPU time, so that a busy machine does not leave more cases undecided.
_SETTINGS = {
    "scip": {"timing/clocktype": 1, "heuristics/multistart/freq": -1, "heuristics/mpec/freq": -1}
}
_NAMED_PASSES = ("kkt", "convexify", "vertex", "eccuts", "genvbounds", "nlobbt", "all")


def _numbers(random, *shape):
    return np.round(random.normal(0, 4, shape), 2)


def _objective(random, n):
    """Dense only if small, so that a solver needs well under a second."""
    density = random.choice([0.25, 0.5, 1], p=[0.15, 0.15, 0.7]) if n <= 14 else 3 / n
    Q = np.triu(_numbers(random, n, n) * (random.random((n, n)) < density), 1)
    diagonal = _numbers(random, n) * (random.random(n) < 0.6)
    if random.random() < 0.1:
        diagonal = np.abs(diagonal) + np.abs(Q + Q.T).sum(axis=1) / 2  # convex
    return _numbers(random, n), Q + np.diag(diagonal)


def _rows_through(random, point, inequalities, equalities):
    """Rows that the point satisfies. One more equality may be the sum of the others."""
    A = random.integers(-2, 4, (inequalities + equalities, len(point))).astype(float)
    A *= random.random(A.shape) < 6 / len(point)
    A[np.arange(len(A)), random.permutation(len(point))[: len(A)]] = 1
    if equalities and random.random() < 0.4:
        A = np.vstack([A, A[inequalities:].sum(axis=0)])
    is_inequality = np.arange(len(A)) < inequalities
    lower = np.where(is_inequality, -np.inf, A @ point)
    return {"A": A, "row_lower": lower, "row_upper": A @ point + is_inequality}


def _box(random, n):
    return dense_model(*_objective(random, n), lower=random.choice([0, 0, -1]))


def _rows(random, n):
    point = random.integers(1, 8, n) / 8
    rows = _rows_through(random, point, random.integers(1, 4), random.integers(3))
    return dense_model(*_objective(random, n), **rows)


def _simplex(random, n):
    c, Q = _objective(random, n)
    Q += random.choice([0, 6]) * np.eye(n)  # moves the optimum off the vertices
    upper = random.choice([1, np.inf])
    return dense_model(c, Q, upper=upper, A=np.ones(n), row_lower=1, row_upper=1)


def _binary(random, n):
    c, Q = _objective(random, n)
    if random.random() < 0.4:  # a maximum cut, whose optima come in pairs
        Q = np.abs(np.sign(np.triu(Q, 1)))
        c, Q = -(Q + Q.T).sum(axis=1), 2 * Q
    return dense_model(c, Q, kind=Kind.BINARY)


def _binary_rows(random, n):
    c, Q = _objective(random, n)
    if random.random() < 0.4:  # ties
        c, Q = np.sign(c), np.sign(Q)
    point = random.integers(2, size=n)
    rows = _rows_through(random, point, random.integers(1, 3), random.integers(3))
    return dense_model(c, Q, kind=Kind.BINARY, **rows)


def _penalty(random, n):
    """A QUBO that chooses one of every three variables, through penalty * (sum - 1)^2."""
    c, Q = _objective(random, n)
    group, penalty = np.arange(n) // 3, random.choice([30, 100, 1000])
    return dense_model(c - 2 * penalty, Q + penalty * (group == group[:, None]), kind=Kind.BINARY)


def _integer(random, n):
    kind = np.where(random.random(n) < random.choice([0.6, 1]), Kind.INTEGER, Kind.CONTINUOUS)
    upper = np.where(kind == Kind.INTEGER, random.integers(2, 4, n), 1)
    rows = _rows_through(random, random.integers(upper + 1), random.integers(3), random.integers(2))
    return dense_model(*_objective(random, n), upper=upper, kind=kind, **rows)


def _qcqp(random, n):
    point, m = random.integers(1, 8, n) / 8, random.integers(1, 4)
    rows, row_Q = _rows_through(random, point, m, random.integers(2)), {}
    for row in range(min(m, 2)):
        row_Q[row] = np.zeros((n, n))
        first, second = random.integers(n, size=(2, 4))
        if random.random() < 0.4:
            row_Q[row][first, first] = random.integers(1, 4, 4)
        else:
            row_Q[row][first, second] = random.choice([-2, -1, 1, 2], 4)
        rows["row_upper"][row] += point @ row_Q[row] @ point - 0.75
    return dense_model(*_objective(random, n), row_Q=row_Q, **rows)


def _blending(random, n):
    """A linear cost over flows and qualities: balances in flows, and in their products."""
    point, m = random.integers(1, 8, n) / 8, n // 4
    A, row_Q = np.zeros((2 * m, n)), {}
    for k in range(m):
        flows = m + random.choice(n - m, 3, replace=False)
        A[k, flows] = 1, 1, -1
        row_Q[m + k] = np.zeros((n, n))
        row_Q[m + k][k, flows[:2]] = 1
        A[m + k, flows[2]] = -random.choice([0.5, 1])
    sides = A @ point + [point @ row_Q.get(k, np.zeros((n, n))) @ point for k in range(2 * m)]
    return dense_model(_numbers(random, n), A=A, row_Q=row_Q, row_lower=sides, row_upper=sides)


def _ring(random, n):
    """A linear cost over rows with squares and products of neighbours, as in power flow."""
    point, m = random.integers(1, 8, n) / 8, n // 3
    row_Q = {k: np.zeros((n, n)) for k in range(m)}
    for k, Q in row_Q.items():
        Q[k, k], Q[k, (k + 1) % m] = random.choice([2, 3]), -random.choice([1, 2])
    A = np.zeros((m, n))
    A[np.arange(m), m + np.arange(m)], A[np.arange(m), 2 * m + np.arange(m)] = -1, 1
    sides = A @ point + [point @ Q @ point for Q in row_Q.values()]
    rows = {"A": A, "row_Q": row_Q, "row_lower": sides, "row_upper": sides}
    return dense_model(_numbers(random, n), lower=random.choice([0, -1]), **rows)


def _expressions(random, n):
    point, m = random.integers(1, 8, n) / 8, random.integers(2, 5)
    formulas = {}
    for row in range(m):
        a, b, c = (f"x{k}" for k in random.choice(6, 3, replace=False))
        formulas[row] = [
            (Op.PRODUCT, a, (Op.EXP, b)),
            (Op.LN, (Op.SUM, a, b, 0.5)),
            (Op.DIVIDE, a, (Op.SUM, b, 1)),
            (Op.PRODUCT, a, (Op.COS, (Op.MINUS, b, c))),
            (Op.PRODUCT, a, b, c),
        ][random.integers(5)]
    rows = _rows_through(random, point, m, random.integers(2))
    model = dense_model(_numbers(random, n), expressions=graph_of(formulas), **rows)
    middle, is_curved = activities(model, point)[:-1], np.arange(len(model.rows)) < m
    room = is_curved * random.choice([0, 0.25], len(middle))
    return replace(model, rows=replace(model.rows, lower=middle - room, upper=middle + room))


_WITH_NO_MILP = (_integer, _qcqp, _blending, _ring, _expressions)
FAMILIES = (_box, _rows, _simplex, _binary, _binary_rows, _penalty, *_WITH_NO_MILP)


@dataclass(frozen=True, eq=False)
class Plain:
    """A well-scaled minimisation with no constant, and the options that its seeds choose from."""

    family: str
    model: Model
    optimum: float
    options: tuple[Options, ...]


@functools.lru_cache(maxsize=1)
def plain_problem(number):
    random, family = np.random.default_rng([0, number]), FAMILIES[number % len(FAMILIES)]
    options = tuple(_options(random, family) for _ in range(3))
    while True:
        n = random.integers(12, 15) if random.random() < 0.8 else random.integers(15, 31)
        model = family(random, int(n))
        # A relative error means nothing at an optimum of 0.
        if abs(optimum := _reference_optimum(model)) >= 1:
            return Plain(family.__name__.strip("_"), model, optimum, options)


def _options(random, family):
    passes = str(random.choice(_NAMED_PASSES)) if random.random() < 0.3 else "auto"
    target = str(random.choice(["scip", "gurobi", "highs"], p=[0.45, 0.35, 0.2]))
    has_gurobi = is_installed("gurobi") and family is not _expressions
    if (target == "gurobi" and not has_gurobi) or (target == "highs" and family in _WITH_NO_MILP):
        target = "scip"
    return Options(passes=passes, target=target)


def _reference_optimum(model):
    if is_installed("gurobi") and not len(model.expressions):
        answer = solve_model(model, "gurobi", gap=1e-7, settings={"FeasibilityTol": 1e-9})
    else:
        answer = solve_model(model, gap=1e-7, settings={"numerics/feastol": 1e-8})
    assert answer.status == "optimal", f"the reference solve ended as {answer.status}"
    return answer.objective


@dataclass(frozen=True, eq=False)
class Case:
    """The plain model in y = origin + scale * x, with the objective weight * f(x) + constant.

    A negative weight maximises. `rounding` bounds what rounding the data does to the objective.
    """

    plain: Plain
    model: Model
    origin: np.ndarray
    scale: np.ndarray
    weight: float
    constant: float
    rounding: float
    story: str

    @property
    def optimum(self):
        return self.weight * self.plain.optimum + self.constant

    def plain_value(self, value):
        return (value - self.constant) / self.weight


def _magnitudes(random, size=None):
    """From 1e-6 to 1e8; powers of ten half of the time."""
    exponent = random.uniform(-6, 8, size)
    return 10.0 ** (np.round(exponent) if random.random() < 0.5 else exponent)


def _variable_units(random, variables, story):
    n, is_continuous = len(variables), variables.kind == Kind.CONTINUOUS
    is_integer = variables.kind == Kind.INTEGER
    scale, origin = np.ones(n), np.zeros(n)
    if is_continuous.any() and random.random() < 0.65:
        if random.random() < 0.6:
            scale[is_continuous] = _magnitudes(random)
        else:
            scale[is_continuous] = random.choice(_magnitudes(random, 3), is_continuous.sum())
        story.append("scales " + "/".join(f"{each:.3g}" for each in np.unique(scale)))
    if (is_continuous | is_integer).any() and random.random() < 0.4:
        widths = random.choice([-3.3, 30, 300.1, 10000])
        moved = random.random(n) < random.choice([0.5, 1])
        origin = moved * (is_continuous * widths * scale + is_integer * np.round(widths))
        story.append(f"shift by {widths:g} units")
    return origin, scale


def _mapped(graph, leaf=None, factors=None):
    """The graph with each variable replaced by `leaf`, and each row's root times its factor."""
    new, nodes = ExpressionBuilder(), []
    for k, (op, value, column) in enumerate(
        zip(graph.op, graph.value, graph.variable, strict=True)
    ):
        if op == Op.VARIABLE:
            nodes.append(leaf(new, column, value) if leaf else new.variable(column, value))
        elif op == Op.NUMBER:
            nodes.append(new.number(value))
        else:
            nodes.append(new.apply(Op(op), *(nodes[child] for child in graph.operands(k))))
    for row, root in zip(graph.row.tolist(), graph.root, strict=True):
        factor = () if factors is None else (new.number(factors[row]),)
        new.add_to_row(row, new.apply(Op.PRODUCT, *factor, nodes[root]) if factor else nodes[root])
    return new.build()


def _substituted(model, origin, scale):
    """The model in y = origin + scale * x."""
    n, terms, rows = len(origin), model.quadratic, model.rows
    zero = -origin / scale
    offset = activities(replace(model, expressions=graph_of({})), zero)

    def leaf(graph, k, coef):
        scaled = graph.variable(k, coef / scale[k])
        return graph.apply(Op.SUM, scaled, graph.number(coef * zero[k])) if zero[k] else scaled

    slopes = [2 * terms.of_row(k).matrix(n) @ zero for k in (*range(len(rows)), OBJECTIVE)]
    linear = (np.vstack([rows.linear.toarray(), model.objective.linear]) + slopes) / scale
    sides = rows.lower - offset[:-1], rows.upper - offset[:-1]
    ends = origin + scale * np.array([model.variables.lower, model.variables.upper])
    return replace(
        model.with_bounds(*ends),
        objective=Objective("minimize", linear[-1], offset[-1]),
        rows=Rows(rows.names, *sides, sparse.csr_array(linear[:-1])),
        quadratic=replace(terms, coef=terms.coef / (scale[terms.first] * scale[terms.second])),
        expressions=_mapped(model.expressions, leaf),
    )


def _multiplied(model, factors, weight):
    """Each row times its positive factor, and the objective times the weight."""
    rows, objective, terms = model.rows, model.objective, model.quadratic
    linear = sparse.csr_array(factors[:, None] * rows.linear.toarray())
    sense = "minimize" if weight > 0 else "maximize"
    return replace(
        model,
        objective=Objective(sense, weight * objective.linear, weight * objective.constant),
        rows=Rows(rows.names, factors * rows.lower, factors * rows.upper, linear),
        quadratic=replace(terms, coef=np.append(factors, weight)[terms.row] * terms.coef),
        expressions=_mapped(model.expressions, factors=factors),
    )


def _with_variable(model, name, cost, lower, upper):
    model = model.with_more_variables(Variables((name,), [lower], [upper], [Kind.CONTINUOUS]))
    linear = np.append(model.objective.linear[:-1], cost)
    return replace(model, objective=replace(model.objective, linear=linear))


def _with_hidden_objective(model, is_equality):
    """The objective becomes a free variable that one row ties to it."""
    objective, terms = model.objective, model.quadratic
    model = replace(
        model,
        objective=Objective(objective.sense, np.zeros(len(model.variables)), 0.0),
        quadratic=terms.select(terms.row != OBJECTIVE),
    )
    room = 0.0 if is_equality else objective.sign * np.inf
    lower, upper = np.sort([-objective.constant - room, -objective.constant])
    row = Rows(("hides",), [lower], [upper], sparse.csr_array([[*objective.linear, -1.0]]))
    moved = terms.of_row(OBJECTIVE)
    moved = QuadraticTerms.of(0, moved.first, moved.second, moved.coef)
    return _with_variable(model, "t", 1.0, -np.inf, np.inf).with_more_rows(row, moved)


def _is_readable(model):
    """Solvers drop or refuse coefficients outside this range, which would change the optimum."""
    sizes = np.abs([*model.rows.linear.data, *model.quadratic.coef, *model.objective.linear])
    sides = np.abs([*model.rows.lower, *model.rows.upper, model.objective.constant])
    return np.all((sizes == 0) | ((sizes > 1e-8) & (sizes < 1e14))) and np.all(
        np.isinf(sides) | (sides < 1e17)
    )


def in_random_units(plain, random):
    while True:
        story = []
        origin, scale = _variable_units(random, plain.model.variables, story)
        # Extreme scales are readable only with some factors, and should not become rare for that.
        for _ in range(20):
            case = _with_random_factors(plain, origin, scale, list(story), random)
            if case.story and _is_readable(case.model) and 1e-6 < abs(case.optimum) < 1e15:
                return case


def _with_random_factors(plain, origin, scale, story, random):
    factors, weight, constant = np.ones(len(plain.model.rows)), 1.0, 0.0
    # Rows and objectives are often in the unit of the variables, or in its square.
    row_unit, objective_unit = scale.max() ** random.integers(3, size=2)
    if len(factors) and random.random() < 0.5:
        spread = _magnitudes(random, len(factors) if random.random() < 0.5 else None)
        factors *= row_unit * (spread if row_unit == 1 or random.random() < 0.5 else 1)
        story.append("rows times " + "/".join(f"{each:.3g}" for each in np.unique(factors)))
    if random.random() < 0.65:
        spread = _magnitudes(random)
        weight = objective_unit * (spread if objective_unit == 1 or random.random() < 0.5 else 1)
        story.append(f"objective times {weight:.3g}")
    if random.random() < 0.3:
        weight = -weight
        story.append("maximised")
    model = _multiplied(_substituted(plain.model, origin, scale), factors, weight)
    if random.random() < 0.4:
        # Even -0.9 leaves a tenth of the optimum, so that a relative error keeps its meaning.
        constant = weight * plain.optimum * random.choice([-0.9, -3, 0.7, 50, -1e3, 1e5])
        story.append(f"constant {constant:.3g}")
    total = model.objective.constant + constant
    is_variable = total != 0 and random.random() < 0.4
    model = replace(model, objective=replace(model.objective, constant=0 if is_variable else total))
    if random.random() < 0.15:
        model = _with_hidden_objective(model, random.random() < 0.5)
        story.append("objective in a row")
    if is_variable:
        model = _with_variable(model, "Constant", total, 1.0, 1.0)
        story.append("Constant variable")
    reach, terms = np.abs(origin / scale) + 3, plain.model.quadratic.of_row(OBJECTIVE)
    size = np.abs(terms.values(reach)).sum() + np.abs(plain.model.objective.linear) @ reach
    rounding = 8 * np.finfo(float).eps * (abs(weight) * size + abs(constant))
    return Case(plain, model, origin, scale, weight, constant, rounding, ", ".join(story))


def _solve(case, path, solver, start=None, seconds=_SECONDS):
    """Returns "right", "undecided", or what is wrong."""
    try:
        settings = _SETTINGS.get(solver)
        answer = solve_file(path, solver, start=start, seconds=seconds, settings=settings)
    except SolverError as error:
        return "undecided" if "size-limited" in str(error) else str(error)
    if answer.status == "interrupted":
        raise KeyboardInterrupt
    if answer.status == "limit":
        return "undecided"
    if answer.status != "optimal" or answer.point is None:
        return f"status {answer.status}"
    values = {"Constant": 1.0} | answer.values  # Gurobi's reader takes this one out
    if lost := [name for name in case.model.variables.names if name not in values]:
        return f"no value for {lost[0]}"
    point = np.array([values[name] for name in case.model.variables.names])
    found = evaluate(case.model, point)
    plainly = evaluate(case.plain.model, (point[: len(case.scale)] - case.origin) / case.scale)
    # The last value is free of the tolerance on a row that hides the objective.
    for value in (
        answer.objective,
        found.objective,
        case.weight * plainly.objective + case.constant,
    ):
        if not abs(value - case.optimum) <= _SAME_VALUE * abs(case.optimum) + case.rounding:
            return f"value {answer.objective:.9g}, at its point {value:.9g}"
    # A row with huge terms and a side of 0 cannot be met to 1e-5, so plain units count too.
    if not (found.is_feasible(_VIOLATION) or plainly.is_feasible(_VIOLATION)):
        return str(found.worst)
    return "right"


def _passing_bounds(case, report):
    told = report["objective"]
    bounds = [told["bound_before"], told["bound_after"], *(p["bound"] for p in report["passes"])]
    room = _REFERENCE_ERROR * abs(case.plain.optimum) + case.rounding / abs(case.weight)
    return [b for b in bounds if b is not None and case.plain_value(b) > case.plain.optimum + room]


def _is_closed(report, plain, weight=1.0):
    """The plain model has no constant, so its optimum is the part of the objective that varies."""
    bound, incumbent = (report["objective"][key] for key in ("bound_after", "incumbent"))
    if bound is None or incumbent is None:
        return False
    return (incumbent - bound) / weight <= _CLOSED_GAP * abs(plain.optimum)


@functools.lru_cache(maxsize=8)
def _closes_in_plain_units(plain, options):
    try:
        result = kktref.reformulate(plain.model, passes=options.passes, target=options.target)
    except kktref.TargetError:
        return False
    return _is_closed(result.report, plain)


@dataclass(frozen=True)
class Outcome:
    """`ending` is "right", "wrong on the input too", "undecided", "refused" or "fault".

    `still_closed` is None unless the gap closes in plain units.
    """

    ending: str
    still_closed: bool | None = None
    fault: str = ""


def _judge(case, options, source, output, try_start):
    solver, closes = options.target, _closes_in_plain_units(case.plain, options)
    try:
        result = reformulate_file(source, output, options)
    except kktref.TargetError:
        if solver != "highs":
            raise
        return Outcome("refused", False if closes else None)
    closed = _is_closed(result.report, case.plain, case.weight) if closes else None
    if result.report["status"] == "infeasible":
        return Outcome("fault", closed, "the report says infeasible")
    if bounds := _passing_bounds(case, result.report):
        return Outcome("fault", closed, f"the bound {bounds[0]:.12g} in the report")
    verdicts = {"without the start": _solve(case, output, solver)}
    if try_start and result.start is not None:
        verdicts["with the start"] = _solve(case, output, solver, result.start)
    wrong = [f"{v} {how}" for how, v in verdicts.items() if v not in ("right", "undecided")]
    if not wrong:
        return Outcome("right" if "right" in verdicts.values() else "undecided", closed)
    # HiGHS reads no nonconvex input, so nothing excuses it.
    on_input = "right" if solver == "highs" else _solve(case, source, solver, None, 10 * _SECONDS)
    if on_input not in ("right", "undecided"):
        return Outcome("wrong on the input too", closed)
    return Outcome("fault", closed, "; ".join(wrong))


def check(seed, save=None):
    """Runs one case, and prints it if it is a fault or loses a closed gap."""
    plain, random = plain_problem(seed // SEEDS_PER_MODEL), np.random.default_rng([1, seed])
    case, options = in_random_units(plain, random), plain.options[random.integers(3)]
    formats, try_start = random.choice(["lp", "mps"], 2), random.random() < 0.5
    if len(plain.model.expressions):
        formats = random.choice(["nl", "osil"], 2)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("error", RuntimeWarning)
        source = Path(folder, f"{seed}_in.{formats[0]}")
        output = Path(folder, f"{seed}_out.{formats[1]}")
        kktref.write(case.model, source)
        try:
            outcome = _judge(case, options, source, output, try_start)
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            outcome = Outcome("fault", fault=f"{error!r} in {place.name}")
        if save is not None and (outcome.fault or outcome.still_closed is False):
            shutil.copytree(folder, save, dirs_exist_ok=True)
    what = (
        f"{plain.family} of {len(case.scale)}; {case.story}; {formats[0]} to {formats[1]}, "
        f"--passes {options.passes} --target {options.target}"
    )
    if outcome.fault:
        print(f"seed {seed}: FAULT; {what}; expected {case.optimum:.12g}, found {outcome.fault}")
    if outcome.still_closed is False:
        print(f"seed {seed}: the gap closes only in plain units; {what}")
    sys.stdout.flush()
    return outcome


def complaints(outcomes):
    """Why a run with these outcomes fails; empty if it passes."""
    endings = Counter(outcome.ending for outcome in outcomes)
    gaps = [outcome.still_closed for outcome in outcomes if outcome.still_closed is not None]
    decided, found = endings["right"] + endings["fault"], []
    if endings["fault"]:
        found.append(f"faults: {endings['fault']}")
    if decided < _LEAST_DECIDED * len(outcomes):
        found.append(f"only {decided} of {len(outcomes)} cases are decided")
    if not gaps:
        found.append("no gap closes in plain units")
    elif sum(gaps) < _LEAST_STILL_CLOSED * len(gaps):
        found.append(f"only {sum(gaps)} of {len(gaps)} gaps still close")
    return found


def _tallies(outcomes):
    endings = Counter(outcome.ending for outcome in outcomes)
    gaps = Counter(outcome.still_closed for outcome in outcomes)
    return f"{dict(endings)}; {gaps[True]} of {gaps[True] + gaps[False]} gaps still close"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int)
    parser.add_argument("count", type=int)
    parser.add_argument("--save", type=Path, metavar="DIR", help="keep the files of printed cases")
    arguments, outcomes = parser.parse_args(), []
    for seed in range(arguments.first, arguments.first + arguments.count):
        outcomes.append(check(seed, arguments.save))
        if (seed + 1) % 100 == 0 or len(outcomes) == arguments.count:
            print(f"up to seed {seed}: {_tallies(outcomes)}", flush=True)
    found = complaints(outcomes)
    print("failed: " + "; ".join(found) if found else "passed")
    return int(bool(found))


if __name__ == "__main__":
    sys.exit(main())
