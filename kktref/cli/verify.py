"""`kktref verify`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from kktref.cli import answers, common

if TYPE_CHECKING:
    from kktref.answers.verifying import Side

_EXIT_STATUSES = {"same": 0, "different": 1, "undecided": common.UNDECIDED}


@click.command("verify", short_help="Solve an input and its output, and compare.")
@click.argument("source", metavar="IN")
@click.argument("output", metavar="OUT")
@click.option("--solver", type=answers.SOLVER, default="scip", show_default=True)
@click.option(
    "--time-limit", type=answers.Seconds(), default=60, show_default=True, help="For each solve."
)
@answers.report_option
@answers.json_option
@common.quiet_option
def command(
    source: str,
    output: str,
    solver: str,
    time_limit: float,
    report: str | None,
    as_json: bool,
    quiet: bool,
) -> None:
    """Check that OUT has the optimum of IN, by solving both.

    Each solve's point is checked against IN, and OUT is searched for a point that IN forbids. The
    verdict is same (exit status 0), different (1), or undecided within the time limit (3).

    \b
    Examples:
      kktref verify in.lp out.lp
      kktref verify in.mps out.lp --time-limit 600 --json
    """
    from kktref.answers.mapping import reported_renaming
    from kktref.answers.verifying import verify
    from kktref.formats import read_model

    answers.check_paths((source, output, report), None, as_json)
    original = read_model(source)
    renamed = None if report is None else reported_renaming(report, original)
    found = verify(original, read_model(output), solver, time_limit, renamed)
    if as_json:
        answers.print_json(found.as_json())
    elif not (quiet and found.verdict == "same"):
        sides = {"Input": found.input, "Output": found.output}
        facts = {label: _in_words(side) for label, side in sides.items() if side}
        answers.print_facts({**facts, "Evidence": found.evidence, "Verdict": found.verdict})
    raise SystemExit(_EXIT_STATUSES[found.verdict])


def _in_words(side: Side) -> str:
    from kktref.solvers.solve import SOLVERS

    answer = side.answer
    status = "time limit" if answer.status == "limit" else answer.status.replace("_", " ")
    lines = [f"{status} ({SOLVERS[side.solver]}, {answer.seconds:.2f} s)"]
    if answer.objective is not None or answer.bound is not None:
        lines[0] += f": {common.number(answer.objective)}, bound {common.number(answer.bound)}"
    if side.point:
        lines.append(f"its point is {answers.check_in_words(side.point)}")
    return "\n".join(lines)
