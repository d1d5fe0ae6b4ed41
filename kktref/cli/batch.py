"""`kktref batch`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from kktref.cli import common
from kktref.cli.answers import SOLVER, Seconds, print_facts
from kktref.errors import KktrefError, printable

if TYPE_CHECKING:
    from kktref.batch.job import Record
    from kktref.batch.run import Progress
    from kktref.batch.summary import Summary

_SPARE_SECONDS = 600


@click.command("batch", short_help="Reformulate many models, in parallel.")
@click.argument("paths", metavar="PATH...", nargs=-1, required=True)
@click.option("-o", "--output", required=True, metavar="DIR", help="Made if it is not there.")
@click.option(
    "-j",
    "--jobs",
    type=click.IntRange(min=1),
    metavar="N",
    help="Models at a time. Default: 1, or what the cluster takes.",
)
@common.reformulation_options(without=("cutoff", "incumbent"))
@click.option(
    "--timeout",
    type=Seconds(),
    help=f"Kill a model's process after this long. Default: {_SPARE_SECONDS} plus its time limits.",
)
@click.option(
    "--memory-limit",
    type=click.IntRange(min=1),
    default=4096,
    show_default=True,
    metavar="MIB",
    help="Kill a model's process above this.",
)
@click.option("--verify", is_flag=True, help="Solve each input and output, and compare the optima.")
@click.option("--compare", is_flag=True, help="Time the solver before and after: DIR/compare.html.")
@click.option(
    "--solver",
    type=SOLVER,
    help="For --verify and --compare. Default: the target, or scip for cplex.",
)
@click.option(
    "--solve-limit", type=Seconds(), default=60, show_default=True, help="For each solve."
)
@click.option("--junit", metavar="FILE", help="Also write JUnit XML.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@common.quiet_option
def command(
    paths: tuple[str, ...],
    output: str,
    jobs: int | None,
    timeout: float | None,
    memory_limit: int,
    verify: bool,
    compare: bool,
    solver: str | None,
    solve_limit: float,
    junit: str | None,
    scheduler: str | None,
    quiet: bool,
    **given: Any,
) -> None:
    """Reformulate the models in files, folders and globs, each in a process of its own.

    Run it again to resume: only what is missing or has changed is redone. Exit status 1 means
    that a model failed; 3, that none did but --verify left some undecided.

    \b
    Examples:
      kktref batch models/ -o out/ --jobs 4 --time-limit 30
      kktref batch 'models/**/*.mps.gz' -o out/ --verify --junit results.xml
      kktref batch models/ -o out/ --compare --solve-limit 120
      kktref batch models/ -o out/ --scheduler tcp://127.0.0.1:8786
    """
    from kktref.batch.isolation import Limits
    from kktref.batch.job import Task
    from kktref.batch.run import Batch, run_batch
    from kktref.pipeline.options import Options

    if output == "-":
        raise KktrefError("a batch writes to a folder, not to standard output")
    options = Options(**given)
    solver = solver or ("scip" if options.target == "cplex" else options.target)
    planned = (options.time_limit or 0) + 2 * (verify + compare) * solve_limit
    limits = Limits(timeout or _SPARE_SECONDS + planned, memory_limit)
    task = Task(options, limits, verify, compare, solver, float(solve_limit))
    batch = Batch(paths, Path(output), task, jobs, scheduler, Path(junit) if junit else None)
    with _progress(hidden=quiet) as progress:
        summary = run_batch(batch, progress)
    _print_warnings(summary)
    _print_problems(summary)
    if not quiet:
        _print_counts(summary, batch.folder)
    raise SystemExit(1 if summary.failures else common.UNDECIDED if summary.undecided else 0)


@contextmanager
def _progress(*, hidden: bool) -> Iterator[Progress]:
    """A bar on a terminal; in a log, a line for each model."""
    from rich import progress

    console = common.console()
    columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeElapsedColumn()
    disable = hidden or not console.is_terminal
    with progress.Progress(*columns, console=console, transient=True, disable=disable) as bar:
        task = bar.add_task("", total=None)

        def show(record: Record | None, done: int, total: int) -> None:
            bar.update(task, completed=done, total=total)
            if record and not hidden and (record.failure or not console.is_terminal):
                outcome = record.failure[0] if record.failure else record.status
                line = f"[{done}/{total}] {record.source}: {outcome} ({record.seconds:.1f} s)"
                console.print(printable(line), soft_wrap=True)

        yield show


def _print_warnings(summary: Summary) -> None:
    for record in summary.records:
        for text in record.warnings:
            named = text.startswith(f"{record.source}:")
            common.say("warning", text if named else f"{record.source}: {text}")


def _print_problems(summary: Summary) -> None:
    from rich import box
    from rich.table import Column, Table

    columns = (Column(title, overflow="fold") for title in ("Model", "Result", "Cause"))
    table = Table(*columns, box=box.SIMPLE_HEAD, pad_edge=False)
    for record in summary.failures + summary.undecided:
        kind, cause = record.failure or ("undecided", record.evidence)
        table.add_row(printable(record.source), kind, printable(_short(cause, record.source)))
    table.columns[1].no_wrap = True
    if table.rows:
        common.console().print(table)


def _short(cause: str, source: str) -> str:
    """Without the file's name, its line's text and any long list; the summaries have those."""
    headline = cause.partition("\n")[0].partition("; expected one of")[0]
    return headline.replace(f"{source}: ", "", 1).replace(f"{source}:", "line ", 1)


def _print_counts(summary: Summary, folder: Path) -> None:
    statuses = ", ".join(f"{count} {name}" for name, count in summary.statuses.most_common())
    lines = {"Models": f"{len(summary.records)} in {summary.seconds:.1f} s: {statuses}"}
    if summary.reused:
        lines["Resumed"] = f"{summary.reused} kept from an earlier run"
    if warned := sum(bool(record.warnings) for record in summary.records):
        lines["Warnings"] = f"on {warned} of the models; see above"
    if summary.verdicts:
        lines["Verdicts"] = ", ".join(f"{n} {name}" for name, n in summary.verdicts.most_common())
    if (ratio := summary.speed_up()) is not None:
        lines["Speed-up"] = f"{ratio:.2f}; see {folder / 'compare.html'}"
    lines["Summary"] = f"{folder / 'summary.csv'} and .json"
    print_facts(lines, stderr=True)
