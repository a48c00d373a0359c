"""Dask's configuration, which users inherit from other tools: what we override, and what we honour."""

import contextlib
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import dask
from distributed.security import Security
from distributed.utils import format_dashboard_link

from sweep.errors import InputError

REQUIRE_ENCRYPTION = "distributed.comm.require-encryption"
TIMEOUTS = ("distributed.comm.timeouts.connect", "distributed.comm.timeouts.tcp")
_LINK = "distributed.dashboard.link"
_TLS = "distributed.comm.tls"
_TLS_FILES = [f"{_TLS}.ca-file"] + [
    f"{_TLS}.{role}.{part}" for role in ("scheduler", "worker", "client") for part in ("cert", "key")
]
_MOST_NAMED = 8

# Dask's defaults suit many short tasks on many cores. Here they would only take time from the kernels.
_QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.tick.limit": "1h",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.low-level-log-length": 100,
    "distributed.scheduler.active-memory-manager.start": False,
}
_NOT_OBEYED = {
    "temporary-directory": None,  # nothing is spilled, so any folder will do
    "distributed.scheduler.idle-timeout": None,  # jobs may wait in a queue for days
    "distributed.scheduler.no-workers-timeout": None,
    "distributed.worker.lifetime.duration": None,
    "distributed.admin.pdb-on-err": False,
}


def _link_settings() -> dict[str, str]:
    """A template meant for another place, such as a JupyterHub, gives way to the plain address."""
    try:
        format_dashboard_link("127.0.0.1", 8787)
    except (LookupError, ValueError, AttributeError):
        return {_LINK: "{scheme}://{host}:{port}/status"}
    return {}


def for_own_cluster(more: Mapping[str, Any] | None = None) -> contextlib.AbstractContextManager[Any]:
    return dask.config.set({**_QUIET, **_NOT_OBEYED, **_link_settings(), **(more or {})})


def as_variable(key: str) -> str:
    return "DASK_" + key.upper().replace(".", "__").replace("-", "_")


def worker_overrides() -> list[str]:
    """Shell assignments that keep a batch job from obeying what the driver was given and does not obey."""
    inherited = dask.config.collect()
    names = [as_variable(key) for key in _NOT_OBEYED if dask.config.get(key, None, config=inherited)]
    assignments = [f"{name}=None" for name in names]
    if "NUMBA_DISABLE_JIT" in os.environ:
        assignments.append("NUMBA_DISABLE_JIT=0")
    return assignments


def dashboard_link(client: Any) -> str:
    """Empty if the scheduler serves none."""
    with dask.config.set(_link_settings()), contextlib.suppress(KeyError):
        return str(client.dashboard_link)
    return ""


def requires_encryption() -> bool:
    return bool(dask.config.get(REQUIRE_ENCRYPTION, None))


def local_security() -> Security:
    """Where encryption is required: the configured certificates if every role has them, else temporary ones."""
    if not requires_encryption():
        return Security()
    if not all(dask.config.get(key, None) for key in _TLS_FILES if not key.endswith("key")):
        return Security.temporary()
    _check_tls_files()
    return Security()


def _check_tls_files() -> None:
    for key in _TLS_FILES:
        value = dask.config.get(key, None)
        if value and "\n" not in str(value) and not Path(str(value)).is_file():
            raise InputError(f"Dask's setting {key} names {value}, which is not a file. Mend or remove that setting.")


def _flatten(settings: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in settings.items():
        name = prefix + str(key).replace("_", "-")
        yield from _flatten(value, f"{name}.") if isinstance(value, Mapping) else [name]


def explain(error: BaseException) -> str:
    """Dask's first cause on one line, with the user's own settings: the likely culprits."""
    while error.__cause__ is not None:
        error = error.__cause__
    cause = " ".join(f"{type(error).__name__}: {error}".split())
    names = [name for name in _flatten(dask.config.collect()) if name.startswith("distributed.")]
    if not names:
        return cause
    listed = ", ".join(names[:_MOST_NAMED])
    if len(names) > _MOST_NAMED:
        listed += ", …"
    return f"{cause}; your Dask configuration, in ~/.config/dask or DASK_* variables, sets {listed}"
