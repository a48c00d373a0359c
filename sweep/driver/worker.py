"""What runs on a worker. It needs no file system: spans come in, and encoded records go out."""

import contextlib
import functools
import pickle
import time
from collections.abc import Callable
from typing import Any

from sweep.errors import SweepError
from sweep.grid import payload
from sweep.methods import METHODS
from sweep.native.compile import listeners, unfamiliar_numba
from sweep.native.threads import single_threaded_blas
from sweep.version import __version__, source_digest
from sweep.work import Joint

COMPILING = "sweep-compiling"  # the topic of a worker's events


def compute_joint(joint: Joint) -> list[bytes | str]:
    """For each span the encoded payload, or the reason for a failure."""
    method = METHODS[joint[0].point.method]
    try:
        with single_threaded_blas():
            outcomes = method.compute_together(joint)
        return [str(own) if isinstance(own, SweepError) else payload.encode(own) for own in outcomes]
    except SweepError as error:
        reason = str(error)
    except MemoryError:
        reason = f"the worker ran out of memory. Give it more, or use {method.with_less_memory}."
    except Exception as error:  # one bad point must not end the others
        is_numbas = type(error).__module__.startswith("numba.")
        reason = str(unfamiliar_numba(error)) if is_numbas else f"{type(error).__name__}: {error}"
    return [reason] * len(joint)


@functools.lru_cache(maxsize=1)
def _report_in(second: int) -> None:
    from distributed import get_worker

    with contextlib.suppress(ValueError):  # this thread is no worker's
        get_worker().log_event(COMPILING, "")


def compute_pickled(joints: bytes) -> list[tuple[list[bytes | str], float | None]]:
    """Each joint's outcomes, with the seconds that it took; None if kernels were compiled for it."""
    outcomes, has_compiled = [], False

    def on_compiling() -> None:
        nonlocal has_compiled
        has_compiled = True
        _report_in(int(time.monotonic() / 2))  # at most every two seconds

    listeners.on_compiling = on_compiling
    for joint in pickle.loads(joints):
        started, has_compiled = time.monotonic(), False
        results = compute_joint(joint)
        outcomes.append((results, None if has_compiled else time.monotonic() - started))
    return outcomes


def portable_task() -> Callable[[bytes], Any]:
    """A function that takes pickled joints, and returns their outcomes or a sentence on why it cannot.

    As a closure it travels by value, so it runs even where this package is missing or different.
    """
    expected = f"{__version__} (source {source_digest()})"

    def sweep_task(joints: bytes) -> Any:
        import socket
        import sys

        worker = f"the worker on {socket.gethostname()}, running {sys.executable},"
        try:
            from sweep import version

            found = f"{version.__version__} (source {version.source_digest()})"
            if found != expected:
                return f"{worker} has percolation-sweep {found}, but the driver has {expected}"
            from sweep.driver.worker import compute_pickled
        except ImportError as error:
            return f"{worker} cannot import percolation-sweep ({error})"
        return compute_pickled(joints)

    return sweep_task
