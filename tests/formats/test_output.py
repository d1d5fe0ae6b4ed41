import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest

from kktref.errors import WriteError
from kktref.formats.output import write_files
from kktref.formats.text import read_bytes


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working directory, with the files of an earlier run."""
    monkeypatch.chdir(tmp_path)
    write_files({"model": [b"old"], "report": [b"old"], "start": [b"old"]})
    return lambda: {path.name: path.read_bytes() for path in tmp_path.iterdir()}


def failing(error):
    yield b"half"
    raise error


@pytest.mark.parametrize(
    ("error", "raised"),
    [(OSError(errno.ENOSPC, "No space left"), WriteError), (KeyboardInterrupt, KeyboardInterrupt)],
)
def test_a_failure_leaves_the_earlier_files(folder, error, raised):
    before = folder()
    with pytest.raises(raised):
        write_files({"model": [b"new"], "start": None, "report": failing(error)})
    assert folder() == before


def test_ctrl_c_between_renames_finishes_them(folder, monkeypatch):
    def rename_and_interrupt(path, target):
        os.replace(path, target)
        if target.endswith("report"):
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, "replace", rename_and_interrupt)
    with pytest.raises(KeyboardInterrupt):
        write_files({"model": [b"new"], "report": [b"new"], "start": None, "absent": None})
    assert folder() == {"model": b"new", "report": b"new"}


@pytest.mark.parametrize("path", [".", "missing/model"])
def test_an_unwritable_path_changes_nothing(folder, path):
    before = folder()
    with pytest.raises(WriteError, match=f"cannot write {path}: "):
        write_files({"model": [b"new"], path: [b"new"]})
    assert folder() == before


def test_a_path_that_ends_in_a_slash_is_not_written_as_a_file(folder):
    before = folder()
    with pytest.raises(WriteError, match="it is a folder"):
        write_files({"new/": [b"new"]})
    assert folder() == before


def test_links_and_permissions_are_kept(folder):
    os.chmod("model", 0o640)
    os.symlink("model", "link")
    write_files({"link": [b"new"]})
    assert os.path.islink("link") and folder()["model"] == b"new"
    assert os.stat("model").st_mode & 0o777 == 0o640


def test_a_named_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with open(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_files({tmp_path / "pipe": [b"a", b"b"]})
        assert reader.read() == b"ab"
    write_files({tmp_path / "pipe": None})
    assert (tmp_path / "pipe").is_fifo()


@pytest.mark.parametrize("extension", ["gz", "BZ2", "xz"])
def test_compression_is_reproducible(tmp_path, extension):
    one, other = tmp_path / f"one.{extension}", tmp_path / f"other.{extension}"
    write_files({one: [b"a" * 500, b"b"], other: [b"a" * 500, b"b"]})
    assert one.read_bytes() == other.read_bytes() != read_bytes(one) == b"a" * 500 + b"b"


def test_a_closed_pipe_gives_one_error_and_no_traceback():
    script = """if True:
        from kktref.errors import WriteError
        from kktref.formats.output import write_files
        try:
            write_files({"-": [b"model"]})
        except WriteError as error:
            raise SystemExit(error)"""
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as pipe:
        run = subprocess.run([sys.executable, "-c", script], stdout=pipe, stderr=subprocess.PIPE)
    assert run.stderr == b"cannot write standard output: Broken pipe\n"
