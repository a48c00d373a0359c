"""Job scripts, written by dask-jobqueue through its public interface alone."""

import importlib.metadata
import inspect
import os
import re
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from unittest import mock

from sweep.batch.dialects import DIALECTS
from sweep.batch.queues import Script
from sweep.errors import InputError, SweepError

# On import, dask-jobqueue would install a Ctrl-C handler that exits with status 0 and saves nothing.
with mock.patch("signal.signal"):
    import dask_jobqueue

_JOB_CLASSES = {
    name.lower(): getattr(dask_jobqueue, f"{name}Cluster").job_cls
    for name in ("SLURM", "PBS", "SGE", "LSF", "HTCondor", "OAR", "Moab")
}
_CUT_FROM, _CUT_TO = "@worker-arguments-begin@", "@worker-arguments-end@"
_TESTED = "0.9"


def option_names(kind: str) -> list[str]:
    classes = [cls for cls in _JOB_CLASSES[kind].__mro__ if cls.__module__.startswith("dask_jobqueue")]
    names = {name for cls in classes for name in inspect.signature(cls.__init__).parameters}
    return sorted(names - {"self", "scheduler", "name", "base_class_kwargs", "kwargs"})


def worker_script(kind: str, address: str, name: str, options: dict[str, Any]) -> Script:
    """`options` are dask-jobqueue's. It must name the log_directory, which is not created."""
    folder = options["log_directory"]
    missing = [path for path in (Path(folder), *Path(folder).parents) if not path.exists()]
    try:
        job = _JOB_CLASSES[kind](address, name=name, **options)
    except (ValueError, TypeError, AttributeError, KeyError, OSError) as error:
        raise InputError(f"dask-jobqueue {_version()} refuses these options: {error}") from None
    finally:
        for path in filter(Path.exists, missing):
            path.rmdir()
    try:
        if job.job_header and shlex.quote(folder) != folder:
            job.job_header = re.sub(f"{re.escape(folder)}\\S*", r'"\g<0>"', job.job_header)
        text = job.job_script().replace(f"LogDirectory = {folder}", f"LogDirectory = {DIALECTS[kind].literal(folder)}")
        return Script(
            kind, job.job_name, text, tuple(shlex.split(job.submit_command)), getattr(job, "use_stdin", False)
        )
    except (AttributeError, TypeError) as error:
        raise _unfamiliar(str(error)) from None


def command_script(kind: str, name: str, arguments: str, options: dict[str, Any]) -> Script:
    """A job that runs `sweep` with these arguments, which are quoted for a shell, in the present folder.

    dask-jobqueue writes only workers' jobs. So the command stands in for the worker's module, and the worker's
    arguments are cut out between two marks.
    """
    literal = DIALECTS[kind].literal
    changes = {
        "job_name": name,
        "python": f"cd {literal(shlex.quote(os.fspath(Path.cwd())))} && exec {options['python']}",
        "worker_command": f"sweep {literal(arguments)}",
        "worker_extra_args": [_CUT_TO],
        "interface": "",
        "protocol": None,
    }
    script = worker_script(kind, _CUT_FROM, name, options | changes)
    text, cuts = re.subn(f" {_CUT_FROM}.*{_CUT_TO}", "", script.text)
    if cuts != 1:
        raise _unfamiliar("its worker command has another form")
    return Script(kind, name, text, script.command, script.on_stdin)


def quoted(kind: str, words: Sequence[str]) -> list[str]:
    return [DIALECTS[kind].literal(shlex.quote(word)) for word in words]


def _version() -> str:
    return importlib.metadata.version("dask-jobqueue")


def _unfamiliar(problem: str) -> SweepError:
    return SweepError(
        f"dask-jobqueue {_version()} does not write job scripts as {_TESTED} does ({problem}). "
        f"Install 'dask-jobqueue=={_TESTED}.*', or upgrade percolation-sweep."
    )
