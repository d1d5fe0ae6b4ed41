"""The page that `batch --compare` writes: one file, with no script and nothing to fetch."""

from collections.abc import Iterator
from html import escape
from importlib import resources
from string import Template

from kktref.batch.certificate import Checked
from kktref.batch.comparison import Run, mean_seconds, speed_up
from kktref.batch.job import Record
from kktref.batch.plot import solved_against_time
from kktref.batch.summary import Summary
from kktref.errors import printable
from kktref.solvers.solve import SOLVERS

_NOTICEABLE = 1.1


def comparison_page(summary: Summary) -> str:
    limit = summary.task.solve_seconds
    solver = SOLVERS[summary.task.solver]
    alone = "SCIP or HiGHS" if summary.task.solver == "highs" else solver
    before, after = summary.compared()
    curves = {f"{alone} alone": before, f"kktref + {solver}": after}
    template = resources.files("kktref.batch").joinpath("page.html").read_text(encoding="utf-8")
    return Template(template).substitute(
        headline=_headline(summary.speed_up()),
        figures=" ".join(_figures(curves, limit)),
        plot=solved_against_time(curves, limit),
        limit=f"{limit:g}",
        version=escape(summary.task.version),
        rows="\n".join(_row(record, limit) for record in summary.records),
        failures=f"{len(summary.failures)} failed: see the notes." if summary.failures else "",
    )


def _headline(ratio: float | None) -> str:
    if ratio is None:
        return "No model could be compared"
    if ratio >= _NOTICEABLE:
        return f"With kktref, these models finish {ratio:.1f} times as fast"
    if ratio <= 1 / _NOTICEABLE:
        return f"With kktref, these models take {1 / ratio:.1f} times as long"
    return "kktref makes little difference on these models"


def _figures(curves: dict[str, list[Run]], limit: float) -> Iterator[str]:
    for label, runs in curves.items():
        if runs:
            solved, mean = sum(run.solved_within(limit) for run in runs), mean_seconds(runs, limit)
            yield f"{label} solved {solved} of {len(runs)}, in a mean of {mean:.2f} s."


def _row(record: Record, limit: float) -> str:
    before, after = record.before, record.after
    cells = [_cell(record.source, "name")]
    if before and after:
        cells += [_cell(_time(run, limit), "number") for run in (before, after)]
        cells += [_cell(f"{record.seconds:.2f}", "number"), _ratio(before, after, limit)]
        cells += [_cell(_value(run), "number") for run in (before, after)]
    else:
        cells += [_cell("", "number")] * 6
    if record.failure:
        cells.append(_cell(": ".join(record.failure).partition("\n")[0], "note failed"))
    else:
        notes = [", ".join(record.passes), *(run.note for run in (before, after) if run)]
        notes.append(
            f"verified: {record.verdict}" if record.verdict == "same" else record.verdict or ""
        )
        if record.check:
            notes.append(_checked(record.check))
        cells.append(_cell("; ".join(filter(None, notes)), "note"))
    return f"<tr>{''.join(cells)}</tr>"


def _checked(check: Checked) -> str:
    names = f" ({', '.join(check.assumptions)})" if check.assumptions else ""
    bound = "" if check.bound is None else f", bound {check.bound!r}"
    return f"checked in {check.seconds:.2f} s: {check.verdict}{names}{bound}"


def _cell(text: str, style: str) -> str:
    return f'<td class="{style}">{escape(printable(text))}</td>'


def _time(run: Run, limit: float) -> str:
    if run.solved_within(limit):
        return f"{run.seconds:.2f}"
    return "failed" if run.status == "failed" else f"> {limit:g}"


def _ratio(before: Run, after: Run, limit: float) -> str:
    if before.status == "failed" or not any(run.solved_within(limit) for run in (before, after)):
        return _cell("", "number")
    ratio = speed_up([before], [after], limit)
    trend = "faster" if ratio >= _NOTICEABLE else "slower" if ratio <= 1 / _NOTICEABLE else ""
    side = "" if after.solved_within(limit) else "< "
    side = side if before.solved_within(limit) else "> "
    return _cell(f"{side}{ratio:.2f}", f"number {trend}")


def _value(run: Run) -> str:
    if run.objective is not None:
        return f"{run.objective + 0.0:.7g}"
    return "" if run.status in ("limit", "failed") else run.status.replace("_", " ")
