"""The `sweep` command. Commands import what they need when they run, so that --help is instant."""

import atexit
import gc
import os
import sys
import traceback
import warnings
from typing import Annotated, Any

import typer

from sweep.cli import computing, fitting, inferring, jobs, particles, reading, starting
from sweep.errors import DamageWarning, InputError, SweepError
from sweep.version import __version__

_SETTINGS_READERS = {
    "dask.config": "Dask (~/.config/dask, DASK_*)",
    "distributed.config": "Dask (~/.config/dask, DASK_*)",
    "numba.core.config": "numba (.numba_config.yaml, NUMBA_*)",
    "donfig.config_obj": "Zarr (~/.config/zarr, ZARR_*)",
}

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (
    starting.init,
    computing.run,
    jobs.submit,
    computing.merge,
    jobs.status,
    jobs.cancel,
    reading.show,
    reading.plot,
    reading.export,
    fitting.fit,
    fitting.predict,
    fitting.exponents,
    inferring.infer,
    reading.report,
    reading.snapshot,
    particles.clusters,
):
    app.command()(_command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"percolation-sweep {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Continuum percolation sweeps: Monte Carlo and connectedness theory on Dask, stored in Zarr.

    Start with 'sweep init'. Exit status: 0 complete, 2 bad input, 1 anything else.
    """


def main() -> None:
    # The libraries create a million objects that live to the end. Scanning them for garbage costs a second or two.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # These are meant for the user's own numba code, and none runs in this process.
    os.environ.update(NUMBA_DISABLE_JIT="0", NUMBA_NUM_THREADS="1")
    invoke()


def invoke() -> None:
    """Run the command in sys.argv, and exit with its status."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # an ASCII locale cannot print ρ
            stream.reconfigure(errors="replace")
    try:
        with warnings.catch_warnings():
            _print_our_warnings_plainly()
            try:
                app(prog_name="sweep")
            finally:
                _flush_output()
    except SystemExit as ending:
        sys.exit(1 if ending.code == 130 else ending.code)  # typer's status for Ctrl-C
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except (SweepError, OSError, MemoryError) as error:
        print(f"error: {error or 'out of memory'}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except Exception as error:
        if not (library := _settings_at_fault(error)):
            raise
        print(
            f"error: {library} cannot read its settings, so mend them: {' '.join(str(error).split())}", file=sys.stderr
        )
        sys.exit(2)


def _flush_output() -> None:
    """Now, and not as Python exits, which would report a full disk as an ignored exception."""
    try:
        sys.stdout.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise SweepError(f"cannot write the output: {error.strerror}. Send it elsewhere.") from None


def _print_our_warnings_plainly() -> None:
    show_others = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if category is DamageWarning:
            print(f"warning: {message}", file=sys.stderr)
        else:
            show_others(message, category, *place, **more)

    warnings.simplefilter("always", DamageWarning)
    warnings.showwarning = show


def _settings_at_fault(error: Exception) -> str | None:
    """The library that raised this while it read its configuration on import, if one did."""
    modules = {frame.f_globals.get("__name__") for frame, _ in traceback.walk_tb(error.__traceback__)}
    return next((library for module, library in _SETTINGS_READERS.items() if module in modules), None)
