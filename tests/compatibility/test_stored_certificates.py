"""Stored certificates of version 1 are still proved."""

from pathlib import Path

import pytest

import kktref

STORED = Path(__file__).with_name("certificate_1")


@pytest.mark.parametrize(
    ("source", "output", "optimum"),
    [
        ("plant_selection.lp", "plants_milp.lp", 1184),
        ("pooling.lp", "pooling_tight.lp", 456.42857),
        ("tank_design.osil", "tank_box.osil", 1892.8153),
        ("max_clique.lp", "clique_kkt.lp", 2 / 3),
    ],
)
def test_a_stored_certificate_is_proved(source, output, optimum):
    found = kktref.check(STORED / source, STORED / output, (STORED / output).with_suffix(".cert"))
    assert (found.verdict, found.value) == ("proved", pytest.approx(optimum))
