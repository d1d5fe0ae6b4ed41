"""A batch from start to end: find the models, skip what is finished, run the rest, sum up."""

import contextlib
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Protocol

from kktref.batch import cluster
from kktref.batch.folder import BatchFolder
from kktref.batch.inputs import Input, find_inputs, name_files
from kktref.batch.job import Job, Outcome, Record, Task, endings_for
from kktref.batch.page import comparison_page
from kktref.batch.summary import Summary
from kktref.batch.work import run_job
from kktref.errors import KktrefError
from kktref.formats import format_of
from kktref.formats.output import check_writable, write_files
from kktref.formats.registry import sniff_format
from kktref.solvers.solve import require

Runner = Callable[[Job], Outcome]

_SUMMARIES = ("summary.csv", "summary.json", "compare.html")


class Progress(Protocol):
    """What a batch tells its user while it runs."""

    def found(self, models: int, skipped: Sequence[str]) -> None:
        """Called once, before the work, with the files that are not taken for models."""

    def started(self, source: str) -> None:
        """Called from any thread, for each model that is not kept from an earlier run."""

    def ended(self, record: Record) -> None:
        """Called for each model, once its result is stored."""


@dataclass(frozen=True)
class Batch:
    """`jobs` is 1 by default; with a scheduler, it is what the cluster takes."""

    paths: Sequence[str]
    folder: Path
    task: Task
    jobs: int | None = None
    scheduler: str | None = None
    junit: Path | None = None


def run_batch(batch: Batch, progress: Progress) -> Summary:
    """Each model's result is stored as it arrives, so an interruption loses only running ones."""
    started = time.monotonic()
    if (batch.task.verify or batch.task.compare) and batch.scheduler is None:
        require(batch.task.solver)
    summaries = [batch.folder / name for name in _SUMMARIES]
    if batch.junit:
        summaries.append(batch.junit)
    folder = BatchFolder(batch.folder, summaries)
    inputs, skipped = find_inputs(batch.paths, folder.is_output)
    _refuse_overwriting(inputs, summaries)
    with folder.opened():
        for path in summaries:
            check_writable(path)
        stems = folder.claim(inputs, batch.task)
        # An earlier summary must not pass for this run's, should this one be killed.
        write_files(dict.fromkeys(summaries, None))
        progress.found(len(inputs), skipped)
        results = _run_all(batch, folder, list(zip(inputs, stems, strict=True)), progress)
        records, reused = [record for record, _ in results], sum(old for _, old in results)
        summary = Summary(records, batch.task, reused, time.monotonic() - started, skipped)
        _write_summaries(summary, batch)
    return summary


def _refuse_overwriting(inputs: Sequence[Input], summaries: Sequence[Path]) -> None:
    places = [os.path.realpath(path) for path in summaries]
    endings = tuple(endings_for(None, "cplex", check=True))
    if len(set(places)) < len(places) or any(place.endswith(endings) for place in places):
        raise KktrefError("the JUnit file needs a name of its own")
    for each in inputs:
        if os.path.realpath(each.path) in places:
            raise KktrefError(f"{each.path} is an input, and the batch would write a summary there")


def _run_all(
    batch: Batch, folder: BatchFolder, items: Sequence[tuple[Input, str]], progress: Progress
) -> list[tuple[Record, bool]]:
    """Threads only wait and copy; the work is in processes. True marks a reused record."""
    with contextlib.ExitStack() as pools, _runner(batch, folder) as (runner, width):
        pool = ThreadPoolExecutor(batch.jobs or width)
        pools.callback(pool.shutdown)  # after the runner has stopped what is running
        try:
            run_one = partial(_run_one, batch.task, folder, runner, progress)
            futures = [pool.submit(run_one, *item) for item in items]
            for future in as_completed(futures):
                progress.ended(future.result()[0])
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
    return [future.result() for future in futures]


@contextlib.contextmanager
def _runner(batch: Batch, folder: BatchFolder) -> Iterator[tuple[Runner, int]]:
    if batch.scheduler is not None:
        with cluster.connected(batch.scheduler) as (runner, threads):
            yield runner, 2 * threads  # one running and one on its way, for each thread
        return
    cancelled = threading.Event()
    try:
        yield partial(run_job, scratch=folder.scratch.absolute(), is_cancelled=cancelled.is_set), 1
    finally:
        cancelled.set()


def _run_one(
    task: Task, folder: BatchFolder, runner: Runner, progress: Progress, each: Input, stem: str
) -> tuple[Record, bool]:
    source = os.fspath(each.path)
    job = _job(each.path, task)
    if isinstance(job, Record):
        return folder.store(stem, "", Outcome(replace(job, source=source))), False
    fingerprint = task.fingerprint(job.content, format_of(source), job.names)
    if record := folder.finished(stem, fingerprint):
        return replace(record, source=source), True
    progress.started(source)
    return folder.store(stem, fingerprint, runner(job)), False


def _job(path: Path, task: Task) -> Job | Record:
    """The model's files as bytes, or the record of why one of them cannot be had."""
    content = _content(path, task)
    if isinstance(content, Record):
        return content
    names = {}
    if (format_of(path) or sniff_format(content)) == "nl":
        for ending, beside in name_files(path).items():
            if os.path.isfile(beside):
                if isinstance(data := _content(beside, task), Record):
                    return data
                names[ending] = data
    return Job(os.fspath(path), content, task, names)


def _content(path: Path, task: Task) -> bytes | Record:
    """The file's bytes, or the record of why they cannot be had."""
    try:
        if path.stat().st_size > task.limits.megabytes * 2**20:
            return Record(str(path), "memory", message="the file is larger than the memory limit")
        if path.is_file():
            return path.read_bytes()
        cause = "it is not a regular file"
    except OSError as error:
        cause = error.strerror or str(error)
    return Record(str(path), "error", message=f"{path}: cannot read the file: {cause}")


def _write_summaries(summary: Summary, batch: Batch) -> None:
    table, document, page = (batch.folder / name for name in _SUMMARIES)
    texts = {table: summary.as_csv(), document: summary.as_json()}
    if batch.task.compare:
        texts[page] = comparison_page(summary)
    if batch.junit:
        texts[batch.junit] = summary.as_junit()
    write_files({path: [text.encode()] for path, text in texts.items()})
