"""Run one call in a process of its own, under a time and a memory limit."""

import contextlib
import functools
import math
import multiprocessing
import os
import signal
import tempfile
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, wait
from dataclasses import dataclass
from multiprocessing.context import BaseContext
from pathlib import Path
from typing import Any, TypeVar

import pebble
import psutil
from pebble import concurrent

from kktref.budget import use_one_thread_for_algebra
from kktref.errors import KktrefError

T = TypeVar("T")

_POLL_SECONDS = 0.05
_ALARM_GRACE_SECONDS = 10
_PRELOADED = ["kktref.batch.preload"]


class ProcessLost(KktrefError):
    """The process gave no result. `status` is "timeout", "memory" or "crashed"."""

    def __init__(self, status: str, cause: str) -> None:
        super().__init__(status, cause)
        self.status = status
        self.cause = cause

    def __str__(self) -> str:
        return self.cause


@dataclass(frozen=True)
class Limits:
    """Wall time, and resident memory in MiB."""

    seconds: float
    megabytes: float


def run_isolated(
    call: Callable[[], T], limits: Limits, scratch: Path, cancelled: threading.Event | None = None
) -> T:
    """The result or the exception of `call`, which must be picklable.

    The process keeps its temporary files in the empty folder `scratch`, which the caller removes.
    It has ended when this returns, and it ends by itself if the caller is killed.
    """
    start = concurrent.process(timeout=limits.seconds, context=_context(), name="kktref-model")
    future: Future[T] = start(_guarded)(call, limits.seconds, scratch)
    try:
        _supervise(future, limits, scratch, cancelled or threading.Event())
        return future.result()
    except TimeoutError:
        raise ProcessLost("timeout", f"stopped after {limits.seconds:g} s") from None
    except MemoryError:
        raise ProcessLost("memory", "the machine ran out of memory") from None
    except pebble.ProcessExpired as error:
        raise ProcessLost("crashed", f"its process {_ending(error.exitcode)}") from None
    finally:
        while not future.done():
            _kill(scratch)
            wait([future], _POLL_SECONDS)


@functools.cache
def _context() -> BaseContext:
    """Forks of one server that has loaded kktref: quick to start, and free of our threads."""
    use_one_thread_for_algebra()  # a cluster's workers do not come through the executable
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return multiprocessing.get_context("spawn")
    from multiprocessing import forkserver, resource_tracker

    forkserver.set_forkserver_preload(_PRELOADED)
    resource_tracker.ensure_running()  # first, as it resets the signal mask
    # The server inherits the mask, so Ctrl-C during its imports prints no traceback.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        forkserver.ensure_running()
    except OSError:  # the server's socket does not fit into a temporary folder with a long path
        return multiprocessing.get_context("spawn")
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    return multiprocessing.get_context("forkserver")


def _supervise(
    future: Future[Any], limits: Limits, scratch: Path, cancelled: threading.Event
) -> None:
    # Resident memory is watched, as a cap on address space breaks BLAS long before memory is used.
    while not wait([future], _POLL_SECONDS).done:
        if cancelled.is_set():
            raise CancelledError
        with contextlib.suppress(psutil.Error):
            process = _process(scratch)
            if process and process.memory_info().rss > limits.megabytes * 2**20:
                raise ProcessLost("memory", f"stopped at its limit of {limits.megabytes:g} MiB")


def _process(scratch: Path) -> Any:
    """The process, once it has said which it is; else None."""
    try:
        return psutil.Process(int((scratch / "pid").read_text()))
    except (OSError, ValueError, psutil.Error):
        return None


def _kill(scratch: Path) -> None:
    with contextlib.suppress(psutil.Error):
        if process := _process(scratch):
            for each in (*process.children(recursive=True), process):
                each.kill()


def _ending(exit_code: int | None) -> str:
    if exit_code is not None and exit_code < 0:
        return f"ended on signal {-exit_code} ({signal.strsignal(-exit_code)})"
    return "ended without a result" + (f", with status {exit_code}" if exit_code else "")


def _guarded(call: Callable[[], T], seconds: float, scratch: Path) -> T:
    (scratch / "pid").write_text(str(os.getpid()))
    tempfile.tempdir = str(scratch)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # a Python handler would wait for the solver
    threading.Thread(target=_end_with_parent, daemon=True).start()
    if hasattr(signal, "alarm"):  # for an orphan whose native code never lets that thread run
        signal.alarm(math.ceil(min(seconds + _ALARM_GRACE_SECONDS, 2**31 - 1)))
    return call()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
