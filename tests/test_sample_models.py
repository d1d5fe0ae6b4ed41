"""The sample models have the optima that their README states."""

from pathlib import Path

import pytest

import kktref
from kktref.solvers.solve import solve_model

FOLDER = Path(__file__).parents[1] / "sample_models"
OPTIMA = {
    "max_clique.lp": 2 / 3,
    "box_qp.mps": -218.96627,
    "plant_selection.lp": 1184,
    "pooling.lp": 456.42857,
    "tank_design.osil": 1892.8153,
}


@pytest.mark.parametrize("name", OPTIMA)
def test_the_optimum(name):
    result = kktref.reformulate(kktref.read(FOLDER / name), passes="kkt")
    assert solve_model(result.model, gap=0.0).objective == pytest.approx(OPTIMA[name], rel=1e-6)
