"""Real fillers in every simulation: own lengths and widths, curves, spheroids, cubes, mixtures and named shapes."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import circuits
import clusters
import numpy as np
import xarray as xr
from drawing import Check, Random, Runner, Section, between
from filler_cases import shape_of
from scores import Scores, scores_of, z_scores

from sweep.shapes.distributions import LAWS
from sweep.shapes.shape import Shape


def _with_own_sizes(random: Random) -> str:
    lengths = f"length_cv={between(random, 0.15, 0.55, 2)}, length_law={random.choice(LAWS)}"
    kind = random.choice(("stick", "discorectangle", "spherocylinder", "rectangle", "prolate", "measured"))
    if kind in ("stick", "measured"):
        return f"stick({lengths})" if kind == "stick" else kind
    return f"{kind}(aspect={between(random, 3, 15, 2)}, {lengths}, width_cv={between(random, 0.1, 0.4, 2)})"


def _curved(random: Random) -> str:
    curve = random.choice((f"bend={between(random, 30, 360, 2)}", f"persistence={between(random, 0.5, 10, 1)}"))
    more = random.choice(("", "", ", length_cv=0.2", ", order=0.6, alignment=gaussian"))
    return f"stick({curve}{more})" if random.uniform() < 0.7 else f"spherocylinder(aspect=12, {curve}{more})"


def _solid(random: Random) -> str:
    if (kind := random.choice(("oblate", "oblate", "prolate", "prolate", "cube", "aligned_cube"))).endswith("cube"):
        return str(kind)
    return f"{kind}(aspect={between(random, 1.5, 20, 2)}, order={random.choice((0, 0, 0.6))})"


def _mixture(random: Random) -> str:
    title = random.choice(("hybrid", "hybrid", "metallic", "unlike_only", "flat_zoo", "zoo"))
    return f"{title}(share={random.uniform(0.2, 0.8):.2f})"


def _rigid(random: Random) -> str:
    title = random.choice(("cross", "triangle", "tetrapod", "six_chords", "line_in_three"))
    return f"{title}({random.choice(('', '', 'size_sigma=0.2', 'order=0.7'))})"


def _tilted(random: Random) -> str:
    kind = random.choice(("stick(", "stick(", "ellipse(aspect=6, ", "spherocylinder(aspect=6, ", "platelet("))
    return f"{kind}order={random.uniform(0.3, 0.9):.2f}, alignment=gaussian, director={random.integers(10, 80)})"


_FAMILIES: tuple[Callable[[Random], str], ...] = (_with_own_sizes, _curved, _solid, _mixture, _rigid, _tilted)


@dataclass(frozen=True)
class Tensor:
    """The reference is the bulk of the same particles with their director along x, turned."""

    cases: list[Section]
    upright: circuits.Bulk
    director: float

    def scores(self, runner: Runner) -> Iterator[tuple[Section, Scores]]:
        upright, reference = self.upright.reference(runner.seed()), xr.Dataset()
        cosine, sine = math.cos(math.radians(self.director)), math.sin(math.radians(self.director))
        shares = {"xx": (cosine**2, sine**2), "yy": (sine**2, cosine**2), "xy": (sine * cosine, -sine * cosine)}
        for pair, (along, across) in shares.items():
            reference[f"sigma_{pair}"] = along * upright["sigma_along"] + across * upright["sigma_across"]
            errors = along * upright["sigma_along_err"], across * upright["sigma_across_err"]
            reference[f"sigma_{pair}_err"] = np.hypot(*errors)
        for number, section in enumerate(self.cases):
            case = runner.point("conductance", section, number)
            z = np.array([z_scores(case, reference, f"sigma_{pair}") for pair in shares])
            yield from ((section, own) for own in scores_of("sigma, tilted tensor", z, bool(case["caveat"].item())))


def _bulk(random: Random, seconds: float, shape: Shape) -> Iterator[Check]:
    if not shape.is_tilted:
        yield circuits.bulk(random, seconds, shape)
    elif shape.director:
        upright = circuits.bulk(random, seconds, shape_of(shape.label.rpartition(", director")[0] + ")"))
        yield Tensor([case | {"shape": shape.label} for case in upright.cases], upright, shape.director)


def fillers(random: Random, seconds: float, number: int) -> Iterator[Check]:
    """Six rounds take each family through every simulation."""

    def shape(place: int) -> Shape:
        return shape_of(_FAMILIES[(number + place) % len(_FAMILIES)](random))

    yield clusters.simulated(random, seconds, shape(0), (0.3, 0.8))
    yield clusters.threshold_of(random, seconds, shape(1))
    yield clusters.virial(random, seconds / 2, shape(2))
    yield from _bulk(random, seconds, shape(3))
    yield circuits.device(random, seconds / 2, shape(4), is_close=False)
    yield clusters.in_one_box(random, seconds / 2, shape_of(_mixture(random)))


def with_cores_and_bars(random: Random, seconds: float, number: int) -> Iterator[Check]:
    """Hard rods with widths of their own, and wires that can bridge close bars."""
    kind, aspect = random.choice(("discorectangle", "spherocylinder")), between(random, 2, 5, 2)
    label = f"{kind}(aspect={aspect}, core={random.uniform(0.2, 0.6):.2f}, length_cv=0.2, width_cv=0.15)"
    yield from clusters.of_cores(random, seconds, shape_of(label), with_threshold=number % 2 == 1)
    wires = shape_of(
        random.choice(("stick(length_cv=0.4, length_law=weibull)", "stick(bend=90, length_cv=0.3)", "cross"))
    )
    yield circuits.device(random, seconds / 2, wires, is_close=True)
