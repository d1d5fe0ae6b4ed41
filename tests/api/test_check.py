"""Certificates through the public functions."""

import io
import json
from pathlib import Path

import pytest

import kktref
from tests.answer_models import AWKWARD_NAMES, NONCONVEX, NONCONVEX_OPTIMUM, saved

HERE = Path()
QUICK = "propagate,incumbent"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(HERE, NONCONVEX, "in.lp")


def files():
    return sorted(path.name for path in HERE.iterdir())


def test_files_are_written_and_proved():
    kktref.reformulate("in.lp", output="out.lp", certificate=Path("out.cert"))
    assert files() == ["in.lp", "out.cert", "out.lp"]
    found = kktref.check("in.lp", Path("out.lp"), "out.cert")
    assert isinstance(found, kktref.Check)
    assert (found.verdict, found.reason, found.assumptions) == ("proved", None, ())
    assert found.bound <= NONCONVEX_OPTIMUM <= found.value < found.bound + 1e-4
    assert json.loads(json.dumps(found.as_json()))["steps"] == found.steps != {}


def test_without_an_output_the_certificate_is_for_the_result():
    model = kktref.Model.from_arrays(Q=[[-2, 1], [1, -2]], c=[0.5, 0], lower=0, upper=1)
    result = kktref.reformulate(model, certificate="out.cert")
    assert files() == ["in.lp", "out.cert"]
    assert kktref.check(model, result.model, "out.cert").verdict == "proved"


def test_an_output_may_rename_but_the_result_keeps_the_names():
    saved(HERE, AWKWARD_NAMES, "in.mps")
    result = kktref.reformulate("in.mps", passes=QUICK, output="out.lp", certificate="out.cert")
    assert "x[1]" in result.start and "x(1)" in Path("out.lp").read_text()
    assert kktref.check("in.mps", "out.lp", "out.cert").verdict == "proved"


def test_open_files_serve_too():
    kktref.reformulate("in.lp", passes=QUICK, output="out.lp", certificate="out.jsonl")
    texts = [Path(name).read_text() for name in ("in.lp", "out.lp", "out.jsonl")]
    assert kktref.check(*map(io.StringIO, texts)).verdict == "proved"
    assert kktref.check(*(io.BytesIO(text.encode()) for text in texts)).verdict == "proved"


def test_another_input_is_rejected_and_raises_nothing():
    kktref.reformulate("in.lp", passes=QUICK, output="out.lp", certificate="out.cert")
    found = kktref.check(io.StringIO(NONCONVEX.replace("<= 4", "<= 5")), "out.lp", "out.cert")
    assert (found.verdict, found.bound) == ("rejected", None) and "input" in found.reason


def test_a_trusted_cutoff_is_an_assumption():
    result = kktref.reformulate("in.lp", passes="propagate", cutoff=-1, certificate="c")
    found = kktref.check("in.lp", result.model, "c")
    (assumption,) = found.assumptions
    assert found.verdict == "assumed" and "cutoff" in assumption.name and assumption.detail


@pytest.mark.parametrize(
    ("certificate", "error"),
    [("missing.cert", kktref.ReadError), ("in.lp", kktref.ReadError), (b"{}", TypeError)],
)
def test_what_is_no_certificate_raises(certificate, error):
    with pytest.raises(error):
        kktref.check("in.lp", "in.lp", certificate)


@pytest.mark.parametrize(
    ("output", "certificate"),
    [("in.lp", None), (None, "in.lp"), ("out.lp", "out.lp"), ("out.lp", "no/out.cert")],
)
def test_a_bad_path_writes_nothing(output, certificate):
    with pytest.raises(kktref.KktrefError):
        kktref.reformulate("in.lp", output=output, certificate=certificate)
    assert files() == ["in.lp"] and Path("in.lp").read_text() == NONCONVEX
