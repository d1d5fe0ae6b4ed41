import numpy as np
import pytest

from kktref.model import evaluate
from kktref.solvers.solve import is_installed
from tests.pipeline import units
from tests.pipeline.units import Outcome, complaints


def test_a_solver_that_is_right_on_the_input_is_right_on_the_output():
    seeds = range(len(units.FAMILIES) * units.SEEDS_PER_MODEL)
    assert complaints([units.check(seed) for seed in seeds]) == []


FOR_GUROBI = pytest.mark.skipif(not is_installed("gurobi"), reason="gurobi is not installed")


@pytest.mark.parametrize(
    "seed", [214, 215, 546, pytest.param(869, marks=FOR_GUROBI), 875, 1014, 1185, 4590]
)
def test_units_that_strain_a_solver(seed):
    assert units.check(seed).ending == "right"


@pytest.mark.parametrize("family", [units._qcqp, units._expressions])
def test_a_change_of_units_keeps_values_and_feasibility(family):
    plain, random = units.plain_problem(units.FAMILIES.index(family)), np.random.default_rng(0)
    for _ in range(50):
        case = units.in_random_units(plain, random)
        x = random.random(len(case.scale))
        expected = evaluate(plain.model, x)
        value = case.weight * expected.objective + case.constant
        point = np.append(case.origin + case.scale * x, np.ones(2))[: len(case.model.variables)]
        if "t" not in case.model.variables.names:
            found = evaluate(case.model, point).objective
            assert found == pytest.approx(value, rel=1e-9, abs=case.rounding)
        m = len(plain.model.rows)
        is_above = evaluate(case.model, point).activity[:m] > case.model.rows.upper[:m]
        assert np.array_equal(is_above, expected.activity > plain.model.rows.upper)


@pytest.mark.parametrize(
    ("others", "expected"),
    [
        ([Outcome("right", False)], []),
        ([Outcome("right", False)] * 2, ["only 19 of 21 gaps still close"]),
        ([Outcome("fault")], ["faults: 1"]),
        ([Outcome("undecided"), Outcome("refused")] * 5, ["only 19 of 29 cases are decided"]),
    ],
)
def test_a_run_fails_on_a_fault_on_lost_gaps_and_on_few_verdicts(others, expected):
    assert complaints([Outcome("right", True)] * 19 + others) == expected
