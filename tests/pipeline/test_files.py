import json

import pyscipopt
import pytest

import kktref
from kktref.errors import KktrefError
from kktref.files import reformulate_file
from kktref.pipeline.options import Options
from tests.builders import dense_model

QUADRATIC = dense_model([1, 0], [[-1, -3], [0, 1]], upper=2, constant=4.0)
PRODUCT = [[0, 1, 0], [0, 0, 0], [0, 0, 0]]
HIDDEN = {"A": [[0, 0, 1]], "row_upper": 0, "row_Q": {0: PRODUCT}, "sense": "maximize"}


def written(folder, model=QUADRATIC):
    kktref.write(model, folder / "in.mps")
    return folder / "in.mps"


@pytest.mark.parametrize("format", ["lp", "mps", "osil"])
@pytest.mark.parametrize("passes", ["incumbent", "incumbent,vertex", "kkt"])
@pytest.mark.parametrize(
    ("model", "value"),
    [
        (QUADRATIC, -6),
        (dense_model([0, 0, 1], lower=[-1, -1, -9], upper=[1, 2, 9], constant=4.0, **HIDDEN), 6),
    ],
)
def test_plain_scip_accepts_the_start_file(tmp_path, format, passes, model, value):
    output = tmp_path / f"out.{format}"
    reformulate_file(written(tmp_path, model), output, Options(passes))
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(output))
    start = scip.readSolFile(str(tmp_path / "out.start.sol"))
    assert scip.checkSol(start, original=True)
    assert scip.getSolObjVal(start) == pytest.approx(value)


def test_a_stale_start_file_is_removed(tmp_path):
    source = written(tmp_path)
    for passes, has_start in (("incumbent", True), ("none", False)):
        reformulate_file(source, tmp_path / "out.lp.gz", Options(passes))
        assert (tmp_path / "out.start.sol").exists() == has_start
    assert json.loads((tmp_path / "out.report.json").read_text())["status"] == "unchanged"


def test_two_runs_write_the_same_bytes(tmp_path):
    source = written(tmp_path)
    for name in ("a.lp", "b.lp"):
        reformulate_file(source, tmp_path / name, Options("all"))
    for ending in (".lp", ".start.sol"):
        assert (tmp_path / f"a{ending}").read_bytes() == (tmp_path / f"b{ending}").read_bytes()


@pytest.mark.parametrize(
    ("output", "others", "target", "message"),
    [
        ("in.mps", {}, "scip", "both the input and the output"),
        ("out.lp", {"report": "out.lp"}, "scip", "both the output and the report"),
        ("out.lp", {"start": "in.mps"}, "scip", "both the input and the start file"),
        ("missing/out.lp", {}, "scip", "its folder does not exist"),
        ("out.osil", {}, "highs", "highs does not read OSiL"),
    ],
)
def test_a_refusal_writes_nothing(tmp_path, output, others, target, message):
    source, paths = written(tmp_path), {role: tmp_path / name for role, name in others.items()}
    before = source.read_bytes()
    with pytest.raises(KktrefError, match=message):
        reformulate_file(source, tmp_path / output, Options(target=target), **paths)
    assert list(tmp_path.iterdir()) == [source] and source.read_bytes() == before
