"""Living with a long call into native code: its printing, and Ctrl-C.

Both are settings of the whole process, so only the main thread touches them.
"""

import contextlib
import ctypes
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from typing import IO

_REPEAT_SECONDS = 0.05


def _on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextlib.contextmanager
def output_diverted(log: IO[bytes]) -> Iterator[None]:
    """Send all printing to `log`: solvers' libraries print even when told to be silent."""
    if not _on_main_thread():
        yield
        return
    _flush_all()
    saved = {}
    for descriptor in (1, 2):
        with contextlib.suppress(OSError):  # the caller closed this stream
            saved[descriptor] = os.dup(descriptor)
            os.dup2(log.fileno(), descriptor)
    try:
        yield
    finally:
        _flush_all()
        for descriptor, original in saved.items():
            os.dup2(original, descriptor)
            os.close(original)


def _flush_all() -> None:
    for stream in (sys.stdout, sys.stderr):
        if stream is not None:
            stream.flush()
    if os.name == "posix":
        ctypes.CDLL(None).fflush(None)


@contextlib.contextmanager
def stopped_by_ctrl_c(stop: Callable[[], object]) -> Iterator[None]:
    """Call `stop` on Ctrl-C, instead of raising, while the body runs without the GIL.

    Python runs signal handlers only when native code returns, so a second thread listens on the
    wake-up socket. The solver stays on this thread: SCIP's differentiation library can serve
    only a fixed number of threads in a process's life.
    """
    if not _on_main_thread() or signal.getsignal(signal.SIGINT) in (signal.SIG_IGN, None):
        yield
        return
    listening, ringing = socket.socketpair()
    ringing.setblocking(False)
    finished = threading.Event()

    def watch() -> None:
        while numbers := listening.recv(64):
            # A solver forgets a request that comes before it has started, so repeat it.
            while signal.SIGINT in numbers and not finished.is_set():
                stop()
                finished.wait(_REPEAT_SECONDS)

    watcher = threading.Thread(target=watch, daemon=True)
    handler = signal.signal(signal.SIGINT, lambda number, frame: None)
    wakeup = signal.set_wakeup_fd(ringing.fileno())
    watcher.start()
    try:
        yield
    finally:
        finished.set()
        signal.set_wakeup_fd(wakeup)
        ringing.close()
        watcher.join()
        listening.close()
        signal.signal(signal.SIGINT, handler)
