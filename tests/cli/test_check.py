"""`kktref reformulate --certificate` and `kktref check`, as commands."""

import gzip
import json
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

from kktref.cli import cli
from tests.answer_models import INFEASIBLE, NONCONVEX, NONCONVEX_OPTIMUM, kktref, saved

HERE = Path()
FILES = ("in.lp", "out.lp", "out.cert")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(HERE, NONCONVEX, "in.lp")


def reformulate(*more, output="out.lp", certificate="out.cert", passes="propagate,incumbent"):
    options = "--certificate", certificate, "--passes", passes
    return kktref("reformulate", "in.lp", "-o", output, *options, *more)


def piped(content, *arguments):
    return CliRunner().invoke(cli, arguments, input=content, catch_exceptions=False)


def contents():
    return {path.name: path.read_bytes() for path in HERE.iterdir()}


def suggested(run):
    lines = [line for line in run.stderr.splitlines() if line.startswith("check ")]
    return [shlex.split(line)[2:] for line in lines]


def test_a_proof_gives_0_with_its_bound():
    reformulate(passes="auto")
    run = kktref("check", *FILES)
    assert run.exit_code == 0 and "proved: the same optimum" in run.stdout
    found = json.loads(kktref("check", *FILES, "--json").stdout)
    assert (found["verdict"], found["reason"], found["assumptions"]) == ("proved", None, [])
    assert found["bound"] <= NONCONVEX_OPTIMUM <= found["value"] < found["bound"] + 1e-4
    assert repr(found["bound"]) in run.stdout
    quiet = kktref("check", *FILES, "-q")
    assert (quiet.exit_code, quiet.output) == (0, "")


def test_a_rejection_gives_1_and_names_the_bound_even_when_quiet():
    reformulate()
    saved(HERE, NONCONVEX.replace("y <= 1.25", "y <= 0.5"), "out.lp")
    run = kktref("check", *FILES, "-q")
    assert run.exit_code == 1 and "rejected" in run.stdout and "upper bound of y" in run.stdout
    run = kktref("check", *FILES, "--json")
    assert (run.exit_code, json.loads(run.stdout)["verdict"]) == (1, "rejected")


def test_an_assumption_gives_3_and_is_named_even_when_quiet():
    reformulate("--cutoff", -1, passes="propagate")
    run = kktref("check", *FILES, "--json")
    (assumption,) = json.loads(run.stdout)["assumptions"]
    assert run.exit_code == 3 and "cutoff" in assumption["name"]
    run = kktref("check", *FILES, "-q")
    assert run.exit_code == 3 and assumption["name"] in run.stdout


def test_infeasibility_is_proved():
    saved(HERE, INFEASIBLE, "in.lp")
    (command,) = suggested(reformulate())
    run = kktref(*command)
    assert run.exit_code == 0 and "no point is feasible" in run.stdout


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("damage", [Path.unlink, lambda path: path.write_text("Minimize\n x +")])
def test_a_file_that_cannot_be_read_gives_2(name, damage):
    reformulate()
    damage(Path(name))
    run = kktref("check", *FILES, "--json")
    assert (run.exit_code, run.stdout) == (2, "") and name in run.stderr


@pytest.mark.parametrize("name", FILES)
def test_any_one_file_may_be_standard_input(name):
    reformulate()
    arguments = ["-" if each == name else each for each in FILES]
    assert piped(Path(name).read_bytes(), "check", *arguments).exit_code == 0


def test_two_files_cannot_share_a_stream():
    assert "only one file" in piped(NONCONVEX, "check", "-", "-", "out.cert").stderr
    run = reformulate(output="-", certificate="-")
    assert (run.exit_code, run.stdout) == (2, "")


def test_a_certificate_may_go_through_a_pipe():
    run = reformulate(certificate="-")
    assert suggested(run) == []
    assert piped(run.stdout_bytes, "check", "in.lp", "out.lp", "-").exit_code == 0


def test_the_name_chooses_between_gzip_and_text_and_the_model_is_the_same():
    kktref("reformulate", "in.lp", "-o", "plain.lp", "--passes", "propagate,incumbent")
    for name in ("out.cert", "out.jsonl"):
        reformulate(certificate=name)
    assert gzip.decompress(Path("out.cert").read_bytes()) == Path("out.jsonl").read_bytes()
    assert Path("out.lp").read_bytes() == Path("plain.lp").read_bytes()


@pytest.mark.parametrize(
    ("output", "more"), [("my out.lp", []), ("out.nl", []), ("out.lp", ["--output-format", "mps"])]
)
def test_the_summary_gives_a_command_that_checks(output, more):
    (command,) = suggested(reformulate(*more, output=output, certificate="-it's.cert"))
    assert kktref(*command).exit_code == 0


@pytest.mark.parametrize(
    ("output", "certificate"),
    [
        *[("out.lp", name) for name in ("in.lp", "./out.lp", "out.report.json", "out.start.sol")],
        *[("out.lp", name) for name in ("link", "no/out.cert", ".")],
        ("out.nl", "out.col"),
    ],
)
def test_a_bad_place_for_the_certificate_changes_no_file(output, certificate):
    saved(HERE, "earlier", output)
    Path("link").symlink_to("in.lp")
    before = contents()
    assert reformulate(output=output, certificate=certificate).exit_code == 2
    assert contents() == before


def test_an_nl_stream_gets_no_certificate():
    run = reformulate("--output-format", "nl", output="-")
    assert (run.exit_code, run.stdout, [*contents()]) == (2, "", ["in.lp"])


def test_a_failure_while_the_certificate_is_written_leaves_the_earlier_files(monkeypatch):
    def interrupted(lines, path):
        yield b"half"
        raise KeyboardInterrupt

    reformulate(passes="none")
    before = contents()
    monkeypatch.setattr("kktref.certificate.document.packed", interrupted)
    assert reformulate().exit_code == 130
    assert contents() == before
