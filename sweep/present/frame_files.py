"""The files that `sweep clusters` writes. None of them replaces a file that it did not write itself."""

import contextlib
import re
from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from sweep.arrays import Array
from sweep.errors import InputError
from sweep.inputs.paths import local_path
from sweep.present.frames import CREATOR
from sweep.present.listing import csv_text
from sweep.store.files import for_hdf5, replacing

_BEGINNINGS = rb'frame,(step,|label,)?particles,clusters|frame,id,cluster\n|density,r,P\b|\[\s*\{\s*"frame"'
FIGURES = (".pdf", ".png", ".svg")
_SUFFIXES = {"--output": (".nc", ".csv", ".json"), "--labels": (".csv",), "--profile": (".csv",), "--picture": FIGURES}


def checked_paths(given: dict[str, str | None]) -> dict[str, Path]:
    """By option, before any work is done."""
    paths = {option: local_path(name) for option, name in given.items() if name is not None}
    if len({path.resolve() for path in paths.values()}) < len(paths):
        raise InputError("two options name the same file to write. Give each its own.")
    for option, path in paths.items():
        if path.suffix.lower() not in _SUFFIXES[option]:
            raise InputError(
                f"{option} writes {' or '.join(_SUFFIXES[option])} files, not '{path.name}'. Change its ending."
            )
        if path.exists() and not (path.is_file() and _is_ours(path)):
            raise InputError(
                f"{path} exists and is not an earlier result, so it is left untouched. Choose another name."
            )
        with contextlib.suppress(StopIteration), replacing(path):
            raise StopIteration  # this only tries the folder
    return paths


def _is_ours(path: Path) -> bool:
    if path.suffix.lower() == ".nc":
        with contextlib.suppress(Exception), xr.open_dataset(path, engine="h5netcdf") as dataset:
            return bool(dataset.attrs.get("created_by") == CREATOR)
        return False
    with path.open("rb") as file:
        return path.suffix.lower() in FIGURES or bool(re.match(_BEGINNINGS, file.read(100)))


def write_text(path: Path, text: str) -> None:
    with replacing(path) as aside:
        aside.write_text(text + "\n", encoding="utf-8")


def write_dataset(path: Path, dataset: xr.Dataset) -> None:
    with replacing(path) as aside, for_hdf5(aside) as file:
        dataset.to_netcdf(file, engine="h5netcdf", encoding={"labels": {"zlib": True}} if "labels" in dataset else {})


def write_labels(path: Path, frames: Sequence[int], labels: Sequence[Array]) -> None:
    with replacing(path) as aside, aside.open("w", encoding="utf-8") as file:
        file.write("frame,id,cluster\n")
        for frame, (ids, clusters) in zip(frames, labels, strict=True):
            rows = csv_text({"frame": [frame] * len(ids), "id": ids.tolist(), "cluster": clusters.astype(int).tolist()})
            if len(ids):
                file.write(rows.partition("\n")[2] + "\n")
