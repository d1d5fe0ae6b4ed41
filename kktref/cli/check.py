"""`kktref check`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from kktref.cli import answers, common

if TYPE_CHECKING:
    from kktref.checker.verdict import Check

_EXIT_STATUSES = {"proved": 0, "rejected": 1, "assumed": common.UNDECIDED}
_VERDICTS = {
    "proved": "proved: the same optimum",
    "assumed": "assumed: the same optimum, if the assumptions hold",
    "rejected": "rejected",
}


@click.command("check", short_help="Check a certificate, with no solver.")
@click.argument("source", metavar="IN")
@click.argument("output", metavar="OUT")
@click.argument("certificate", metavar="CERTIFICATE")
@common.input_format_option
@common.output_format_option
@answers.json_option
@common.quiet_option
def command(
    source: str,
    output: str,
    certificate: str,
    input_format: str | None,
    output_format: str | None,
    as_json: bool,
    quiet: bool,
) -> None:
    """Check in exact arithmetic that OUT has the optimum of IN.

    The verdict is proved (exit status 0), rejected (1), or assumed (3): proved but for the
    assumptions that it lists. A file that cannot be read gives 2.

    \b
    Examples:
      kktref reformulate in.lp -o out.lp --certificate out.cert
      kktref check in.lp out.lp out.cert
    """
    from kktref.checker.files import check_files

    answers.check_paths((source, output, certificate), None, as_json)
    found = check_files(source, output, certificate, (input_format, output_format))
    if as_json:
        answers.print_json(found.as_json())
    elif not (quiet and found.verdict == "proved"):
        answers.print_facts(_facts(found))
    raise SystemExit(_EXIT_STATUSES[found.verdict])


def _facts(found: Check) -> dict[str, str]:
    """Numbers keep all their digits: a shorter one might claim more than was proved."""
    if found.reason is not None:
        return {"Reason": found.reason, "Verdict": _VERDICTS[found.verdict]}
    facts = {
        "Steps": ", ".join(f"{count:,} {rule}" for rule, count in found.steps.items()),
        "Bound": "no point is feasible" if found.infeasible else _number(found.bound),
        "Value": "" if found.infeasible else _number(found.value),
        "Assumes": "\n".join(f"{name}: {detail}" for name, detail in found.assumptions),
        "Verdict": _VERDICTS[found.verdict],
    }
    return {label: text for label, text in facts.items() if text}


def _number(value: float | None) -> str:
    return "none shown" if value is None else repr(value).removesuffix(".0")
