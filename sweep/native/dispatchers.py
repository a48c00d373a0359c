"""What numba makes of the functions that `compile` decorates."""

import functools
from collections.abc import Callable
from typing import Any

import llvmlite.binding
import numba
from numba.extending import typeof_impl

from sweep.errors import InputError
from sweep.native import cache, lane_code  # noqa: F401
from sweep.native.compile import Deferred
from sweep.native.fingerprint import fingerprint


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


@typeof_impl.register(Deferred)
def _type_of_deferred(deferred: Deferred, context: Any) -> Any:
    return typeof_impl(deferred.dispatcher, context)


def of_kernel(function: Callable[..., Any]) -> Any:
    if numba.config.DISABLE_JIT:
        raise InputError(
            "NUMBA_DISABLE_JIT is set, but our kernels exist only as compiled code. Unset it, or set it to 0."
        )
    if function.__closure__:  # numba names the machine code after the function, so each variant needs its own name
        function.__qualname__ = f"{function.__name__}_{fingerprint(function)}"
    dispatcher = numba.njit(**_OPTIONS)(function)
    cache.attach(dispatcher, function)
    return dispatcher


def of_helper(function: Callable[..., Any]) -> Any:
    return numba.njit(**_INLINED)(function)


def of_approximate_helper(function: Callable[..., Any]) -> Any:
    return numba.njit(**_INLINED, fastmath={"contract"})(function)


@functools.cache
def has_wide_registers() -> bool:
    features = numba.config.CPU_FEATURES
    return "+avx512f" in (llvmlite.binding.get_host_cpu_features().flatten() if features is None else features)
