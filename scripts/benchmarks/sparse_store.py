"""Each command's memory on a store whose grid is almost empty: every shape has densities of its own."""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from measuring import Row, require

import sweep

_SHAPES, _DENSITIES = 95, 10


def _config() -> str:
    """The densities interleave, which is the worst case for chunks. The first shape also has what a fit needs."""
    sections = []
    for number in range(_SHAPES):
        shape = f"stick(order={number / 200})" if number else "stick"
        densities = [round(0.5 + 0.2 * step + 0.002 * number, 3) for step in range(_DENSITIES)]
        sections.append(
            f'[[mc]]\nshape = "{shape}"\ndensity = {densities}\nbox = 48\ntrials = {4 if number else 100}\n'
        )
    return "".join(sections) + '[cpy]\nshape = "stick"\ndensity = { start = 0.25, stop = 4, step = 0.25 }\n'


def _measured(*arguments: str | Path) -> tuple[float, float]:
    """The peak resident bytes of the command's own process, and its seconds."""
    started = time.perf_counter()
    command = subprocess.Popen(
        [sys.executable, "-m", "sweep", *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(command.pid, 0)
    require(status == 0, f"sweep {arguments[0]} succeeds")
    return usage.ru_maxrss * 1024, time.perf_counter() - started


def memory() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        config, store = Path(folder, "sparse.toml"), Path(folder, "sparse.zarr")
        config.write_text(_config())
        run = ["run", config, "-o", store, "--workers", "2"]
        dry_run = subprocess.check_output([sys.executable, "-m", "sweep", *run, "--dry-run"], text=True)
        commands = {
            "run": run,
            "run, with nothing left to do": run,
            "status": ["status", store],
            "show": ["show", store, "mc"],
            "show --var P": ["show", store, "mc", "--var", "P", "--format", "csv"],
            "fit": ["fit", store, "--shape", "stick"],
            "export to NetCDF": ["export", store, "-o", Path(folder, "sparse.nc")],
            "export to zip": ["export", store, "-o", Path(folder, "sparse.zip")],
            "show of the NetCDF file": ["show", Path(folder, "sparse.nc"), "mc"],
        }
        for name, arguments in commands.items():
            peak, seconds = _measured(*arguments)
            yield Row(f"{name}: {_SHAPES} shapes × {_DENSITIES} densities", f"{peak / 1e6:.0f} MB, {seconds:.0f} s")
        dense, files = sweep.open(store)["mc"].to_dataset().nbytes, len(list(store.rglob("*")))
        stated = re.search("The driver needs about (.*) of memory", dry_run)
        yield Row(
            "that store", f"{files:,} files; the dry run states {stated and stated[1]}", f"dense: {dense / 1e9:.0f} GB"
        )
