"""A user's own particles, with their largest clusters in colour."""

from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from sweep.arrays import Array
from sweep.neighbors.own_particles import OwnParticles
from sweep.present.figures.style import COLORS, Plot
from sweep.present.trial_bodies import polygons

_MOST_DRAWN = 200_000
_LARGEST = "#C8102E"


def _outlines(sample: OwnParticles, members: Array) -> Array:
    """In the x-y plane: members × corners × 2."""
    bodies = sample.bodies
    return polygons(bodies.shape.body, bodies.centres[members], bodies.poses()[members], bodies.widths[members])


def particles_plot(sample: OwnParticles, labels: Array, title: str) -> Plot:
    """`labels` are the particles' clusters."""
    sizes = np.bincount(labels)
    pieces = labels if sample.bodies.owners is None else labels[sample.bodies.owners]
    coloured = [cluster for cluster in np.argsort(-sizes, kind="stable")[: 1 + len(COLORS[2:])] if sizes[cluster] > 1]
    rest = np.flatnonzero(~np.isin(pieces, coloured))
    layers = [
        (rest if len(rest) < _MOST_DRAWN else rest[:0], "#B5B5B5", f"the other {len(sizes) - len(coloured):,} clusters")
    ]
    for cluster, color in reversed(list(zip(coloured, (_LARGEST, COLORS[0], *COLORS[2:]), strict=False))):
        layers.append((np.flatnonzero(pieces == cluster), color, f"{sizes[cluster]:,} particles"))
    is_line = not sample.bodies.shape.bounds.across
    weight = float(np.clip(30 / max(len(pieces), 1) ** 0.5, 0.15, 1)) * (1 if is_line else 0.4)

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for members, color, label in (layer for layer in layers if len(layer[0])):
            faintness = 0.6 if sample.dimension == 2 or color != layers[0][1] else 0.15
            look: dict[str, Any] = {
                "facecolors": [(color, faintness)],
                "edgecolors": (color, 1.6 * faintness),
                "linewidths": weight,
                "label": label,
            }
            axes.add_collection(
                PolyCollection(list(_outlines(sample, members)), rasterized=len(members) > 5000, **look)
            )
        if sample.cell is not None:
            frame = (
                np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]) @ sample.cell.vectors[:2, :2]
                + sample.cell.origin[:2]
            )
            axes.plot(*frame.T, color="black", linewidth=0.6)
        axes.autoscale_view()
        axes.set(aspect="equal", xlabel="$x$", ylabel="$y$")
        axes.set_title(f"{title}, projected along z" if sample.dimension == 3 else title, parse_math=False)
        if len(pieces):
            figure.legend(loc="outside lower center", ncols=3, reverse=True)

    return Plot("particles", "The particles, with their largest clusters in colour.", (5.0, 5.4), draw)
