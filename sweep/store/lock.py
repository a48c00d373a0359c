"""One writer per store.

The lock is flock(2), which the kernel releases when its holder dies. Some cluster file systems lack it or
keep it per node, so the holder also keeps rewriting the lock file, and a writer that flock cannot vouch for
watches that heartbeat before it takes over.
"""

import contextlib
import fcntl
import os
import socket
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from sweep.errors import InputError
from sweep.store.folder import RECORDS

HEARTBEAT_SECONDS = 2.0
_MISSED_BEATS = 6


class LockedError(InputError):
    """Another process holds the lock."""


def _path(store: Path) -> Path:
    return store / RECORDS / "lock"


def _holder(lock: Path) -> list[str]:
    """Host, process and time of the last beat; empty after a clean exit."""
    return lock.read_text(errors="replace").split()


def recent_writer(store: Path) -> str | None:
    """Who has written a heartbeat in the last few seconds, if anyone. Takes no lock."""
    with contextlib.suppress(OSError, ValueError):
        host, process, beat = _holder(_path(store))
        if host == socket.gethostname():
            os.kill(int(process), 0)
        if time.time() - float(beat) < _MISSED_BEATS * HEARTBEAT_SECONDS:
            return f"process {process} on {host}"
    return None


def ask_to_stop(store: Path) -> None:
    """Leave word for the present writer, which may be on another host. It names that one, so no later one obeys."""
    _path(store).with_name("stop").write_text(" ".join(_holder(_path(store))[:2]))


def is_asked_to_stop(store: Path) -> bool:
    request = _path(store).with_name("stop")
    with contextlib.suppress(OSError):
        if request.read_text(errors="replace") == f"{socket.gethostname()} {os.getpid()}":
            request.unlink()
            return True
    return False


def _still_beating(lock: Path) -> bool:
    last = _holder(lock)
    for _ in range(_MISSED_BEATS):
        time.sleep(HEARTBEAT_SECONDS)
        if (now := _holder(lock)) != last:
            return bool(now)
    return False


def _acquire(lock: Path, descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        vouched = _holder(lock)[:1] == [socket.gethostname()]
    except BlockingIOError:
        return False
    except OSError:
        vouched = False
    return vouched or not _holder(lock) or not _still_beating(lock)


def writer_lock(store: Path) -> contextlib.AbstractContextManager[None]:
    def refusal() -> str:
        return (
            f"{store} is being written by {recent_writer(store) or 'another process'}. Wait for it to end, stop it "
            "with 'sweep cancel', or write to another store and merge the two later."
        )

    return exclusive(_path(store), refusal)


@contextlib.contextmanager
def exclusive(lock: Path, refusal: Callable[[], str]) -> Iterator[None]:
    with contextlib.ExitStack() as cleanup:
        descriptor = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
        cleanup.callback(os.close, descriptor)
        if not _acquire(lock, descriptor):
            raise LockedError(refusal())
        released = threading.Event()

        def beat() -> None:
            with contextlib.suppress(OSError):  # a full disk is reported where results are written
                os.pwrite(
                    descriptor,
                    f"{socket.gethostname()} {os.getpid()} {time.time():.3f}".ljust(300).encode(),
                    0,
                )
                os.fsync(descriptor)

        def keep_beating() -> None:
            while not released.wait(HEARTBEAT_SECONDS):
                beat()

        beat()
        heart = threading.Thread(target=keep_beating, daemon=True)
        heart.start()
        cleanup.callback(os.ftruncate, descriptor, 0)
        cleanup.callback(heart.join)
        cleanup.callback(released.set)
        yield
