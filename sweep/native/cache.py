"""Compiled kernels on disk.

Numba's own cache raises in a read-only installation, goes stale when a callee in another file changes,
and can mix up signatures when two processes write at once. Here the folder's name covers all kernel
sources, each kernel's name covers the code that it was made from, and each is one file that appears atomically.

Numba has no public way to replace its cache. Where its private one has changed, kernels are compiled afresh.
"""

import contextlib
import functools
import hashlib
import pickle
import sys
import uuid
import warnings
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba

from sweep.native.compile import TESTED_NUMBA, listeners
from sweep.native.fingerprint import fingerprint
from sweep.native.folders import cache_subfolder
from sweep.version import __version__, source_digest

KERNEL_SOURCES = ("recipe", "native", "bodies", "neighbors", "sources", "observables")
# One run under a debugging setting must not leave slow kernels in the cache for all later ones.
_CODE_SETTINGS = ("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")


@functools.cache
def cache_folder() -> Path | None:
    sources = source_digest(*KERNEL_SOURCES)
    return cache_subfolder(f"{__version__}-{sources}-numba{numba.__version__}-{sys.implementation.cache_tag}")


@functools.cache
def _warn_once() -> None:
    warnings.warn(
        f"the kernel cache does not work with numba {numba.__version__}, so every process compiles its kernels anew. "
        f"Results are not affected. It was tested with {TESTED_NUMBA}: install that, or upgrade percolation-sweep.",
        stacklevel=1,
    )


@contextlib.contextmanager
def _optional() -> Iterator[None]:
    try:
        yield
    except Exception:  # a private interface can change in any way
        _warn_once()


def attach(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Numba's own do-nothing cache stays in place, with two of its methods replaced."""
    with _optional():
        theirs, ours = dispatcher._cache, _KernelCache(function)
        for method in ("load_overload", "save_overload"):
            getattr(theirs, method)  # raises if numba no longer has it
            setattr(theirs, method, getattr(ours, method))


class _KernelCache:
    """One checksummed file per kernel, signature and CPU."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, *arguments: Any, **options: Any) -> Any:
        with _optional():
            if compiled := self._load(*arguments, **options):
                return compiled
        getattr(listeners, "on_compiling", lambda: None)()
        return None

    def save_overload(self, *arguments: Any, **options: Any) -> None:
        with _optional():
            self._save(*arguments, **options)

    def _path(self, signature: Any, codegen: Any) -> Path | None:
        folder = cache_folder()
        settings = [getattr(numba.config, name, None) for name in _CODE_SETTINGS]
        key = repr((fingerprint(self._function), tuple(signature), codegen.magic_tuple(), settings))
        name = f"{self._function.__module__}.{self._function.__name__}"
        return folder and folder / f"{name}-{hashlib.sha256(key.encode()).hexdigest()[:16]}"

    def _load(self, signature: Any, target_context: Any) -> Any:
        from numba.core.compiler import CompileResult

        path = self._path(signature, target_context.codegen())
        try:
            content = path.read_bytes() if path else b""
        except OSError:
            return None
        if content[:4] != zlib.crc32(content[4:]).to_bytes(4):
            return None
        target_context.refresh()
        return CompileResult._rebuild(target_context, *pickle.loads(content[4:]))

    def _save(self, signature: Any, compiled: Any) -> None:
        from numba.core.serialize import dumps

        path = self._path(signature, compiled.codegen)
        if path is None or compiled.library.has_dynamic_globals:
            return
        content = dumps(compiled._reduce())
        aside = path.with_name(f"{uuid.uuid4().hex}.tmp")
        with contextlib.suppress(OSError):  # a full disk only costs another compilation
            aside.write_bytes(zlib.crc32(content).to_bytes(4) + content)
            aside.replace(path)
