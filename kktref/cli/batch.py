"""`kktref batch`."""

from __future__ import annotations

import threading
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from kktref.cli import common
from kktref.cli.answers import SOLVER, Seconds, print_facts
from kktref.errors import KktrefError, printable

if TYPE_CHECKING:
    from kktref.batch.job import Record
    from kktref.batch.summary import Summary

_SPARE_SECONDS = 600
_MOST_NAMES = 5
_MOST_LINES = 20
_LOG_WIDTH = 10_000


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
@click.option("--check", is_flag=True, help="Write a certificate for each model, and check it.")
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
    check: bool,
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
    that a model failed; 3, that none did but --check rests on an assumption or --verify left
    some undecided.

    \b
    Examples:
      kktref batch models/ -o out/ --jobs 4 --time-limit 30
      kktref batch models/ -o out/ --check --junit results.xml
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
    task = Task(options, limits, verify, compare, solver, float(solve_limit), check=check)
    batch = Batch(paths, Path(output), task, jobs, scheduler, Path(junit) if junit else None)
    with _Display(hidden=quiet) as progress:
        summary = run_batch(batch, progress)
    _print_warnings(summary)
    _print_problems(summary)
    if not quiet:
        _print_counts(summary, batch.folder)
    raise SystemExit(1 if summary.failures else common.UNDECIDED if summary.doubtful else 0)


class _Display:
    """On a terminal, a bar and the running models; in a log, a line as each starts and ends."""

    def __init__(self, *, hidden: bool) -> None:
        from rich import progress

        self._hidden, self._console = hidden, common.console()
        self._bar = progress.Progress(
            progress.BarColumn(bar_width=20),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.description}", markup=False),
            console=self._console,
            transient=True,
            disable=hidden or not self._console.is_terminal,
        )
        self._task = self._bar.add_task("", total=None)
        self._lock = threading.Lock()
        self._running: list[str] = []
        self._total = self._ended = self._finished = 0

    def __enter__(self) -> _Display:
        self._bar.__enter__()
        return self

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        self._bar.__exit__(kind, error, traceback)
        if isinstance(error, KeyboardInterrupt) and self._total:
            stopped = f"stopped {_some(self._running)}; " if self._running else ""
            kept = f"{self._finished} of {self._total} models are finished"
            common.say("note", f"{stopped}{kept}. Run the same command again to resume")

    def found(self, models: int, skipped: Sequence[str]) -> None:
        self._total = models
        self._bar.update(self._task, total=models)
        if skipped:
            files = "1 file" if len(skipped) == 1 else f"{len(skipped)} files"
            self._print(f"note: skipped {files} with an unknown extension: {_some(skipped)}")

    def started(self, source: str) -> None:
        with self._lock:
            self._running.append(source)
            self._update()
            if not self._console.is_terminal:
                self._print(f"running {source}")

    def ended(self, record: Record) -> None:
        with self._lock:
            self._running = [source for source in self._running if source != record.source]
            self._ended += 1
            self._finished += record.is_finished
            self._update()
            if record.failure or not self._console.is_terminal:
                outcome = record.failure[0] if record.failure else record.status
                if record.check and not record.failure:
                    outcome += f", {record.check.verdict}"
                count = f"[{self._ended}/{self._total}]"
                self._print(f"{count} {record.source}: {outcome} ({record.seconds:.1f} s)")

    def _update(self) -> None:
        names = printable(_some([Path(source).name for source in self._running]))
        self._bar.update(self._task, completed=self._ended, description=names)

    def _print(self, line: str) -> None:
        if not self._hidden:
            self._console.print(printable(line), soft_wrap=True)


def _some(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMES
    return ", ".join(names[:_MOST_NAMES]) + (f" and {more} more" if more > 0 else "")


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
    for record in summary.failures + summary.doubtful:
        for kind, cause in [record.failure] if record.failure else record.doubts:
            table.add_row(printable(record.source), kind, printable(_short(cause, record.source)))
    table.columns[1].no_wrap = True
    if table.rows:
        console = common.console()
        if not console.is_terminal:  # a log has no width, and grep needs whole names
            console.width = _LOG_WIDTH
        console.print(table)


def _short(cause: str, source: str) -> str:
    """Without the file's name, its line's text and any long list; the summaries have those."""
    headline = cause.partition("\n")[0].partition("; expected one of")[0]
    return headline.replace(f"{source}: ", "", 1).replace(f"{source}:", "line ", 1)


def _counted(counts: Counter[str]) -> str:
    return ", ".join(f"{count} {name}" for name, count in counts.most_common())


def _print_counts(summary: Summary, folder: Path) -> None:
    statuses = _counted(summary.statuses)
    lines = {"Models": f"{len(summary.records)} in {summary.seconds:.1f} s: {statuses}"}
    if summary.reused:
        lines["Resumed"] = f"{summary.reused} kept from an earlier run"
    if warned := sum(bool(record.warnings) for record in summary.records):
        lines["Warnings"] = f"on {warned} of the models; see above"
    if summary.checks:
        seconds = sum(record.check.seconds for record in summary.records if record.check)
        lines["Checks"] = f"{_counted(summary.checks)}, in {seconds:.1f} s"
    if summary.verdicts:
        lines["Verdicts"] = _counted(summary.verdicts)
    if (ratio := summary.speed_up()) is not None:
        lines["Speed-up"] = f"{ratio:.2f}; see {folder / 'compare.html'}"
    if left_out := summary.not_compared():
        reasons = [f"{each.source}: {why.splitlines()[0]}" for each, why in left_out]
        if (more := len(reasons) - _MOST_LINES) > 0:
            reasons[_MOST_LINES:] = [f"and {more} more; see {folder / 'compare.html'}"]
        lines["Left out"] = "\n".join([f"{len(left_out)} from the speed-up:", *reasons])
    lines["Summary"] = f"{folder / 'summary.csv'} and .json"
    print_facts(lines, stderr=True)
