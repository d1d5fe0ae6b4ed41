"""Random passes, targets and options on random problems, against their known optimum.

Each case's certificate is checked too.

`python -m tests.pipeline.differential FIRST COUNT` checks the seeds from FIRST on, and prints each
fault as it is found. Every seed stands alone, so a run can resume at the last seed it printed.
"""

import sys
import tempfile
import traceback
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

import kktref
from kktref import reformulate, tolerances
from kktref.errors import TargetError
from kktref.model import evaluate
from kktref.passes import PASS_NAMES
from kktref.solvers.solve import solve_model
from tests.pipeline.problems import random_problem

_QUICK_SCIP = {"heuristics/multistart/freq": -1, "heuristics/mpec/freq": -1}
_NODES = 1000
_LEAST_DECIDED = 0.8


def draw(seed):
    random = np.random.default_rng(seed)
    problem = random_problem(random)
    subset = [name for name in PASS_NAMES if random.random() < 0.4]
    options = {
        "passes": str(
            random.choice([",".join(subset) or "none", "auto", "all"], p=[0.7, 0.2, 0.1])
        ),
        "target": str(
            random.choice(["scip", "highs", "cplex", "gurobi"], p=[0.5, 0.25, 0.15, 0.1])
        ),
        "keep": "all" if random.random() < 0.2 else "optimum",
    }
    if len(problem.model.expressions):
        options["target"] = "scip"
    if np.isfinite(problem.optimum) and random.random() < 0.1:
        options["cutoff"] = problem.model.objective.sign * (problem.optimum + random.integers(2))
    elif random.random() < 0.2 and (point := _any_point(problem.model, random)) is not None:
        options["incumbent"] = dict(zip(problem.model.variables.names, point, strict=True))
    return problem, options


def _any_point(model, random):
    """A feasible point that is seldom good, if guessing finds one."""
    lower, upper = np.clip(model.variables.box(), -1e4, 1e4)
    points = random.uniform(lower, upper, (20, len(lower)))
    points = np.where(model.variables.is_integer, np.round(points), points)
    return next((point for point in points if evaluate(model, point).is_feasible(0.0)), None)


def check(seed):
    """Raises AssertionError on a fault; otherwise says how the case ended."""
    problem, options = draw(seed)
    if np.isnan(problem.optimum):
        return "no reference"
    try:
        with warnings.catch_warnings(), tempfile.TemporaryDirectory() as folder:
            warnings.simplefilter("error")
            result = reformulate(problem.model, **options, certificate=Path(folder, "proof"))
            proved = kktref.check(problem.model, result.model, Path(folder, "proof"))
    except TargetError:
        assert options["target"] in ("highs", "cplex")
        return "refused"
    _check_certificate(problem, proved)
    _check_report(problem, result.report)
    _check_start(problem, result)
    if options["keep"] == "all":
        _check_point_is_kept(problem.model, result.model, np.random.default_rng(seed))
    return _check_answer(problem, result.model, "highs" if options["target"] == "highs" else "scip")


def _margin(value):
    return tolerances.SAME_OPTIMUM * max(1.0, abs(value)) if np.isfinite(value) else 0.0


def _check_certificate(problem, proved):
    sign, optimum = problem.model.objective.sign, problem.optimum
    assert proved.verdict != "rejected", f"certificate: {proved.reason}"
    assert not proved.infeasible or optimum == np.inf, "proved infeasible"
    assert proved.bound is None or sign * proved.bound <= optimum + _margin(optimum), proved
    assert proved.value is None or sign * proved.value >= optimum - _margin(optimum), proved


def _check_report(problem, report):
    sign, optimum, told = problem.model.objective.sign, problem.optimum, report["objective"]
    assert report["status"] != "infeasible" or optimum == np.inf, "called infeasible"
    for bound in (
        told["bound_before"],
        told["bound_after"],
        *(p["bound"] for p in report["passes"]),
    ):
        assert bound is None or sign * bound <= optimum + _margin(optimum), f"bound {bound}"
    for value in (told["incumbent"], told["cutoff"]):
        assert value is None or sign * value >= optimum - _margin(optimum), f"incumbent {value}"


def _check_start(problem, result):
    incumbent, sign = result.report["objective"]["incumbent"], problem.model.objective.sign
    assert (incumbent is None) == (result.start is None), "an incumbent, but no start"
    if result.start is not None:
        point = np.array([result.start[name] for name in result.model.variables.names])
        for model in (result.model, problem.model):
            found = evaluate(model, point[: len(model.variables)])
            assert found.is_feasible(), f"start: {found.worst}"
            assert sign * (found.objective - incumbent) <= _margin(incumbent), "a poor start"


def _check_point_is_kept(model, output, random):
    if (point := _any_point(model, random)) is None:
        return
    (lower, upper), n = output.variables.box(), len(point)
    room = tolerances.FEASIBILITY * np.maximum(1.0, np.abs(point))
    assert np.all((lower[:n] <= point + room) & (point - room <= upper[:n])), (
        "a bound drops a point"
    )
    lower[:n] = upper[:n] = point
    answer = solve_model(output.with_bounds(lower, upper), seconds=1, settings=_QUICK_SCIP)
    assert answer.status != "infeasible", "a row drops a point"


def _check_answer(problem, output, solver):
    settings = _QUICK_SCIP if solver == "scip" else {}
    answer = solve_model(output, solver, gap=1e-5, nodes=_NODES, seconds=1, settings=settings)
    is_linear = not len(output.quadratic) and not len(output.expressions)
    if answer.status == "limit":
        return "undecided"
    if problem.optimum == -np.inf and answer.status in ("optimal", "infeasible") and not is_linear:
        # SCIP misses some rays of nonlinear models. That is no verdict if it does so in the input.
        assert solve_model(problem.model, seconds=1).status == answer.status, "the ray is lost"
        return "undecided"
    if not np.isfinite(problem.optimum):
        expected = "infeasible" if problem.optimum > 0 else "unbounded"
        assert expected in answer.status, f"{answer.status}, not {expected}"
        return expected
    assert answer.status == "optimal", answer.status
    found = evaluate(problem.model, answer.point[: len(problem.model.variables)])
    for value in (answer.objective, found.objective):
        error = problem.model.objective.sign * value - problem.optimum
        assert abs(error) <= _margin(problem.optimum), f"the optimum is off by {error:.3g}"
    assert found.is_feasible(tolerances.CLEAR_VIOLATION), f"answer: {found.worst}"
    return "same"


def complaints(endings):
    """Why a run with this count of endings fails; empty if it passes."""
    decided = sum(endings[ending] for ending in ("same", "infeasible", "unbounded", "fault"))
    found = [f"faults: {endings['fault']}"] if endings["fault"] else []
    if decided < _LEAST_DECIDED * endings.total():
        found.append(f"only {decided} of {endings.total()} cases are decided")
    return found


def run(first, count):
    endings = Counter()
    for seed in range(first, first + count):
        try:
            endings[check(seed)] += 1
        except Exception as error:
            endings["fault"] += 1
            problem, options = draw(seed)
            place = traceback.extract_tb(error.__traceback__)[-1]
            options |= {"incumbent": "given"} if "incumbent" in options else {}
            print(f"seed {seed}: {error!r} in {place.name}; {problem.story}; {options}", flush=True)
        if (seed + 1) % 100 == 0 or seed + 1 == first + count:
            print(f"up to seed {seed}: {dict(endings)}", flush=True)
    return endings


def main(first, count):
    found = complaints(run(first, count))
    print("failed: " + "; ".join(found) if found else "passed")
    return int(bool(found))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
