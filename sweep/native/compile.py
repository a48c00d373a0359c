"""The decorators that compile kernels, and their on-disk cache.

Numba's own cache raises in a read-only installation, goes stale when a callee in another file changes,
and can mix up signatures when two processes write at once. Here the folder's name covers all kernel
sources, and each compiled kernel is one file that appears atomically.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import tempfile
import uuid
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import compiler
from numba.core.caching import NullCache
from numba.core.serialize import dumps

from sweep.errors import InputError
from sweep.version import __version__, source_digest

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they need no reference counts (_nrt). No fastmath: fused or reordered
# arithmetic would make results depend on the CPU.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

# One run under a debugging setting must not leave slow kernels in the cache for all later ones.
_CODE_SETTINGS = ("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")

# Casts for kernels. An unsigned index spares numba's check for negative ones.
whole = cast(Callable[[Any], int], np.int64)
unsigned = cast(Callable[[Any], int], np.uint64)


def kernel(function: Function, variant: str = "") -> Function:
    """Compile on first call and cache. A closure must name what it closes over in `variant`."""
    function.__qualname__ = function.__name__ + (f"_{variant}" if variant else "")
    if numba.config.DISABLE_JIT:
        return cast(Function, _refuse_to_interpret)
    dispatcher = numba.njit(**_OPTIONS)(function)
    dispatcher._cache = _KernelCache(f"{function.__module__}.{function.__qualname__}")
    return cast(Function, dispatcher)


def _refuse_to_interpret(*arguments: Any) -> None:
    raise InputError("NUMBA_DISABLE_JIT is set, but our kernels exist only as compiled code. Unset it, or set it to 0.")


def inlined(function: Function) -> Function:
    """A helper that is compiled into the kernels that call it."""
    return cast(Function, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


@functools.cache
def cache_folder() -> Path | None:
    """The first usable place for compiled kernels, or None if there is none."""
    sources = source_digest("native", "geometry", "montecarlo")
    name = f"{__version__}-{sources}-numba{numba.__version__}-{sys.implementation.cache_tag}"
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    places: list[Callable[[], Path]] = [
        lambda: Path(os.environ.get("SWEEP_CACHE_DIR") or Path(user_cache, "percolation-sweep")),
        lambda: Path(tempfile.gettempdir(), f"percolation-sweep-{os.getuid()}"),
    ]
    for place in places:
        with contextlib.suppress(OSError):
            parent = place()
            parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Cached kernels are code, so never load them from another user's folder.
            if parent.stat().st_uid == os.getuid():
                (parent / name).mkdir(exist_ok=True)
                if os.access(parent / name, os.W_OK):
                    return parent / name
    return None


class _KernelCache(NullCache):
    """One checksummed file per kernel, signature and CPU."""

    def __init__(self, name: str) -> None:
        self._name = name

    def _path(self, signature: Any, codegen: Any) -> Path | None:
        folder = cache_folder()
        settings = [getattr(numba.config, name, None) for name in _CODE_SETTINGS]
        key = repr((tuple(signature), codegen.magic_tuple(), settings))
        return folder and folder / f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:16]}"

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        path = self._path(signature, target_context.codegen())
        try:
            content = path.read_bytes() if path else b""
        except OSError:
            return None
        if content[:4] != zlib.crc32(content[4:]).to_bytes(4):
            return None
        target_context.refresh()
        return compiler.CompileResult._rebuild(target_context, *pickle.loads(content[4:]))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        path = self._path(signature, compiled.codegen)
        if path is None or compiled.library.has_dynamic_globals:
            return
        content = dumps(compiled._reduce())
        aside = path.with_name(f"{uuid.uuid4().hex}.tmp")
        with contextlib.suppress(OSError):  # a full disk only costs another compilation
            aside.write_bytes(zlib.crc32(content).to_bytes(4) + content)
            aside.replace(path)
