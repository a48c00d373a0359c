"""The results of a file's frames: as a table, CSV, or a labelled dataset; with their means and P(r)."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from sweep.arrays import Array
from sweep.present.grid import MISSING, Grid, plain, with_error
from sweep.present.listing import csv_text
from sweep.statistics.constants import LEAST_INDEPENDENT_FRAMES
from sweep.statistics.series import Mean, mean_of_series, ratio_of_series
from sweep.statistics.tails import widen_few, widen_pairs
from sweep.version import __version__

Row = dict[str, Any]
CREATOR = "percolation-sweep clusters"
_MOST_ROWS = 40
_LIMIT_OF_ERRORS = "The errors allow for correlation, but not for changes that are about as slow as the whole run."
_LENGTH, _SIEMENS = "the file's unit of length", "1/(any unit of resistance); in 3D, per unit of length"
_VARIABLES = {
    "step": ("time step", "1"),
    "label": ("the frame's own name", "1"),
    "particles": ("number of particles", "1"),
    "clusters": ("number of clusters", "1"),
    "largest": ("particles in the largest cluster", "1"),
    "contacts": ("pairs of particles that touch", "1"),
    "S": ("mean cluster size", "1"),
    "wraps": ("a cluster wraps around this periodic direction", "1"),
    "spans": ("a cluster touches both faces across this open direction", "1"),
    "least_gap": ("least gap at which a cluster wraps; with no periodic direction, spans", _LENGTH),
    "density": ("reduced density", "1"),
    "sigma": ("conductivity, averaged over the directions", _SIEMENS),
    "sigma_along": ("conductivity in this direction", _SIEMENS),
}


def means(rows: Sequence[Row]) -> dict[str, Mean]:
    """For a flag by direction, the share of the frames in which any is set. Frames without a value do not count."""
    found = {}
    for name in (name for name in rows[0] if name not in ("frame", "step", "label", "sigma_along")):
        values = np.array([any(value) if isinstance(value := row.get(name), list) else value for row in rows], float)
        if not np.isnan(values).all():
            found[name] = mean_of_series(values[~np.isnan(values)])
    return found


def doubt_of_means(found: dict[str, Mean], rows: Sequence[Row]) -> str:
    fewest = min(mean.independent for mean in found.values())
    doubts = []
    if fewest < LEAST_INDEPENDENT_FRAMES:
        doubts.append(
            f"the frames are worth only {fewest:.0f} independent one(s), so the errors of the means are rough, and "
            "often too small; use a longer run"
        )
    if drifting := [name for name, mean in found.items() if mean.drifts]:
        doubts.append(
            f"the halves or quarters of the run disagree in {', '.join(drifting)}, so it may be too short to average "
            "over its slowest changes; use a longer run, or leave out its start with --frames"
        )
    steps = [row["step"] for row in rows if "step" in row]
    if len(set(steps)) > 1 and (np.diff(steps) <= 0).any():
        doubts.append("the steps repeat or go back, as after a restart, so the errors may be too small; use --frames")
    if "least_gap" in found and (lacking := sum(math.isnan(row["least_gap"]) for row in rows)):
        doubts.append(f"the mean least_gap leaves out {lacking} frame(s) that have none, so it is too low")
    return "; ".join(doubts)


def _cell(name: str, value: Any) -> str:
    if name in ("wraps", "spans"):
        return "".join(way for way, flag in zip("xyz", value, strict=False) if flag) or "no"
    if name == "label":
        return str(value)
    return MISSING if value is None else " ".join(map(plain, value)) if isinstance(value, list) else plain(value)


def table_blocks(rows: Sequence[Row], hidden: set[str]) -> list[Grid | str]:
    names = [name for name in rows[0] if name not in hidden]
    grid = Grid(names, [[_cell(name, row.get(name)) for name in names] for row in rows])
    blocks: list[Grid | str] = [grid.shortened(_MOST_ROWS)]
    if len(rows) > _MOST_ROWS:
        blocks.append("For every frame, use --format csv or -o FILE.")
    if len(rows) > 1:
        found = means(rows)
        cells = [
            [name, with_error(mean.value, mean.error), f"{mean.independent:.0f}" if mean.error else "constant"]
            for name, mean in found.items()
            if name in names
        ]
        blocks.append(Grid([f"of {len(rows)} frames", "mean", "independent frames"], cells))
        doubt = doubt_of_means(found, rows)
        blocks.append(f"Warning: {doubt}." if doubt else _LIMIT_OF_ERRORS)
    return blocks


def as_csv(rows: Sequence[Row]) -> str:
    """A value by direction gets one column for each."""
    columns: dict[str, list[Any]] = {}
    for name, first in rows[0].items():
        if isinstance(first, list):
            ways = enumerate("xyz"[: len(first)])
            columns |= {f"{name.removesuffix('_along')}_{way}": [row[name][k] for row in rows] for k, way in ways}
        else:
            columns[name] = [row.get(name) for row in rows]
    return csv_text(columns)


def profile(rows: Sequence[Row], pairs: Sequence[Array], r_step: float) -> dict[str, Array]:
    """P with its error, in the bins that all frames have; and the mean density."""
    bins = min(counts.shape[1] for counts in pairs)
    counts = np.array([own[:, :bins] for own in pairs])
    found = [ratio_of_series(*counts[:, :, k].T) for k in range(bins)]
    columns = {
        "density": np.full(bins, np.mean([row["density"] for row in rows])),
        "r": np.round((np.arange(bins) + 0.5) * r_step, 10),
    }
    columns["P"] = np.array([mean.value for mean in found])
    if len(pairs) > 1:
        # Connected pairs come a whole cluster at a time, so a bin that has few or none is less certain than it looks.
        errors = np.array([widen_few(np.array(mean.error), len(pairs)) for mean in found])
        columns["P_err"] = widen_pairs(columns["P"], errors, counts[:, 1].sum(axis=0).astype(float))
    return columns


def doubts_of_profile(rows: Sequence[Row], columns: dict[str, Array], is_periodic: bool) -> list[str]:
    densities, far = [row["density"] for row in rows], np.nan_to_num(columns["P"][-1])
    causes = {
        "the frames' densities differ by over 2%, and P(r) mixes them": np.ptp(densities) > 0.02 * np.mean(densities),
        "clusters end at the open faces, so P(r) is too low, and the more so the larger r": not is_periodic,
        f"P(r) is still {far:.2g} in its last bin, so the box may bias it": far > 0.02,
        "P(r) is from one frame, so it has no errors": "P_err" not in columns,
    }
    return [cause for cause, holds in causes.items() if holds]


def as_dataset(
    rows: Sequence[Row], reading: str, labels: Sequence[Array], pairs: dict[str, Array] | None
) -> xr.Dataset:
    def attrs(long_name: str, units: str = "1") -> dict[str, str]:
        return {"long_name": long_name, "units": units}

    dataset = xr.Dataset(attrs={"created_by": CREATOR, "version": __version__, "reading": reading})
    dataset.coords["frame"] = ("frame", [row["frame"] for row in rows], attrs("place in the file, from 0"))
    dataset.coords["direction"] = ("direction", list("xyz"[: len(rows[0]["wraps"])]), attrs("cell vector, or axis"))
    for name in rows[0].keys() & _VARIABLES.keys():
        values = np.array([row.get(name, math.nan) for row in rows])
        dataset[name] = (("frame", "direction")[: values.ndim], values, attrs(*_VARIABLES[name]))
    for name, mean in (found := means(rows)).items():
        dataset[f"{name}_mean"] = ((), mean.value, attrs(f"mean of {name} over the frames", _VARIABLES[name][1]))
        dataset[f"{name}_mean_err"] = (
            (),
            mean.error,
            attrs("its standard error, with any correlation that is shorter than the run", _VARIABLES[name][1]),
        )
    dataset["caveat"] = ((), doubt_of_means(found, rows), attrs("why the means' errors may not hold"))
    if labels:
        most = max(own.shape[1] for own in labels)
        padded = np.array(
            [np.pad(own[1].astype(np.int32), (0, most - own.shape[1]), constant_values=-1) for own in labels]
        )
        dataset["labels"] = (
            ("frame", "particle"),
            padded,
            attrs("each particle's cluster, in the order of the ids; -1 pads"),
        )
    if pairs is not None:
        dataset.coords["r"] = ("r", pairs["r"], attrs("distance between centres, bin centre", "mean particle lengths"))
        for name in pairs.keys() & {"P", "P_err"}:
            dataset[name] = ("r", pairs[name], attrs("pair connectedness" if name == "P" else "standard error of P"))
    return dataset[sorted(map(str, dataset.data_vars))]
