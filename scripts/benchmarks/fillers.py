"""Threshold trials of real fillers, on one core, beside a plain program in C++."""

import math
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from measuring import Row, best_in_turns, require, seconds

from sweep.inputs.config_files import ConfigFiles
from sweep.inputs.shape_tables import read_shapes
from sweep.shapes.named import parse_among
from sweep.sources.poisson.adding import WrappingTrials

_SECONDS = 2  # of the peer, in each round
_ROUNDS = 4
_RODS_AND_SPHERES = {
    "species": [
        {"shape": "spherocylinder(aspect=10)", "share": 0.5},
        {"shape": "sphere", "size": 0.3, "share": 0.5},
    ]
}


class _Case(NamedTuple):
    label: str
    box: int
    """It holds about 10⁴ particles at the threshold."""
    for_peer: tuple[str, float, float]


_CASES = (
    _Case("platelet", 17, ("disc", 0, 0)),
    _Case("oblate(aspect=10)", 18, ("spheroid", 0.1, 0)),
    _Case("oblate(aspect=2)", 21, ("spheroid", 0.5, 0)),
    _Case("prolate(aspect=2)", 17, ("spheroid", 2, 0)),
    _Case("prolate(aspect=10)", 9, ("spheroid", 10, 0)),
    _Case("cube", 35, ("box", 1, 0)),
    _Case("aligned_cube", 32, ("box", 1, 1)),
    _Case("stick(bend=90)", 41, ("arc", 90, 0)),
    _Case("stick(bend=180)", 38, ("arc", 180, 0)),
    _Case("rods_and_spheres", 9, ("hybrid", 0.5, 0.3)),
)


def _row(program: Path, case: _Case) -> Row:
    catalog = read_shapes({"rods_and_spheres": _RODS_AND_SPHERES}, ConfigFiles(None))
    trials = WrappingTrials.of_seed(parse_among(catalog, case.label), float(case.box), seed=1)
    ours, theirs = trials.run(range(1000)), list[np.ndarray]()

    def peer() -> float:
        arguments = (*case.for_peer, case.box, _SECONDS, len(theirs) + 1)
        theirs.append(np.loadtxt(subprocess.check_output([program, *map(str, arguments)], text=True).splitlines()))
        return _SECONDS / theirs[-1].max(axis=1).sum()

    # Both are per particle present when the last direction wraps, however many more we draw.
    mine, peers = best_in_turns(
        _ROUNDS, lambda: seconds(lambda: trials.run(range(len(ours)))) / ours.max(axis=1).sum(), peer
    )
    both = ours.mean(axis=1), np.concatenate(theirs).mean(axis=1)
    z = (both[0].mean() - both[1].mean()) / math.hypot(*(own.std() / math.sqrt(len(own)) for own in both))
    return Row(
        f"threshold trial, {case.label}, {both[0].mean():,.0f} particles",
        f"{1e9 * mine:.0f} ns",
        f"plain C++: {1e9 * peers:,.0f} ns",
        f"{peers / mine:.1f}×",
        require(abs(z) < 4, f"mean wrapping density: z = {z:+.1f}"),
    )


def threshold_trials() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        program, source = Path(folder, "fillers"), Path(__file__).with_suffix(".cpp")
        subprocess.run(["g++", "-std=c++17", "-O3", "-march=native", "-o", program, source], check=True)
        yield from (_row(program, case) for case in _CASES)
