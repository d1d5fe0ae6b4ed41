"""Writing files so that a failure leaves the earlier ones whole."""

import os
import shutil
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from kktref.errors import WriteError
from kktref.formats.compression import compress
from kktref.formats.text import PathLike

_Path = TypeVar("_Path", bound=PathLike)


def write_files(files: Mapping[_Path, Iterable[bytes] | None]) -> None:
    """Write all of the files or none. None removes a stale file; "-" is standard output.

    Each file is staged beside its target, and renamed only once all are complete.
    """
    named = dict(zip(map(_name, files), files.values(), strict=True))
    stale = [path for path, chunks in named.items() if chunks is None]
    contents = {
        path: compress(chunks, Path(path).suffix)
        for path, chunks in named.items()
        if chunks is not None
    }
    for path in contents:
        _refuse_folder(path)
    streams = [path for path in contents if is_stream(path)]
    staged = {path: _staging_path(path) for path in contents if path not in streams}
    try:
        for path, temporary in staged.items():
            with _reporting(path):
                _stage(contents[path], temporary, path)
        for path in streams:
            with _reporting(path):
                _send(contents[path], path)
        try:
            _commit(staged, stale)
        except KeyboardInterrupt:
            _commit(staged, stale)  # stopping halfway would leave old and new files mixed
            raise
    finally:
        for temporary in staged.values():
            with suppress(OSError):
                temporary.unlink()


def check_writable(path: PathLike) -> None:
    """Raise now what writing would raise only after the work."""
    name = os.fspath(path)
    _refuse_folder(name)
    if is_stream(name):
        return
    probe = _staging_path(name)
    if not probe.parent.is_dir():
        raise WriteError(f"cannot write {name}: its folder does not exist")
    with _reporting(name):
        probe.touch(exist_ok=False)
        probe.unlink()


def is_stream(path: PathLike) -> bool:
    """Whether this is standard output, a device or a pipe: written to, never replaced."""
    name = os.fspath(path)
    if name in ("-", "/dev/stdout", "/dev/stderr") or name.startswith("/dev/fd/"):
        return True
    return os.path.exists(name) and not os.path.isfile(name)


def _refuse_folder(name: str) -> None:
    if name != "-" and (os.path.isdir(name) or name.endswith(os.sep)):
        raise WriteError(f"cannot write {name}: it is a folder")


def _name(path: PathLike) -> str:
    return os.fspath(path)


@contextmanager
def _reporting(path: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        name = "standard output" if path == "-" else path
        raise WriteError(f"cannot write {name}: {error.strerror or error}") from error


def _staging_path(path: str) -> Path:
    return Path(os.path.realpath(path)).parent / f".kktref-{os.urandom(6).hex()}.tmp"


def _stage(chunks: Iterable[bytes], temporary: Path, path: str) -> None:
    with temporary.open("xb") as stream:
        if os.path.exists(path):
            shutil.copymode(path, temporary)
        stream.writelines(chunks)
        stream.flush()
        os.fsync(stream.fileno())


def _send(chunks: Iterable[bytes], path: str) -> None:
    if path != "-":
        with open(path, "ab") as stream:
            stream.writelines(chunks)
        return
    try:
        sys.stdout.buffer.writelines(chunks)
        sys.stdout.buffer.flush()
    except OSError:
        # Python flushes again at exit, and would report the same failure as a traceback.
        with open(os.devnull, "wb") as sink, suppress(OSError):
            os.dup2(sink.fileno(), sys.stdout.fileno())
        raise


def _commit(staged: Mapping[str, Path], stale: Iterable[str]) -> None:
    """Stale files go first and the first file comes last, so it never has old companions."""
    for path in stale:
        if not is_stream(path) and os.path.exists(path):
            with _reporting(path):
                os.unlink(path)
    for path, temporary in reversed(list(staged.items())):
        if temporary.exists():
            with _reporting(path):
                temporary.replace(os.path.realpath(path))
