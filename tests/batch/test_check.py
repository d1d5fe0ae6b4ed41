"""`batch --check`."""

import csv
import json
import pickle
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest

from kktref.batch import work
from kktref.batch.certificate import Checked, check_certificate
from kktref.batch.comparison import Run
from kktref.batch.job import Outcome, Record
from kktref.formats import write_model
from tests.answer_models import NONCONVEX, NONCONVEX_OPTIMUM, box_qp, kktref, saved
from tests.batch.test_run import NL, batch

HERE = Path()
SOLVED = Run("optimal", 1, 5, 5, 5)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(HERE, NONCONVEX, "a.lp")


@pytest.fixture
def in_this_process(monkeypatch):
    """Quicker, and a test's patches reach the work. Results still travel as they would."""
    monkeypatch.setattr(work, "run_isolated", lambda call, *_: pickle.loads(pickle.dumps(call())))


def answer_with(monkeypatch, **fields):
    record = Record("a.lp", "reformulated", before=SOLVED, after=SOLVED, **fields)
    monkeypatch.setattr("kktref.batch.run.run_job", lambda job, **_: Outcome(record))


def csv_row():
    (row,) = csv.DictReader(Path("out/summary.csv").read_text().splitlines())
    return row


def junit_case():
    return ElementTree.parse("junit.xml").find("*/testcase")


def test_a_proof_reaches_every_summary_beside_the_verdict_of_verify(in_this_process):
    run, summary = batch("a.lp", "--check", "--verify", "--junit", "junit.xml", passes="auto")
    (model,) = summary["models"]
    assert (run.exit_code, summary["checks"], summary["verdicts"]) == (
        0,
        {"proved": 1},
        {"same": 1},
    )
    assert model["check"]["bound"] == pytest.approx(NONCONVEX_OPTIMUM, abs=1e-4)
    assert model["check"]["seconds"] > 0 and "1 proved" in run.stderr
    properties = {each.get("name"): each.get("value") for each in junit_case().iter("property")}
    assert properties.items() <= csv_row().items()
    assert (properties["check_verdict"], properties["certificate"]) == ("proved", "a.cert")
    assert float(properties["check_bound"]) == model["check"]["bound"]
    assert kktref("check", "a.lp", "out/a.lp", "out/a.cert").exit_code == 0


def test_a_wrong_output_is_a_failure_also_when_resumed(in_this_process, monkeypatch):
    reformulate_file = work.reformulate_file

    def with_a_fault(source, output, *options, **more):
        result = reformulate_file(source, output, *options, **more)
        output.write_text(NONCONVEX.replace("y <= 1.25", "y <= 0.5"))
        return result

    monkeypatch.setattr(work, "reformulate_file", with_a_fault)
    for reused in (0, 1):
        run, summary = batch("a.lp", "--check", "--quiet", "--junit", "junit.xml")
        assert (run.exit_code, summary["failed"], summary["reused"]) == (1, 1, reused)
        failure = junit_case().find("failure")
        assert failure.get("type") == "rejected" and "upper bound of y" in failure.text
        assert "upper bound of y" in run.stderr and "upper bound of y" in csv_row()["check_reason"]


def test_a_certificate_that_cannot_be_read_is_rejected():
    checked = check_certificate(Path("a.lp"), Path("a.lp"), saved(HERE, "text", "scratch.cert"))
    assert checked.verdict == "rejected" and "scratch" not in checked.reason


def test_an_assumption_is_named_everywhere_as_text(monkeypatch):
    name, detail = "=<b>&[red]", "the bound x\a >= 1"
    answer_with(monkeypatch, check=Checked("assumed", 0.5, assumptions={name: detail}, bound=-2.0))
    for reused in (0, 1):
        run, summary = batch("a.lp", "--check", "--compare", "--quiet", "--junit", "junit.xml")
        assert (run.exit_code, summary["failed"], summary["reused"]) == (3, 0, reused)
        assert summary["models"][0]["check"]["assumptions"] == {name: detail}
        assert name in run.stderr and "\a" not in run.stderr
        assert (csv_row()["check_assumptions"], csv_row()["check_bound"]) == (f"'{name}", "-2.0")
        assert junit_case().find("skipped").get("message").startswith(f"assumed: {name}: ")
        assert "assumed (=&lt;b&gt;&amp;[red])" in Path("out/compare.html").read_text()


@pytest.mark.parametrize(
    ("check", "verify", "status"),
    [("proved", "different", 1), ("proved", "undecided", 3), ("assumed", "same", 3)],
)
def test_neither_check_hides_the_other(monkeypatch, check, verify, status):
    answer_with(monkeypatch, check=Checked(check, 0.5), verdict=verify)
    assert batch("a.lp", "--check", "--verify")[0].exit_code == status


def test_a_failure_leaves_no_doubt():
    record = Record("a.lp", "reformulated", verdict="undecided", check=Checked("assumed", 0))
    assert [kind for kind, _ in record.doubts] == ["undecided", "assumed"]
    assert replace(record, check=Checked("rejected", 0, "why")).doubts == []


def test_a_model_is_redone_unless_its_certificate_is_as_it_was_checked(in_this_process):
    def reused(*flags):
        run, summary = batch("a.lp", *flags)
        assert run.exit_code == 0 and summary["models"][0]["output"] == "a.lp"
        assert summary["checks"] == ({"proved": 1} if flags else {})
        assert Path("out/a.cert").exists() == bool(flags)
        return summary["reused"]

    assert [reused(), reused("--check"), reused("--check")] == [0, 0, 1]
    Path("out/a.cert").unlink()
    assert reused("--check") == 0
    Path("out/a.cert").write_text("edited")
    assert [reused("--check"), reused()] == [0, 0]


def test_a_certificate_that_the_batch_did_not_write_stays(in_this_process):
    batch("a.lp")
    mine = saved(HERE, "mine", "out/a.cert")
    assert batch("a.lp")[1]["reused"] == 1
    assert batch("a.lp", "--check")[1]["models"][0]["certificate"] == "a-2.cert"
    assert mine.read_text() == "mine"
    assert batch("a.lp", "--check", "--junit", "out/a-2.cert")[0].exit_code == 2


def test_an_nl_file_is_checked_under_its_names(in_this_process):
    saved(HERE, NL, "m.nl")
    saved(HERE, "left\nright\n", "m.col")
    assert batch("m.nl", "--check")[0].exit_code == 0
    found = kktref("check", "m.nl", "out/m.nl", "out/m.cert", "--json")
    assert json.loads(found.stdout)["verdict"] == "proved"


def test_a_model_over_its_limit_leaves_no_certificate_and_no_verdict():
    write_model(box_qp(80), "hard.lp")
    run, summary = batch("hard.lp", "--check", "--timeout", 0.05, passes="auto")
    (model,) = summary["models"]
    assert (run.exit_code, model["status"], model["check"]) == (1, "timeout", None)
    assert not list(Path("out").glob("hard.*"))
