"""What runs on a worker. It needs no file system: spans come in, and encoded records go out."""

import contextlib
import functools
import pickle
import time
from collections.abc import Callable
from typing import Any

from numba import NumbaError

from sweep.errors import SweepError
from sweep.grid import payload
from sweep.methods import METHODS
from sweep.native import cache
from sweep.native.compile import unfamiliar_numba
from sweep.native.threads import single_threaded_blas
from sweep.version import __version__, source_digest
from sweep.work import Span

COMPILING = "sweep-compiling"  # the topic of a worker's events


def compute_span(span: Span) -> bytes | str:
    """The encoded payload, or the reason for a failure."""
    try:
        with single_threaded_blas():
            return payload.encode(METHODS[span.point.method].compute(span))
    except SweepError as error:
        return str(error)
    except NumbaError as error:
        return str(unfamiliar_numba(error))
    except MemoryError:
        return f"the worker ran out of memory. Give it more, or use {METHODS[span.point.method].with_less_memory}."
    except Exception as error:  # one bad point must not end the others
        return f"{type(error).__name__}: {error}"


@functools.lru_cache(maxsize=1)
def _report_in(second: int) -> None:
    from distributed import get_worker

    with contextlib.suppress(ValueError):  # this thread is no worker's
        get_worker().log_event(COMPILING, "")


def _report_compiling() -> None:
    """At most every two seconds."""
    _report_in(int(time.monotonic() / 2))


def compute_pickled(spans: bytes) -> list[tuple[bytes | str, float]]:
    """Each span's outcome, with the seconds that it took."""
    outcomes, cache.listeners.on_compiling = [], _report_compiling
    for span in pickle.loads(spans):
        started = time.monotonic()
        outcomes.append((compute_span(span), time.monotonic() - started))
    return outcomes


def portable_task() -> Callable[[bytes], Any]:
    """A function that takes pickled spans, and returns their outcomes or a sentence on why it cannot.

    As a closure it travels by value, so it runs even where this package is missing or different.
    """
    expected = f"{__version__} (source {source_digest()})"

    def sweep_task(spans: bytes) -> Any:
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
        return compute_pickled(spans)

    return sweep_task
