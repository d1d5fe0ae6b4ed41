"""What people see of a reformulation: a progress bar, then a summary and what to do next."""

import os
import shlex
import sys
import textwrap
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import click

from kktref.cli.common import console, number, terminal_width
from kktref.errors import printable

_LABEL_WIDTH = 11
_ASSUMPTIONS = {
    "cutoff": "the output is right only if your cutoff can be reached",
    "tolerance": "the point is known to be feasible only within a solver's tolerance",
}


@contextmanager
def progress_bar(*, hidden: bool) -> Iterator[Callable[[str, float], None] | None]:
    """A callback that shows the running pass, on a terminal only."""
    if hidden or not sys.stderr.isatty():
        yield None
        return
    from rich.progress import BarColumn, Progress, TimeElapsedColumn

    columns = ("{task.description:<11}", BarColumn(), TimeElapsedColumn())
    with Progress(*columns, console=console(), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("reading", total=1.0)
        yield lambda name, share: bar.update(task, description=name, completed=min(share, 0.99))


def print_summary(report: Mapping[str, Any]) -> None:
    """Laid out by hand: importing rich would add a sixth to a short run."""
    click.secho(f"{report['status']} in {report['seconds']:.2f} s", bold=True, err=True)
    for label, before, after in _figures(report):
        click.echo(f"{label:<{_LABEL_WIDTH}}{before:>16}{after:>16}", err=True)
    click.echo(err=True)
    skipped: dict[str, list[str]] = {}
    for entry in report["passes"]:
        if entry["status"] != "skipped":
            _print_wrapped(entry["name"], entry["reason"], dim=entry["status"] != "applied")
        elif entry["reason"] != "not requested":
            skipped.setdefault(entry["reason"], []).append(entry["name"])
    for reason, names in skipped.items():
        _print_wrapped("skipped", f"{', '.join(names)} ({reason})", dim=True)
    for note in report["notes"]:
        _print_wrapped("note", note)
    if renamed := sum(map(len, report["renamed"].values())):
        _print_wrapped("note", f"{renamed} names were changed to fit the format; see the report")
    click.echo(err=True)
    _print_wrapped("result", standing_in_words(report["standing"]), bold=True)
    _print_next_steps(report)


def standing_in_words(standing: Mapping[str, Any]) -> str:
    value, bound = number(standing["value"]), number(standing["bound"])
    match standing["verdict"]:
        case "optimal":
            text = f"proved optimal at {value}"
            text += "; the proofs leave one point" if standing["single_point"] else ""
        case "within_gap":
            text = f"{value} is within {_gap(standing)} of the optimum"
        case "gap":
            text = f"a gap of {_gap(standing)} is left: best point {value}, bound {bound}"
        case "no_bound":
            text = f"best point {value}; no bound is known"
        case "no_point":
            text = f"bound {bound}; no feasible point is known"
        case "infeasible":
            text = "proved infeasible"
        case _:
            text = "no bound and no feasible point are known"
    return "; ".join([text, *(_ASSUMPTIONS[each] for each in standing["rests_on"])])


def _gap(standing: Mapping[str, Any]) -> str:
    """Near a value of zero, a percentage says nothing."""
    share = f" ({100 * standing['gap']:.3g}%)" if standing["gap"] < 1 else ""
    return f"{standing['absolute_gap']:.3g}{share}"


def _print_next_steps(report: Mapping[str, Any]) -> None:
    """Paths and commands are never wrapped, so that they can be copied."""
    paths = [
        "standard output" if path == "-" else path for path in report["files"].values() if path
    ]
    lines = [("" if place else "wrote", path) for place, path in enumerate(paths)]
    if "certificate" in report["files"]:
        lines.append(("check", _check_command(report["files"])))
    if report["standing"]["verdict"] != "infeasible":
        commands = report["commands"]
        lines += [("next", commands["plain"]), ("with start", commands["with_start"])]
    for label, text in lines:
        if text is not None:
            click.echo(f"{label:<{_LABEL_WIDTH}}{printable(text)}", err=True)


def _check_command(files: Mapping[str, str]) -> str | None:
    """None if a file was a pipe, which cannot be read again."""
    from kktref.formats.output import is_stream

    given = click.get_current_context().params  # the report does not name the input
    paths = [given["source"], files["model"], files["certificate"]]
    if any(map(is_stream, paths)):
        return None
    words = [os.path.join(os.curdir, path) if path.startswith("-") else path for path in paths]
    for side in ("input", "output"):
        if format := given[f"{side}_format"]:
            words += [f"--{side}-format", format]
    return shlex.join(["kktref", "check", *words])


def _figures(report: Mapping[str, Any]) -> Iterator[tuple[str, str, str]]:
    objective = report["objective"]
    yield "", "before", "after"
    for key in ("class", "variables", "rows", "nonzeros"):
        yield key, str(report["input"][key]), str(report["output"][key])
    if objective["bound_after"] is not None:
        yield "bound", number(objective["bound_before"]), number(objective["bound_after"])
    if objective["incumbent"] is not None:
        yield "incumbent", "", number(objective["incumbent"])
    if objective["gap_closed"] is not None:
        yield "gap closed", "", f"{objective['gap_closed']:.2%}"


def _print_wrapped(label: str, text: str, *, dim: bool = False, bold: bool = False) -> None:
    lines = textwrap.fill(
        printable(text),
        terminal_width(),
        initial_indent=label.ljust(_LABEL_WIDTH),
        subsequent_indent=" " * _LABEL_WIDTH,
        break_long_words=False,
        break_on_hyphens=False,
    )
    click.secho(lines, dim=dim or None, bold=bold or None, err=True)
