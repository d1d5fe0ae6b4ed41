"""The code on the walkthrough's page runs, and gives the results that the page shows."""

import re
import shlex
from pathlib import Path

import pytest

from tests.answer_models import kktref

PAGE = Path(__file__).parents[1] / "docs" / "walkthrough.md"
NUMBER = re.compile(r"\d+\.?\d*")
# The other lines have times and counts, which vary by machine.
STEADY = ("result", "check", "Bound", "Value ", "Verdict", "Objective", "optimal", "{")


def results(text):
    lines = [line for line in text.splitlines() if line.startswith(STEADY) or line[:1].isdigit()]
    steady = "\n".join(lines)
    return NUMBER.sub("#", steady), [float(number) for number in NUMBER.findall(steady)]


def test_the_walkthrough(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names, printed = {}, ""
    for language, block in re.findall(r"```(\w+)\n(.*?)```", PAGE.read_text(), re.DOTALL):
        if language == "python":
            exec(block, names)
            printed = capsys.readouterr().out
        elif language == "sh":
            run = kktref(*shlex.split(block)[1:])
            assert run.exit_code == 0, run.output
            printed = run.output
        else:
            words, numbers = results(block)
            assert words and results(printed) == (words, pytest.approx(numbers, rel=1e-4))
    assert names["model"].cost() == pytest.approx(410.625, rel=1e-4)
