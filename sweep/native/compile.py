"""The decorators that compile kernels."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from sweep.errors import InputError, SweepError
from sweep.native import cache
from sweep.native.fingerprint import fingerprint

Function = TypeVar("Function", bound=Callable[..., Any])


def unfamiliar_numba(problem: object) -> SweepError:
    return SweepError(
        f"the kernels do not compile with numba {numba.__version__} ({str(problem).strip().splitlines()[0]}). They "
        f"were tested with {cache.TESTED_NUMBA}: install that, or upgrade percolation-sweep."
    )


def _if_known(**options: Any) -> dict[str, Any]:
    """Options that numba does not document. They only save time, so any that it has dropped are left out."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


# Kernels allocate nothing, so they need no reference counts (_nrt). No fastmath: fused or reordered
# arithmetic would make results depend on the CPU.
_OPTIONS = {"nogil": True, "error_model": "numpy", **_if_known(_nrt=False, no_cfunc_wrapper=True)}
_INLINED = _OPTIONS | _if_known(forceinline=True, no_cpython_wrapper=True)

# Casts for kernels. An unsigned index spares numba's check for negative ones.
whole = cast(Callable[[Any], int], np.int64)
unsigned = cast(Callable[[Any], int], np.uint64)


def kernel(function: Function) -> Function:
    """Compile on first call, and cache."""
    if numba.config.DISABLE_JIT:
        return cast(Function, _refuse_to_interpret)
    if function.__closure__:  # numba names the machine code after the function, so each variant needs its own name
        function.__qualname__ = f"{function.__name__}_{fingerprint(function)}"
    dispatcher = numba.njit(**_OPTIONS)(function)
    cache.attach(dispatcher, function)
    return cast(Function, dispatcher)


def _refuse_to_interpret(*arguments: Any) -> None:
    raise InputError("NUMBA_DISABLE_JIT is set, but our kernels exist only as compiled code. Unset it, or set it to 0.")


def approximate(function: Function) -> Function:
    """An inlined helper whose last bits may depend on the CPU. No result may."""
    return cast(Function, numba.njit(**_INLINED, fastmath={"contract"})(function))


def inlined(function: Function) -> Function:
    """A helper that is compiled into the kernels that call it."""
    return cast(Function, numba.njit(**_INLINED)(function))
