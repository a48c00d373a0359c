"""A trial's largest cluster, and the backbone between two of its particles."""

from typing import Any

import numpy as np
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.path import Path

from sweep.arrays import Array
from sweep.bodies.body import LENGTH
from sweep.neighbors.searches import parts_each
from sweep.observables.backbone import Backbone
from sweep.observables.snapshot import Snapshot, sides_of
from sweep.present.figures.style import COLORS, PAGE, Plot
from sweep.present.trial_bodies import Bodies, bodies_of
from sweep.shapes.labels import parse_shape

_MOST_DRAWN = 200_000
_PER_PATH = 256


def _centred(trial: Snapshot, members: Array) -> Array:
    """Positions in the x-y plane, shifted around the torus so that the members' widest gap lies at the edge."""
    points = trial.positions[:, :2].copy()
    for axis, side in enumerate(sides_of(trial)[:2]):
        along = np.sort(points[members, axis])
        gaps = np.diff(along, append=along[0] + side)
        points[:, axis] = (points[:, axis] - along[gaps.argmax()] - gaps.max() / 2) % side
    return points


def line_weight(bodies: Bodies) -> float:
    """Slender ones are seen by their edges alone."""
    is_slender = bodies.body is not None and not bodies.body.is_flat
    return 1 if is_slender and bodies.widths.sum() <= 0.05 * bodies.poses[:, LENGTH].sum() else 0.3


def add_bodies(axes: Any, polygons: Array, **look: Any) -> None:
    """In one colour. A path for each body would take seconds, so many share one."""
    if polygons.shape[1] > 2:
        polygons = np.concatenate([polygons, polygons[:, :1]], axis=1)
    codes = np.r_[Path.MOVETO, np.full(polygons.shape[1] - 1, Path.LINETO)].astype(Path.code_type)
    bundles = [polygons[start : start + _PER_PATH] for start in range(0, len(polygons), _PER_PATH)]
    paths = [Path(bundle.reshape(-1, 2), np.tile(codes, len(bundle))) for bundle in bundles]
    axes.add_collection(PathCollection(paths, **look), autolim=False)


def snapshot_plot(trial: Snapshot, backbone: Backbone) -> Plot:
    shape = parse_shape(trial.shape)
    cluster = np.flatnonzero(trial.clusters.labels == trial.clusters.labels[backbone.ends[0]])
    points = _centred(trial, cluster)
    low, high = points[cluster].min(axis=0), points[cluster].max(axis=0)
    longest = sides_of(trial)[:2].max()
    side = min(longest, max(1.06 * (high - low).max() + 2 * shape.reach, 10 * shape.unit))
    corner = np.clip((low + high - side) / 2, 0, longest - side)
    in_view = np.flatnonzero((np.abs(points - corner - side / 2) < side / 2 + shape.reach).all(axis=1))

    inner_layers = shape.inner_layers if shape.dimension == 2 else ()  # a projection would hide them

    def paint(axes: Any, members: Array, color: str, weight: float) -> None:
        look: dict[str, Any] = {"rasterized": parts_each(shape) * len(members) > 2000}
        for bodies in bodies_of(trial, members):
            width = weight * float(np.clip(24 * shape.unit / side, 0.15, 1)) * line_weight(bodies)
            outlines = bodies.outlines(points)
            fill = "none" if outlines.shape[1] == 2 else (color, 0.35 if inner_layers else 0.6)
            add_bodies(axes, outlines, facecolors=[fill], edgecolors=color, linewidths=width, **look)
            for thickness in inner_layers:
                add_bodies(axes, bodies.with_thickness(thickness).outlines(points), color=color, linewidths=0, **look)

    def draw(figure: Figure) -> None:
        left, right = figure.subplots(1, 2, sharey=True)
        if shape.dimension == 2 and parts_each(shape) * len(in_view) < _MOST_DRAWN:
            paint(left, np.setdiff1d(in_view, cluster), "#B5B5B5", 0.7)
        paint(left, cluster, "#C8102E", 1)
        paint(right, cluster, "#E2E2E2", 0.7)
        paint(right, backbone.particles, "black", 1.5)
        for k, component in enumerate(component for component in backbone.components if component.loops):
            paint(right, component.particles, COLORS[k % len(COLORS)], 1.5)
        right.plot(*points[list(backbone.ends)].T, "o", markerfacecolor="none", color="black", markersize=7)
        titles = (
            f"cluster of {len(cluster):,} particles",
            f"backbone of {len(backbone.particles):,} particles",
        )
        for axes, title in zip((left, right), titles, strict=True):
            axes.set(
                xlim=(corner[0], corner[0] + side),
                ylim=(corner[1], corner[1] + side),
                box_aspect=1,
                title=title,
                xlabel="$x / l$",
            )
        left.set_ylabel("$y / l$")

    which = "largest cluster" if len(cluster) == trial.clusters.sizes.max() else "chosen cluster"
    view = ", projected along z" if shape.dimension == 3 else ""
    caption = (
        f"Trial {trial.trial} at density {trial.density:g} in box {trial.box:g}{view}. "
        f"Left: the {which}, in red. Right: the backbone between the two circled particles. Each colour is a "
        "non-nodal component with loops; single links are black."
    )
    if inner_layers:
        caption += " Cores are solid."
    return Plot("snapshot", caption, (PAGE, 3.85), draw)
