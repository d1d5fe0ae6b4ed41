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

from kktref.batch import cluster
from kktref.batch.folder import BatchFolder
from kktref.batch.inputs import Input, find_inputs
from kktref.batch.job import ENDINGS, Job, Outcome, Record, Task
from kktref.batch.page import comparison_page
from kktref.batch.summary import Summary
from kktref.batch.work import run_job
from kktref.errors import KktrefError
from kktref.formats import format_of
from kktref.formats.output import check_writable, write_files
from kktref.solvers.solve import require

Runner = Callable[[Job], Outcome]
Progress = Callable[[Record | None, int, int], None]
"""Called with the latest record (None at the start), how many are done, and of how many."""

_SUMMARIES = ("summary.csv", "summary.json", "compare.html")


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
    folder = BatchFolder(batch.folder)
    inputs = find_inputs(batch.paths, folder.is_output)
    summaries = [batch.folder / name for name in _SUMMARIES]
    if batch.junit:
        summaries.append(batch.junit)
    _refuse_overwriting(inputs, summaries)
    with folder.opened():
        for path in summaries:
            check_writable(path)
        stems = folder.claim(inputs)
        # An earlier summary must not pass for this run's, should this one be killed.
        write_files(dict.fromkeys(summaries, None))
        results = _run_all(batch, folder, list(zip(inputs, stems, strict=True)), progress)
        records, reused = [record for record, _ in results], sum(old for _, old in results)
        summary = Summary(records, batch.task, reused, time.monotonic() - started)
        _write_summaries(summary, batch)
    return summary


def _refuse_overwriting(inputs: Sequence[Input], summaries: Sequence[Path]) -> None:
    places = [os.path.realpath(path) for path in summaries]
    if len(set(places)) < len(places) or any(place.endswith(ENDINGS) for place in places):
        raise KktrefError("the JUnit file needs a name of its own")
    for each in inputs:
        if os.path.realpath(each.path) in places:
            raise KktrefError(f"{each.path} is an input, and the batch would write a summary there")


def _run_all(
    batch: Batch, folder: BatchFolder, items: Sequence[tuple[Input, str]], progress: Progress
) -> list[tuple[Record, bool]]:
    """Threads only wait and copy; the work is in processes. True marks a reused record."""
    progress(None, 0, len(items))
    with contextlib.ExitStack() as pools, _runner(batch, folder) as (runner, width):
        pool = ThreadPoolExecutor(batch.jobs or width)
        pools.callback(pool.shutdown)  # after the runner has stopped what is running
        try:
            futures = [pool.submit(_run_one, batch.task, folder, runner, *item) for item in items]
            for done, future in enumerate(as_completed(futures), 1):
                progress(future.result()[0], done, len(items))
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
        yield partial(run_job, scratch=folder.scratch.absolute(), cancelled=cancelled), 1
    finally:
        cancelled.set()


def _run_one(
    task: Task, folder: BatchFolder, runner: Runner, each: Input, stem: str
) -> tuple[Record, bool]:
    source = os.fspath(each.path)
    content = _content(each.path, task)
    if isinstance(content, Record):
        return folder.store(stem, "", Outcome(content)), False
    fingerprint = task.fingerprint(content, format_of(source))
    if record := folder.finished(stem, fingerprint):
        return replace(record, source=source), True
    return folder.store(stem, fingerprint, runner(Job(source, content, task))), False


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
