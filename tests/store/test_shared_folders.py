"""A store's lock as other users, other hosts and odd file systems see it."""

import contextlib
import errno
import fcntl
import os
import signal
import socket
import stat
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support import assert_same_results, recorded_trials, wait_until, write

import sweep
from sweep.store import lock, log

CONFIG = {"mc": {"shape": "disk", "density": 0.5, "box": 8, "trials": 8, "r_max": 0}}
# It appends a record for every line of its input.
WRITER = """
import fcntl, socket, sys
from pathlib import Path
from sweep.errors import SweepError
from sweep.store import lock
from sweep.store.ledger import Ledger
from sweep.store.writer import open_writer

def unsupported(*arguments):
    raise OSError(38, "Function not implemented")

store, host, has_flock = Path(sys.argv[1]), sys.argv[2], sys.argv[3] == "True"
socket.gethostname, lock.HEARTBEAT_SECONDS = lambda: host, 0.2
fcntl.flock = fcntl.flock if has_flock else unsupported
span, record = next(Ledger.read(store).all_records())
try:
    with open_writer(store) as writer:
        print("locked", flush=True)
        for line in sys.stdin:
            writer.add_record(span._replace(seed=int(line)), record.body())
            print("appended", flush=True)
except SweepError as error:
    print(error)
"""


@pytest.fixture
def store(run, tmp_path, monkeypatch):
    run(CONFIG, tmp_path / "store")
    monkeypatch.setattr(lock, "HEARTBEAT_SECONDS", 0.2)
    return tmp_path / "store"


@pytest.fixture
def no_flock(monkeypatch):
    def unsupported(*arguments):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", unsupported)


@contextlib.contextmanager
def writer(store, host=None, has_flock=False):
    command = [sys.executable, "-c", WRITER, store, host or socket.gethostname(), str(has_flock)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1) as process:
        try:
            assert process.stdout.readline() == "locked\n"
            yield process
        finally:
            process.kill()


def test_another_users_driver_is_seen(store, no_flock, monkeypatch):
    def not_permitted(process, number):
        raise PermissionError(errno.EPERM, "Operation not permitted")

    with writer(store) as process, monkeypatch.context() as patch:
        patch.setattr(os, "kill", not_permitted)
        assert f"process {process.pid}" in sweep.status(store)["writer"]


@pytest.mark.parametrize("skew", [20, -20, 3600])
def test_a_readers_clock_plays_no_part(store, no_flock, monkeypatch, skew):
    with writer(store, "another-node") as process:
        monkeypatch.setattr(time, "time", lambda now=time.time: now() + skew)
        assert lock.recent_writer(store) == f"process {process.pid} on another-node"
    assert lock.recent_writer(store) is None


def test_a_process_number_that_has_gone_to_another_is_no_writer(store):
    write(store / "sweep-records/lock", f"{socket.gethostname()} {os.getpid()} 1000.0")
    assert lock.recent_writer(store) is None


@pytest.mark.parametrize(("host", "has_flock"), [(None, False), ("another-node", True)])
def test_a_suspended_driver_is_seen_and_keeps_its_store(store, request, host, has_flock):
    if not has_flock:
        request.getfixturevalue("no_flock")
    with writer(store, host, has_flock) as process:
        process.send_signal(signal.SIGSTOP)
        time.sleep(1.5)
        assert f"process {process.pid}" in lock.recent_writer(store)
        with pytest.raises(sweep.InputError, match="being written"), lock.writer_lock(store):
            pass


@pytest.mark.slow
@pytest.mark.parametrize("successor_has_ended", [False, True])
def test_a_driver_that_resumes_beside_its_successor_stops_before_it_appends(store, no_flock, successor_has_ended):
    with writer(store, "another-node") as first:
        print(2, file=first.stdin)
        assert first.stdout.readline() == "appended\n"
        first.send_signal(signal.SIGSTOP)
        with writer(store, "a-third-node") as second:
            if successor_has_ended:
                second.communicate("")
            print(3, file=first.stdin)
            extent = log.extent(store)
            first.send_signal(signal.SIGCONT)
            assert "another process took" in first.communicate()[0]
            assert (log.extent(store), len(extent)) == (extent, 2)
            if not successor_has_ended:
                assert lock.recent_writer(store) == f"process {second.pid} on a-third-node"
                assert second.communicate("4\n")[0] == "appended\n"
    assert recorded_trials(store) == 8 * (2 if successor_has_ended else 3)


def test_a_share_on_which_a_locked_file_cannot_be_read(run, tmp_path, monkeypatch):
    """SMB's locks are mandatory: only the descriptor that holds one can read the file."""
    read_bytes = Path.read_bytes

    def read_unless_locked(path):
        if path.name == "lock" and lock._is_flocked(path):
            raise PermissionError(errno.EACCES, "Permission denied")
        return read_bytes(path)

    monkeypatch.setattr(Path, "read_bytes", read_unless_locked)
    assert_same_results(run(CONFIG, store := tmp_path / "store"), sweep.compute(CONFIG))
    with lock.writer_lock(store) as hold:
        hold.beat()
        hold.confirm()
        assert f"process {os.getpid()}" in sweep.status(store)["writer"]
        lock.ask_to_stop(store)
        assert lock.is_asked_to_stop(store)
    wait_until(lambda: sweep.status(store)["writer"] is None, 1)


@pytest.mark.parametrize("files_too", [False, True])
def test_a_file_system_that_cannot_sync(run, tmp_path, monkeypatch, files_too):
    def fsync(descriptor):
        if files_too or stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(os, "fsync", fsync)
    sweep.export(run(CONFIG, tmp_path / "store"), tmp_path / "export.nc")
    assert_same_results(sweep.open(tmp_path / "export.nc"), sweep.compute(CONFIG))
