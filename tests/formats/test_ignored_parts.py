"""Parts that a solver passes over: refused, or left out on request as that solver does."""

import pytest
from click.testing import CliRunner

from kktref.cli import cli
from kktref.solvers.solve import solve_file

LP = "Minimize\n 3 x\nSubject To\n need: x - 4 >= 1\nEnd\n"
MPS = """NAME
ROWS
 N cost
 G need
COLUMNS
 x cost 3 need 1
 x gone 7
RHS
 rhs need 1
ENDATA
"""
OSIL = """<osil><instanceData>
<variables numberOfVariables="1"><var name="x" lb="1"/></variables>
<stochasticData>by season <variables numberOfVariables="1"><var name="y" lb="9"/></variables>
<value><el mult="2">5</el></value><nl idx="0"><tanh/></nl></stochasticData>
<objectives numberOfObjectives="1">
<obj maxOrMin="min" numberOfObjCoef="1"><coef idx="0">3</coef></obj></objectives>
</instanceData></osil>
"""
WHOLE_LP = LP.replace(" - 4", "")
WHOLE_MPS = MPS.replace(" x gone 7\n", "")
CASES = [
    ("in.lp", LP, 4),
    ("in.lp", "\\* the plan,\n second draft *\\\n" + WHOLE_LP, 2),
    ("in.lp", WHOLE_LP + "\nOptimum: 3,0\n", 7),
    ("in.mps", MPS, 7),
    ("in.mps", WHOLE_MPS.replace("rhs need 1", "rhs need 1 gone 2"), 8),
    ("in.mps", WHOLE_MPS + "NAME\nQUADOBJ\n x x 2\nBONDS\nENDATA\n", 10),
    ("in.osil", OSIL, 3),
]


def convert(source, output, *options):
    return CliRunner().invoke(cli, ["convert", str(source), "-o", str(output), *options])


@pytest.mark.parametrize(("name", "text", "line"), CASES)
def test_is_refused_with_a_pointer_to_the_option(tmp_path, name, text, line):
    (tmp_path / name).write_text(text)
    result = convert(tmp_path / name, tmp_path / "out.lp")
    assert result.exit_code == 2
    assert f"{name}:{line}:" in result.stderr
    assert "--drop-ignored" in result.stderr
    assert not (tmp_path / "out.lp").exists()


@pytest.mark.parametrize(("name", "text", "line"), CASES)
def test_is_left_out_on_request_with_a_warning(tmp_path, name, text, line):
    (tmp_path / name).write_text(text)
    result = convert(tmp_path / name, tmp_path / "out.lp", "--drop-ignored", "--quiet")
    assert result.exit_code == 0
    assert f"{name}:{line}: left out" in result.stderr
    assert solve_file(tmp_path / "out.lp", "highs").objective == pytest.approx(3)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("in.mps", MPS.replace("ENDATA", "BOUNDS\n BV b x\nINDICATORS\n IF gone x 1\nENDATA")),
        ("in.lp", "Minimize\n x + end\nGenerals\nend\nx\n"),
        ("in.lp", "Bounds\n x >= 2\n" + WHOLE_LP),
        ("in.osil", OSIL[: OSIL.index("</stochasticData>")]),
        ("in.osil", OSIL.replace('name="x"', 'name="x" upper="2"')),
    ],
)
def test_other_faults_are_still_refused(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    assert convert(tmp_path / name, tmp_path / "out.lp", "--drop-ignored").exit_code == 2
