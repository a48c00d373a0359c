"""How much work the labelled groups on disk hold, read without the log. It tells whether records have been lost."""

import contextlib
import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import zarr

from sweep.methods import METHODS
from sweep.store import chunks
from sweep.store.encoding import METADATA
from sweep.store.receipt import Receipt, checksum_on_disk
from sweep.work import DONE, NOT_REQUESTED

Labels: TypeAlias = tuple[str, tuple[Any, ...]]
"""A point's method and labels: the groups do not keep its settings."""


@dataclass
class Holdings:
    trials: dict[Labels, int] = field(default_factory=dict)
    """For every requested point. A solve counts as one."""
    unreadable: list[str] = field(default_factory=list)
    """Groups that are there, but too damaged to count."""
    configs: list[str] = field(default_factory=list)


def read_holdings(store: Path) -> Holdings:
    holdings, receipt = Holdings(), Receipt.read(store)
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        holdings.configs = json.loads(json.loads((store / METADATA).read_bytes())["attributes"]["configs"])
    for group in METHODS:
        if any((store / group).glob("*/c.*")):
            try:
                holdings.trials |= dict(_trials(store, group, receipt))
            except Exception:  # Zarr and its codecs fail in many ways on a damaged file
                holdings.unreadable.append(group)
    return holdings


def _trials(store: Path, group: str, receipt: Receipt) -> Iterator[tuple[Labels, int]]:
    def opened(name: str) -> Any:
        for file, checksum in receipt.files.items():
            if file.startswith(f"{group}/{name}/") and checksum_on_disk(store / file) != checksum:
                raise ValueError(f"{file} is damaged")
        if not any((store / group / name).glob("c.*")):
            raise ValueError(f"{name} has no chunks")
        return zarr.open_array(store / group / name, mode="r", zarr_format=3)

    method = METHODS[group]
    status = opened("status")
    dims = [*method.dims, *(dim for dim in method.optional_dims if dim in status.metadata.dimension_names)]
    labels = [opened(dim)[...].tolist() for dim in dims]
    counter, per_trial = (opened(method.counter[0]), method.counter[1]) if method.counter else (None, 1)
    for file in (store / group / "status").glob("c.*"):
        region = chunks.region(tuple(map(int, file.name.split(".")[1:])), status.chunks, status.shape)
        states = status[region]
        counts = (states == DONE) if counter is None else counter[region] // per_trial
        for cell in np.argwhere(states != NOT_REQUESTED):
            own = (axis[part.start + k] for axis, part, k in zip(labels, region, cell, strict=True))
            yield (group, method.packed(dict(zip(dims, own, strict=True)))), int(counts[tuple(cell)])
