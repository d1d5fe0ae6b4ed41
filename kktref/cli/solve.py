"""`kktref solve`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from kktref.cli import answers, common

if TYPE_CHECKING:
    from kktref.answers.solving import Solution

_STATUSES = {
    "limit": "stopped at the time limit",
    "infeasible_or_unbounded": "infeasible or unbounded",
}


@click.command("solve", short_help="Reformulate, solve, and answer in the original variables.")
@click.argument("source", metavar="IN")
@answers.solution_option
@click.option(
    "--solver", "--target", "target", type=answers.SOLVER, default="scip", show_default=True
)
@click.option("--time-limit", type=answers.Seconds(), help="For both steps; the passes get half.")
@common.reformulation_options(without=("target", "time_limit"))
@common.input_format_option
@answers.json_option
@common.quiet_option
def command(
    source: str,
    output: str | None,
    input_format: str | None,
    as_json: bool,
    quiet: bool,
    **options: Any,
) -> None:
    """Reformulate a model, solve it, and check the answer against IN.

    At the time limit, or on Ctrl-C, you get the best point so far. Exit status 1 means that the
    answer failed its check.

    \b
    Examples:
      kktref solve in.lp
      kktref solve in.mps.gz --solver highs -o in.sol
      kktref solve in.osil --time-limit 60 --json
    """
    from kktref.answers.solving import solve
    from kktref.cli.summary import progress_bar
    from kktref.formats import read_model
    from kktref.pipeline.options import Options

    answers.check_paths((source, options["incumbent"]), output, as_json)
    model = read_model(source, input_format)
    solution = solve(model, Options(**options), progress_bar(hidden=quiet))
    if output is not None:
        answers.write_solution(output, solution.point)
    if as_json:
        answers.print_json(solution.as_json())
    elif solution.fault or not quiet:
        answers.print_facts(_facts(solution, with_values=output is None), stderr=output == "-")
    elif solution.status != "optimal":
        common.say("note", _STATUSES.get(solution.status, solution.status))
    if solution.fault or solution.status == "interrupted":
        raise SystemExit(1 if solution.fault else common.INTERRUPTED)


def _facts(solution: Solution, *, with_values: bool) -> dict[str, str]:
    from kktref.solvers.solve import SOLVERS

    facts = {"Status": _STATUSES.get(solution.status, solution.status)}
    if solution.status not in ("infeasible", "unbounded"):
        facts["Objective"] = common.number(solution.objective)
        facts["Bound"] = common.number(solution.bound)
        facts["Gap"] = "-" if solution.gap is None else f"{solution.gap:.3%}"
    first, second = solution.reformulation_seconds, solution.solver_seconds
    facts["Time"] = (
        f"{first + second:.2f} s: kktref {first:.2f} s, {SOLVERS[solution.solver]} {second:.2f} s"
    )
    if solution.notes:
        facts["Notes"] = "\n".join(solution.notes)
    if solution.fault:
        facts["Check"] = f"FAILED: {solution.fault}"
    elif solution.point:
        facts["Check"] = answers.check_in_words(solution.point)
    if solution.point and with_values:
        facts["Values"] = answers.values_in_words(solution.point)
    return facts
