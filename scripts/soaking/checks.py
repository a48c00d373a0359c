"""What a soak computes, and what must hold during and after it."""

from pathlib import Path

import xarray as xr

import sweep
from sweep.store.ledger import Ledger

SHARED_CONFIG = """
[mc]
shape = ["stick", "disk"]
density = 1
box = {box}
trials = {trials}
r_max = 3

[cpy]
shape = "stick"
density = [2, 4, 6]

[threshold]
shape = "disk"
box = [8, 12]
target_error = 0.004
"""


class SoakError(Exception):
    pass


def require(condition: object, what: str) -> None:
    if not condition:
        raise SoakError(what)


def stored_trials(store: Path) -> int:
    ledger = Ledger.read(store)
    return sum(map(ledger.trials, ledger.points()))


def check_store(store: Path, local: Path) -> None:
    status = sweep.status(store)
    require(status["complete"] and not status["damaged"], f"the store is not sound: {status}")
    require(not list(Path(f"{store}.jobs").glob(".*")), "TLS keys are left")
    soaked, expected = (xr.open_datatree(path, engine="zarr").load() for path in (store, local))
    require(soaked.children.keys() == expected.children.keys(), "the groups differ from the local run's")
    for name, group in expected.children.items():
        require(group.to_dataset().identical(soaked[name].to_dataset()), f"[{name}] differs from the local run's")
