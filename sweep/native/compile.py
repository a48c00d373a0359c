"""The decorators that compile kernels. Numba is imported only when the first one is called."""

import functools
import operator
import threading
from collections.abc import Callable
from importlib import import_module
from typing import Any, TypeVar, cast

import numpy as np

from sweep.errors import SweepError

Function = TypeVar("Function", bound=Callable[..., Any])
TESTED_NUMBA = "0.68"
listeners = threading.local()
"""A thread may set `on_compiling`, which is called before each kernel that the cache lacks."""

# Casts for kernels. An unsigned index spares numba's check for negative ones.
whole = cast(Callable[[Any], int], np.int64)
unsigned = cast(Callable[[Any], int], np.uint64)


class Deferred:
    """It stands for a function that numba compiles, in Python and inside other such functions."""

    def __init__(self, function: Callable[..., Any], maker: str) -> None:
        """`maker` is the name of a function of `dispatchers`."""
        functools.update_wrapper(self, function)
        self._function, self._maker = function, maker

    @functools.cached_property
    def dispatcher(self) -> Any:
        return getattr(import_module("sweep.native.dispatchers"), self._maker)(self._function)

    # As a property, a call reaches the dispatcher without a frame of Python, which small trials would notice.
    __call__ = property(operator.attrgetter("dispatcher"))


def kernel(function: Function) -> Function:
    """Compile on first call, and cache."""
    return cast(Function, Deferred(function, "of_kernel"))


def inlined(function: Function) -> Function:
    """A helper that is compiled into the kernels that call it."""
    return cast(Function, Deferred(function, "of_helper"))


def approximate(function: Function) -> Function:
    """An inlined helper whose last bits may depend on the CPU. No result may."""
    return cast(Function, Deferred(function, "of_approximate_helper"))


def unfamiliar_numba(problem: object) -> SweepError:
    version, cause = import_module("numba").__version__, str(problem).strip().splitlines()[0]
    return SweepError(
        f"the kernels do not compile with numba {version} ({cause}). They were tested with {TESTED_NUMBA}: install "
        "that, or upgrade percolation-sweep."
    )
