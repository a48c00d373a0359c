"""Clusters of particles that come in random order, beside OVITO's cluster analysis on one core."""

from collections.abc import Iterator

import numpy as np
from measuring import Row, best_in_turns, require, seconds
from ovito_peer import Ovito

import sweep
from sweep.references import THRESHOLDS
from sweep.shapes.labels import parse_shape

_COUNT = 100_000


def _beside_ovito(label: str) -> Row:
    shape = parse_shape(label)
    box = (_COUNT / shape.particles(THRESHOLDS[label].value, 1)) ** (1 / shape.dimension)
    centres = np.random.default_rng(1).uniform(0, box, (_COUNT, shape.dimension))
    ovito, labels = Ovito(centres, box), sweep.find_clusters(label, centres, box=box).labels
    mine, peers = best_in_turns(
        15, lambda: seconds(lambda: sweep.find_clusters(label, centres, box=box)), ovito.seconds
    )
    splits = ovito.differences(labels)
    return Row(
        f"`find_clusters`, 10⁵ {label}s",
        f"{1e9 * mine / _COUNT:.0f} ns",
        f"OVITO: {1e9 * peers / _COUNT:.0f} ns",
        f"{peers / mine:.1f}×",
        require(not splits, f"{splits} of {len(set(labels)):,} clusters differ"),
    )


def _uneven() -> Iterator[Row]:
    for count in (_COUNT // 10, _COUNT):
        random = np.random.default_rng(1)
        side = (count / 0.65) ** (1 / 3)
        even, axes, first = random.uniform(0, side, (count, 3)), random.normal(size=(count, 3)), np.arange(count) == 0
        cases = {
            "spheres and a distant stray": ("sphere", even + 1e9 * first[:, None], None, None, 1),
            "spheres in one clump": ("sphere", even / side, None, None, 1),
            "spheres and a giant": ("sphere", even, None, side, np.where(first, side / 2, 1)),
            "sticks": ("stick", even[:, :2] / side * (count / 5.6) ** 0.5, axes[:, :2], None, 1),
            "rods of aspect 100": ("spherocylinder(aspect=100)", even / 4.9, axes, None, 1),
        }
        for name, (*arguments, sizes) in cases.items():
            best = min(seconds(lambda: sweep.find_clusters(*arguments, sizes=sizes)) for _ in range(3))  # noqa: B023
            yield Row(f"`find_clusters`, {count:,} {name}", f"{1e9 * best / count:,.0f} ns")


def clusters() -> Iterator[Row]:
    yield from map(_beside_ovito, ("disk", "sphere"))
    yield from _uneven()
