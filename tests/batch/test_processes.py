"""Batches as real processes, which are killed, frozen and starved."""

import contextlib
import glob
import gzip
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from kktref.batch.folder import BatchFolder
from kktref.formats import read_model, write_model
from tests.answer_models import NONCONVEX, box_qp, ctrl_c_enabled, kktref, saved

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")

KKTREF = [sys.executable, "-c", "from kktref.cli import main; main()"]
# Verifying `m_hard.lp` keeps its process busy for as long as a test needs.
BATCH = ["batch", "set", "-o", "out", "--passes", "none", "--verify", "--solve-limit", "3000"]


def eventually(probe, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := probe()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return found


class Sessions:
    """Starts each command in a session of its own, so that all its descendants can be found."""

    def __init__(self):
        self.started = []

    def start(self, command, folder, **more):
        process = subprocess.Popen(command, cwd=folder, start_new_session=True, text=True, **more)
        self.started.append(process)
        return process

    def members(self, leader):
        found = []
        for process in psutil.process_iter():
            with contextlib.suppress(OSError, psutil.Error):
                if os.getsid(process.pid) == leader.pid and process.status() != "zombie":
                    found.append(process)
        return found

    def assert_gone(self, leader):
        eventually(lambda: not self.members(leader), 30)


@pytest.fixture
def sessions():
    sessions = Sessions()
    with ctrl_c_enabled():
        yield sessions
    for leader in sessions.started:
        for process in sessions.members(leader):
            with contextlib.suppress(psutil.Error):
                process.kill()
        leader.communicate()


@pytest.fixture
def models(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("a", "b", "y", "z"):
        saved(tmp_path, NONCONVEX, f"set/{name}.lp")
    write_model(box_qp(80), tmp_path / "set/m_hard.lp")
    return tmp_path


def start_batch(sessions, folder, *more):
    return sessions.start([*KKTREF, *BATCH, *more], folder, stderr=subprocess.PIPE)


def hard_worker(folder):
    """The process of the hard model, once it has written that model's output."""

    for scratch in map(Path, glob.glob(f"{folder}/out/.kktref-batch/scratch/kktref-*")):
        with contextlib.suppress(OSError):
            if (scratch / "output.lp").stat().st_size > 10_000:
                return int((scratch / "pid").read_text())
    return None


def assert_only_the_hard_one_failed(sessions, batch, folder, status):
    printed = batch.communicate(timeout=300)[1]
    assert batch.returncode == 1 and "Traceback" not in printed
    summary = json.loads((folder / "out/summary.json").read_text())
    failed = [(each["source"], each["status"]) for each in summary["models"] if each["failed"]]
    assert failed == [("set/m_hard.lp", status)]
    assert summary["verdicts"] == {"same": 4}
    assert_whole(folder, "abyz")
    assert not (folder / "out/.kktref-batch/scratch").exists()
    sessions.assert_gone(batch)
    return printed


def assert_whole(folder, names):
    """The folder holds these models with their reports, all readable, and no part of another."""
    files = {path.name for path in (folder / "out").iterdir() if path.is_file()}
    expected = {name + ending for name in names for ending in (".lp", ".report.json")}
    assert files - {"summary.csv", "summary.json"} == expected
    for name in names:
        assert len(read_model(folder / f"out/{name}.lp").variables) == 3
        assert json.loads((folder / f"out/{name}.report.json").read_text())["status"] == "unchanged"


def test_a_killed_worker_costs_its_model_alone(sessions, models):
    batch = start_batch(sessions, models)
    os.kill(eventually(lambda: hard_worker(models)), signal.SIGKILL)
    assert "signal 9" in assert_only_the_hard_one_failed(sessions, batch, models, "crashed")


def test_a_hung_worker_is_killed_at_the_timeout(sessions, models):
    # The others are done beforehand, so that the short timeout cannot catch them.
    kktref(*BATCH[:1], "set/[abyz].lp", *BATCH[2:])
    batch = start_batch(sessions, models, "--timeout", "4")
    # Frozen, it cannot even act on a request to end. On a slow machine the timeout may come first.
    eventually(lambda: hard_worker(models) or batch.poll() is not None)
    if frozen := hard_worker(models):
        with contextlib.suppress(ProcessLookupError):
            os.kill(frozen, signal.SIGSTOP)
    assert_only_the_hard_one_failed(sessions, batch, models, "timeout")


def test_a_worker_over_its_memory_limit_is_killed(sessions, models):
    terms = gzip.compress(b" + 2 x\n" * 100_000)
    huge = gzip.compress(b"Minimize\n obj:") + terms * 80 + gzip.compress(b"End\n")
    (models / "set/m_hard.lp").write_bytes(huge)
    batch = start_batch(sessions, models, "--memory-limit", "250", "--jobs", "2")
    assert "250 MiB" in assert_only_the_hard_one_failed(sessions, batch, models, "memory")


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_batch_leaves_whole_files_and_resumes(sessions, models, number):
    batch = start_batch(sessions, models)
    eventually(lambda: hard_worker(models))
    second = kktref(*BATCH)
    assert second.exit_code == 2 and "another batch is running" in second.stderr
    if number == signal.SIGINT:
        os.killpg(batch.pid, number)  # as a terminal does
    else:
        batch.kill()
    printed = batch.communicate(timeout=60)[1]
    assert "Traceback" not in printed and "running set/m_hard.lp" in printed
    hint = "stopped set/m_hard.lp; 2 of 5 models are finished. Run the same command again"
    assert (hint in printed) == (number == signal.SIGINT)
    assert batch.returncode == (130 if number == signal.SIGINT else -9)
    sessions.assert_gone(batch)
    assert_whole(models, "ab")
    assert not (models / "out/summary.json").exists()

    saved(models, NONCONVEX, "set/m_hard.lp")
    assert kktref(*BATCH).exit_code == 0
    assert json.loads((models / "out/summary.json").read_text())["reused"] == 2
    assert_whole(models, ["a", "b", "m_hard", "y", "z"])


@pytest.fixture
def cluster(sessions, tmp_path):
    """The address of a local scheduler, and a function that starts a Dask process."""
    pytest.importorskip("distributed")
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

    def dask(name, *arguments):
        # Each has its own working and temporary folder, in which the client's paths mean nothing.
        (tmp_path / name).mkdir()
        environment = os.environ | {"TMPDIR": str(tmp_path / name)}
        command = [sys.executable, "-m", "dask", *arguments, *local]
        return sessions.start(command, tmp_path / name, env=environment)

    def scheduler_address():
        with contextlib.suppress(OSError, ValueError):
            return json.loads((tmp_path / "scheduler/address.json").read_text())["address"]

    dask("scheduler", "scheduler", "--port", "0", "--scheduler-file", "address.json")
    return eventually(scheduler_address), dask


def test_ctrl_c_ends_the_models_on_a_cluster(sessions, models, cluster):
    address, dask = cluster
    worker = dask("worker", "worker", address, "--nthreads", "1")
    command = [*KKTREF, "batch", "set/m_hard.lp", *BATCH[2:], "--scheduler", address]
    batch = sessions.start(command, models, stderr=subprocess.PIPE)
    (output,) = eventually(lambda: list(models.glob("worker/kktref-*/output.lp")))
    model = int(output.with_name("pid").read_text())
    os.killpg(batch.pid, signal.SIGINT)
    printed = batch.communicate(timeout=60)[1]
    assert batch.returncode == 130 and "Traceback" not in printed
    assert "stopped set/m_hard.lp; 0 of 1" in printed
    eventually(lambda: not psutil.pid_exists(model) and not output.parent.exists(), 30)
    assert worker.poll() is None


# A model whose child, like a worker in the middle of a long visit, heeds neither Ctrl-C nor a pipe.
WITH_CHILD = """
import functools, pathlib, subprocess, sys
from kktref.batch.isolation import Limits, ProcessLost, run_isolated
child = '''
import os, signal, time
signal.signal(signal.SIGINT, signal.SIG_IGN)
open("child", "w").close()
time.sleep(1)
held = b"x" * (%s * 2**20)
time.sleep(3000)
''' % sys.argv[2]
call = functools.partial(subprocess.run, [sys.executable, "-c", child])
try:
    run_isolated(call, Limits(float(sys.argv[1]), 300), pathlib.Path.cwd())
except ProcessLost as lost:
    print(lost.status)
"""


@pytest.mark.parametrize(
    ("seconds", "megabytes", "number", "status"),
    [
        (2, 0, None, "timeout"),
        (100, 300, None, "memory"),
        (3000, 0, signal.SIGINT, ""),
        (3000, 0, signal.SIGKILL, ""),
    ],
)
def test_what_a_model_starts_ends_with_it(sessions, tmp_path, seconds, megabytes, number, status):
    command = [sys.executable, "-c", WITH_CHILD, str(seconds), str(megabytes)]
    caller = sessions.start(command, tmp_path, stdout=subprocess.PIPE)
    if number:
        eventually((tmp_path / "child").exists)
        caller.send_signal(number)
    assert caller.communicate(timeout=120)[0].strip() == status
    sessions.assert_gone(caller)


def test_a_plain_flock_and_our_lock_exclude_each_other(models):
    fcntl = pytest.importorskip("fcntl")
    lock = models / "out/.kktref-batch/lock"
    opened = BatchFolder(models / "out", []).opened()
    with opened, lock.open("ab") as file, pytest.raises(BlockingIOError):
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    with lock.open("ab") as file:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        assert "another batch is running" in kktref("batch", "set/a.lp", "-o", "out").stderr


def test_a_cluster_that_loses_a_worker_writes_the_same_bytes(
    sessions, tmp_path, monkeypatch, cluster
):
    distributed = pytest.importorskip("distributed")
    address, dask = cluster
    (tmp_path / "client/set").mkdir(parents=True)
    for seed in range(6):
        write_model(box_qp(8, seed), tmp_path / f"client/set/box{seed}.lp")
    doomed = dask("doomed", "worker", address, "--nthreads", "1", "--no-nanny")
    dask("survivor", "worker", address, "--nthreads", "1")
    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)

    arguments = ["batch", "set", "--passes", "propagate,incumbent,kkt", "--check", "-o"]
    batch = sessions.start(
        [*KKTREF, *arguments, "far", "--scheduler", address], tmp_path / "client"
    )
    eventually(lambda: list((tmp_path / "doomed").glob("kktref-*")))
    doomed.kill()
    assert batch.wait(300) == 0
    sessions.assert_gone(doomed)

    monkeypatch.chdir(tmp_path / "client")
    assert kktref(*arguments, "near").exit_code == 0
    far, near = (
        {
            path.name: path.read_bytes()
            for path in (tmp_path / "client" / name).glob("box*.[lsc][pte]*")
        }
        for name in ("far", "near")
    )
    assert len(far) == 18 and far == near


def test_a_temporary_folder_with_a_long_path_works(sessions, tmp_path):
    deep = tmp_path / ("d" * 120)
    deep.mkdir()
    saved(tmp_path, NONCONVEX, "a.lp")
    command = [*KKTREF, "batch", "a.lp", "-o", "out", "--passes", "none"]
    batch = sessions.start(command, tmp_path, env=os.environ | {"TMPDIR": str(deep)})
    assert batch.wait(120) == 0
    assert_whole(tmp_path, ["a"])
