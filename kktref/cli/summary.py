"""What people see of a reformulation: a progress bar, then a before-and-after summary."""

import shutil
import sys
import textwrap
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import click

from kktref.cli.common import console, number
from kktref.errors import printable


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
        click.echo(f"{label:<11}{before:>16}{after:>16}", err=True)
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


def _print_wrapped(label: str, text: str, *, dim: bool = False) -> None:
    first, width = f"{label:<11}", shutil.get_terminal_size().columns
    lines = textwrap.fill(printable(text), width, initial_indent=first, subsequent_indent=" " * 11)
    click.secho(lines, dim=dim, err=True)
