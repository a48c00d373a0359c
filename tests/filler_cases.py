"""Real fillers, and what is known of them: exactly, from the literature, or from independent programs.

Those programs are plain C++ and NumPy, and share no code with the package. `scripts/benchmarks/fillers.cpp` is a part
of one. The tests take a few of these values cheaply, and `scripts/check-fillers` takes all with care.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

import sweep
from sweep.inputs.config_files import ConfigFiles
from sweep.inputs.shape_tables import read_shapes
from sweep.shapes.named import parse_among


def mixture(*species, **junctions):
    """From (name, shape, share) or (name, shape, share, size); the junctions' keys are like a_b."""
    rows = [dict(zip(("name", "shape", "share", "size"), own, strict=False)) for own in species]
    return {"species": rows, "junctions": {key.replace("_", "-"): value for key, value in junctions.items()}}


def _six_chords():
    angles = np.radians(30) * np.arange(6)
    steps = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]) / 6
    ends = np.cumsum(steps, axis=0)
    return np.hstack([ends - steps, ends]).tolist()


SHAPES = {
    "line": {"segments": [[0, 0, 1, 0]]},
    "line_in_three": {"segments": [[0, 0, 0.2, 0], [0.2, 0, 0.7, 0], [0.7, 0, 1, 0]]},
    "tile": {"vertices": [[0, 0], [1, 0], [1, 1], [0, 1]]},
    "die": {"vertices": list(itertools.product((0, 1), repeat=3))},
    "cross": {"segments": [[-0.5, 0, 0.5, 0], [0, -0.5, 0, 0.5]]},
    "triangle": {"vertices": [[0, 0], [1, 0], [0.5, 0.866]]},
    "tetrapod": {
        "segments": [[0, 0, 0, x / 3, y / 3, x * y / 3] for x in (-1, 1) for y in (-1, 1)] + [[0] * 6],
        "width": [0.08] * 4 + [0.3],
    },
    "six_chords": {"segments": _six_chords(), "width": 0.05},
    "measured": {"kind": "stick", "lengths": [1, 2, 2, 3, 7], "angles": [-20, 10, 30, 35, 80]},
    "hybrid": mixture(("tube", "spherocylinder(aspect=10)", 0.5), ("black", "sphere", 0.5, 0.3)),
    "dusty": mixture(("tube", "spherocylinder(aspect=60)", 0.05), ("dust", "sphere", 0.95, 0.05)),
    "twins": mixture(("a", "stick", 0.3), ("b", "stick", 0.7)),
    "unlike_only": mixture(("a", "stick", 0.5), ("b", "stick", 0.5), a_a=math.inf, b_b=math.inf),
    "partly_dead": mixture(("a", "stick", 0.6), ("b", "stick", 0.4), a_b=math.inf, b_b=math.inf),
    "metallic": mixture(("metal", "stick", 1 / 3), ("semi", "stick", 2 / 3), metal_semi=100),
    "flat_zoo": mixture(
        ("wire", "stick(persistence=2)", 0.4),
        ("flake", "triangle", 0.2, 0.7),
        ("grain", "ellipse(aspect=2, width_cv=0.2)", 0.2, 0.5),
        ("tile", "aligned_square", 0.2, 0.4),
        flake_grain=math.inf,
    ),
    "zoo": mixture(
        ("tube", "spherocylinder(aspect=12, bend=40)", 0.3),
        ("flake", "platelet(order=0.5)", 0.3, 0.8),
        ("grain", "cube", 0.2, 0.3),
        ("pod", "tetrapod", 0.1, 0.7),
        ("lens", "oblate(aspect=3)", 0.1, 0.5),
        tube_flake=10,
    ),
}
_CATALOG = read_shapes(SHAPES, ConfigFiles(None))


def shape_of(label):
    return parse_among(_CATALOG, label)


def definitions_for(*labels):
    """The [shapes] that these labels need, since one that nothing names gets a warning."""
    titles = {label.partition("(")[0] for label in labels} & SHAPES.keys()
    titles |= {own["shape"] for title in titles for own in SHAPES[title].get("species", ())} & SHAPES.keys()
    return {"shapes": {title: SHAPES[title] for title in sorted(titles)}} if titles else {}


def computed(method, shape, seed=1, **section):
    """One point's results."""
    config = {"seed": seed, method: {"shape": shape, **section}, **definitions_for(shape)}
    return sweep.compute(config)[method].to_dataset().squeeze()


class Known(NamedTuple):
    shape: str
    value: float
    error: float = 0.0
    length: float | None = None
    """If given, the value is a number density, in a unit in which the mean length is this."""

    @property
    def reduced(self):
        """The value and its error."""
        shape = shape_of(self.shape)
        factor = 1 if self.length is None else shape.measure * self.length**shape.dimension
        return factor * self.value, factor * self.error


STICKS, SQUARES, DISKS, SPHERES = 5.6372858, 0.9822723, 1.12808737, 0.341889  # see sweep/references.py
_FROM_ZERO = "length_cv=0.57735, length_law=uniform"
THRESHOLDS = [
    Known(f"stick({_FROM_ZERO})", 5.783, 0.008),
    Known("spherocylinder(aspect=20)", 18.56, 0.05, 1),
    Known(f"spherocylinder(aspect=10.5, {_FROM_ZERO})", 54.5, 0.3, 0.525),
    Known("oblate(aspect=100)", 1.856, 0.002, 1),
    Known("oblate(aspect=10)", 1.726, 0.002, 1),
    Known("oblate(aspect=2)", 1.1125, 0.0012, 1),
    Known("prolate(aspect=2)", 2.189, 0.003, 1),
    Known("prolate(aspect=10)", 13.33, 0.02, 1),
    Known("cube", 0.2441, 0.0003),
    Known("stick(bend=45)", 5.723, 0.004),
    Known("stick(bend=90)", 5.967, 0.004),
    Known("stick(bend=180)", 6.983, 0.004),
    Known("spherocylinder(aspect=21)", 16.82, 0.06, 1.05),
    Known("six_chords", 18.90, 0.08),
    Known("unlike_only", 8.231, 0.008),
    Known("hybrid(share=0)", 9.91, 0.02),
    Known("hybrid", 13.72, 0.03),
]
LIMITS = [
    Known("oblate(aspect=1)", SPHERES, 3e-6),
    Known("oblate(aspect=1000)", 1.8657, 0.0009, 1),  # the platelets'
    Known("prolate(aspect=2, order=1)", SPHERES, 3e-6),
    Known("oblate(aspect=2, order=1, director=30)", SPHERES, 3e-6),
    Known("stick(bend=360)", 4 * math.pi * DISKS),
    Known("stick(bend=1)", STICKS),
    Known("stick(persistence=10000)", STICKS),
    Known("twins", STICKS),
    Known("partly_dead", STICKS / 0.6),
    Known("line", STICKS),
    Known("line_in_three", STICKS),
    Known("tile", SQUARES),
    Known("die", 0.2441, 0.0003),
]
EXCLUDED = [
    Known("cube", 11),
    Known("die", 11),
    Known("aligned_cube", 8),
    Known("stick(bend=45)", 0.6287, 0.0004),
    Known("stick(bend=90)", 0.6064, 0.0003),
    Known("stick(bend=180)", 0.5420, 0.0002),
    Known("stick(bend=360)", 1 / math.pi),
    Known("line_in_three", 2 / math.pi),
]


class Film(NamedTuple):
    """Periodic, in box 16, with junctions of 1."""

    shape: str
    density: float
    wire_resistance: float
    value: float
    error: float
    relative_to: str = ""


FILMS = [
    Film("stick(bend=90)", 10, 0, 1.060, 0.010),
    Film("stick(bend=90)", 10, 1, 0.594, 0.006),
    Film("stick(bend=180)", 10, 0, 0.610, 0.007),
    Film("stick(bend=180)", 10, 1, 0.356, 0.004),
    Film("metallic", 10, 0, 0.221, 0.003, relative_to="stick"),
    Film("metallic", 20, 0, 0.428, 0.001, relative_to="stick"),
]


def sigma_of(film, trials):
    """With its error."""
    section = {"density": film.density, "box": 16, "wire_resistance": film.wire_resistance, "trials": trials}
    found = computed("conductance", film.shape, **section)
    if not film.relative_to:
        return float(found["sigma"]), float(found["sigma_err"])
    plain = computed("conductance", film.relative_to, **section)
    ratio = float(found["sigma"] / plain["sigma"])
    return ratio, ratio * math.hypot(*(float(own["sigma_err"] / own["sigma"]) for own in (found, plain)))
