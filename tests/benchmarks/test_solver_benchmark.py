import json

import numpy as np
import pytest
from click.testing import CliRunner

from benchmarks import generators
from benchmarks.configurations import parse_configurations, plugins_that_acted
from benchmarks.instances import Instance
from benchmarks.measure import Measurement
from benchmarks.run import main
from benchmarks.tables import Row, faults
from kktref.batch.comparison import Reference, Run
from kktref.errors import KktrefError
from kktref.solvers.solve import solve_model
from tests.answer_models import NONCONVEX, saved
from tests.builders import dense_model

TABLE = "file,value,status,bench\nqp/a.lp,{},optimal,yes\nqp/b.lp,-1.5,optimal,\n"


def test_a_run_checks_every_answer_and_resumes(tmp_path):
    for name in ("qp/a.lp", "qp/b.lp"):
        saved(tmp_path, NONCONVEX, name)
    arguments = [str(tmp_path), "--bench", "-o", str(tmp_path / "out")]
    arguments += [
        "-c",
        "scip,kktref+scip,kktref+scip:nostart",
        "--kktref-args",
        "--passes incumbent",
    ]
    saved(tmp_path, TABLE.format(-1.5), "reference.csv")
    first = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert first.exit_code == 0 and "| kktref+scip | 1 | 0 | 0 |" in first.stdout
    stored = (tmp_path / "out/results.jsonl").read_text()
    alone, started, unstarted = map(json.loads, stored.splitlines())
    assert alone["run"]["checked"] == pytest.approx(-1.5, abs=1e-4)
    assert started["kktref"] == unstarted["kktref"]
    assert started["kktref"]["start_fault"] == ""
    assert started["run"]["seconds"] > started["kktref"]["seconds"]
    assert "kktref+scip: 1 of 1" in (tmp_path / "out/solved.svg").read_text()

    saved(tmp_path, TABLE.format(-2), "reference.csv")
    second = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert second.exit_code == 1 and "qp/a.lp, scip: the bound" in second.stdout
    assert (tmp_path / "out/results.jsonl").read_text() == stored


def test_with_no_reference_answers_are_checked_against_each_other(tmp_path):
    measured = {
        "scip": Measurement(Run("limit", 9, 7, 20, 7), -1.0),
        "kktref+scip": Measurement(
            Run("optimal", 1, 6, 6, 6), -1.0, kktref={"sense": "maximize", "bound_after": 6.5}
        ),
    }
    row = Row(Instance("m.lp", tmp_path, Reference()), measured)
    assert faults([row], parse_configurations("scip,kktref+scip")) == [
        "m.lp, kktref+scip: the bound 6, against best 7",
        "m.lp, kktref+scip: the report's bound_after, 6.5, passes 7.0",
    ]


def test_configurations_by_name():
    (each,) = parse_configurations("kktref+highs:-kkt:nostart")
    assert each.kktref_arguments == ("--target", "highs", "--passes", "auto,-kkt")
    assert not each.uses_start
    assert len(parse_configurations("ablations")) == 8
    with pytest.raises(KktrefError, match="unknown configuration"):
        parse_configurations("gurobi:plugins")


def test_scips_kkt_plugin_is_seen_to_act_only_when_it_does():
    Q = [[-2, 3, 1], [3, -1, -4], [1, -4, 2]]
    (plugins,) = parse_configurations("scip:plugins")
    acted = [
        plugins_that_acted(
            solve_model(dense_model([0, 0, 0], Q), settings=s, statistics=True).statistics
        )
        for s in (plugins.settings, {})
    ]
    assert "qpkktref" in acted[0] and acted[1] == []


@pytest.mark.parametrize("family", generators.FAMILIES)
def test_generated_models_are_seeded_and_have_an_optimum(family):
    build, _ = generators.FAMILIES[family]
    first, second = (solve_model(build(np.random.default_rng(1), 6)) for _ in range(2))
    assert first.status == "optimal" and first.objective == second.objective


def test_a_file_is_no_output_folder(tmp_path):
    arguments = [str(tmp_path), "-o", str(saved(tmp_path, NONCONVEX))]
    run = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert run.exit_code == 2 and "is a file" in run.stderr
