"""What people see of a reformulation: a progress bar, then a before-and-after summary."""

import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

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
    from rich.table import Table

    objective = report["objective"]
    sizes = Table("", "before", "after", box=None, pad_edge=False)
    for column in sizes.columns[1:]:
        column.justify = "right"
    for key in ("class", "variables", "rows", "nonzeros"):
        sizes.add_row(key, str(report["input"][key]), str(report["output"][key]))
    if objective["bound_after"] is not None:
        sizes.add_row("bound", number(objective["bound_before"]), number(objective["bound_after"]))
    if objective["incumbent"] is not None:
        sizes.add_row("incumbent", "", number(objective["incumbent"]))
    if objective["gap_closed"] is not None:
        sizes.add_row("gap closed", "", f"{objective['gap_closed']:.2%}")

    passes = Table.grid(padding=(0, 2))
    for entry in report["passes"]:
        if entry["reason"] != "not requested":
            style = None if entry["status"] == "applied" else "dim"
            status = entry["status"].replace("_", " ")
            passes.add_row(entry["name"], status, printable(entry["reason"]), style=style)

    out = console()
    out.print(f"{report['status']} in {report['seconds']:.2f} s", style="bold")
    out.print(sizes)
    if passes.row_count:
        out.print("", passes)
    renamed = sum(map(len, report["renamed"].values()))
    notes = [f"{renamed} names were changed to fit the format; see the report"] if renamed else []
    for note in [*report["notes"], *notes]:
        out.print(f"note: {printable(note)}")
