"""The work on one model, the same on this machine and on a cluster's worker."""

import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from kktref import __version__
from kktref.answers.deciding import capable_solver
from kktref.answers.verifying import verify
from kktref.batch.certificate import check_certificate
from kktref.batch.comparison import Run
from kktref.batch.inputs import name_files
from kktref.batch.isolation import ProcessLost, run_isolated
from kktref.batch.job import CERTIFICATE, Job, Outcome, Record, Task, endings_for
from kktref.errors import KktrefError, ReadWarning, SolverError
from kktref.files import reformulate_file
from kktref.formats import format_of, read_model
from kktref.formats.compression import CODECS
from kktref.formats.registry import sniff_format
from kktref.formats.text import read_bytes
from kktref.model import Model
from kktref.pipeline.run import Result
from kktref.solvers.solve import solve_file

_MOST_WARNINGS = 20


def run_job(job: Job, scratch: Path, is_cancelled: Callable[[], bool]) -> Outcome:
    """Work in a process of its own, inside `scratch`. Whatever goes wrong becomes the record."""
    if job.task.version != __version__:
        cause = f"the worker has kktref {__version__}, and the batch {job.task.version}"
        return Outcome(Record(job.source, "error", message=cause))
    try:
        with tempfile.TemporaryDirectory(dir=scratch, prefix="kktref-") as folder:
            return _run_in(Path(folder), job, is_cancelled)
    except OSError as error:
        return Outcome(Record(job.source, "error", message=f"cannot work in {scratch}: {error}"))


def output_format(source: Path, target: str) -> str:
    """The input's own format, or LP if kktref does not write it or the target does not read it."""
    format = format_of(source) or sniff_format(read_bytes(source)) or "lp"
    kept = ("mps", "osil", "nl") if target == "scip" else ("mps",)
    return format if format in kept else "lp"


def _run_in(folder: Path, job: Job, is_cancelled: Callable[[], bool]) -> Outcome:
    format = format_of(job.source)
    packed = Path(job.source).suffix.lower()
    source = folder / f"input.{format or 'model'}{packed if packed in CODECS else ''}"
    source.write_bytes(job.content)
    for ending, data in job.names.items():
        name_files(source)[ending].write_bytes(data)
    call = partial(_work, job.source, source, job.task)
    started = time.monotonic()
    try:
        record = run_isolated(call, job.task.limits, folder, is_cancelled)
    except ProcessLost as lost:
        record = Record(job.source, lost.status, time.monotonic() - started, lost.cause)
    if not record.is_finished:
        return Outcome(record)
    endings = endings_for(format, job.task.options.target, job.task.check)
    written = {ending: folder / f"output{ending}" for ending in sorted(endings)}
    files = {ending: path.read_bytes() for ending, path in written.items() if path.exists()}
    return Outcome(record, files)


def _work(label: str, source: Path, task: Task) -> Record:
    started = time.monotonic()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ReadWarning)
        try:
            record = _reformulate_and_check(label, source, task)
        except MemoryError:
            raise
        except KktrefError as error:
            record = Record(label, "error", time.monotonic() - started, str(error))
        except Exception as error:  # a fault of ours costs this model alone too
            record = Record(label, "crashed", time.monotonic() - started, repr(error))
    texts = [*dict.fromkeys(_relabelled(str(each.message), source, label) for each in caught)]
    if (more := len(texts) - _MOST_WARNINGS) > 0:
        texts[_MOST_WARNINGS:] = [f"{label}: and {more} more; `kktref inspect` shows all"]
    return replace(record, message=_relabelled(record.message, source, label), warnings=texts)


def _relabelled(text: str, source: Path, label: str) -> str:
    """With the user's paths in place of those of our copies."""
    copies = name_files(source)
    for ending, original in name_files(Path(label)).items():
        text = text.replace(str(copies[ending]), str(original))
    return text.replace(str(source), label)


def _reformulate_and_check(label: str, source: Path, task: Task) -> Record:
    output = source.with_name(f"output.{output_format(source, task.options.target)}")
    certificate = output.with_suffix(CERTIFICATE) if task.check else None
    started = time.monotonic()
    result = reformulate_file(source, output, task.options, certificate=certificate)
    report = result.report
    record = Record(
        label,
        report["status"],
        time.monotonic() - started,
        passes=[each["name"] for each in report["passes"] if each["status"] == "applied"],
        objective=dict(report["objective"]),
    )
    if certificate:
        record = replace(record, check=check_certificate(source, output, certificate))
    if not (task.verify or task.compare):
        return record
    original = read_model(source)
    if task.verify:
        record = _verified(record, original, output, report["renamed"]["variables"], task)
    if task.compare:
        before = _timed(source, original, original, None, task.solve_seconds, task.solver)
        after = _after(output, result, original, record.seconds + _start_up_seconds(), task)
        before = replace(before, note=_relabelled(before.note, source, label))
        record = replace(record, before=before, after=after)
    return record


def _verified(
    record: Record, original: Model, output: Path, renamed: dict[str, str], task: Task
) -> Record:
    try:
        found = verify(original, read_model(output), task.solver, task.solve_seconds, renamed)
    except SolverError as error:
        return replace(record, verdict="undecided", evidence=str(error))
    return replace(record, verdict=found.verdict, evidence=found.evidence)


def _after(output: Path, result: Result, original: Model, spent: float, task: Task) -> Run:
    left = max(0.0, task.solve_seconds - spent)
    run = _timed(output, result.model, original, result.start, left, task.solver)
    return replace(run, seconds=run.seconds + spent)


def _timed(
    path: Path,
    model: Model,
    original: Model,
    start: dict[str, float] | None,
    seconds: float,
    solver: str,
) -> Run:
    try:
        answer = solve_file(path, capable_solver(model, solver), start=start, seconds=seconds)
    except SolverError as error:
        return Run("failed", 0.0, note=str(error))
    return Run.of(answer, original)


def _start_up_seconds() -> float:
    """What a run of kktref pays for loading, which this forked process was spared."""
    started = time.monotonic()
    subprocess.run([sys.executable, "-P", "-c", "import kktref.files"], check=True)
    return time.monotonic() - started
