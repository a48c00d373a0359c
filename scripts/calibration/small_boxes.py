"""Thresholds in space from boxes of a few particle lengths, where the bound on their shift matters most."""

from collections.abc import Iterator

import clusters
from drawing import Random, Renamed, Section, between, trials_in

from sweep.shapes.labels import make_shape
from sweep.shapes.shape import Shape


def _ideal_shape(random: Random) -> Shape:
    kind = str(random.choice(("spherocylinder", "spherocylinder", "prolate", "oblate", "platelet", "cube", "sphere")))
    parameters = {}
    if kind == "spherocylinder":
        parameters["aspect"] = between(random, 2, 200, 2)
    elif kind in ("prolate", "oblate"):
        parameters["aspect"] = between(random, 1.5, 30, 2)
    if parameters.get("aspect", 1) < 20 and random.uniform() < 0.3:
        parameters["size_sigma"] = between(random, 0.1, 0.25, 2)
    return make_shape(kind, parameters)


def _hard_rods(random: Random, placement: str) -> Shape:
    parameters = {"aspect": between(random, 2, 12, 2), "core": round(random.uniform(0.3, 0.75), 2)}
    return make_shape("spherocylinder", parameters | {"placement": placement})


def _system(random: Random, seconds: float, shape: Shape, least_trials: int) -> Renamed:
    def section(reaches: list[float], seconds: float) -> Section:
        boxes = [round(max(count * shape.typical_reach, 0.96 * count * shape.reach), 2) for count in reaches]
        chosen = {"shape": shape.label, "box": boxes}
        return chosen | {"trials": max(least_trials, trials_in(seconds, "threshold", chosen))}

    cases = []
    for _ in range(4):
        smallest = between(random, 2.2, 2.6)
        cases.append(section([smallest * 1.3**k for k in range(random.choice([2, 3]))], seconds / 12))
    return Renamed(clusters.System("threshold", cases, section([4.5, 6], seconds)), "small boxes")


def small_boxes(random: Random, seconds: float, number: int) -> Iterator[Renamed]:
    yield _system(random, seconds, _ideal_shape(random), least_trials=100)
    if number % 3 == 1:
        yield _system(random, seconds, _hard_rods(random, "sequential"), least_trials=100)
    elif number % 3 == 2:
        yield _system(random, seconds, _hard_rods(random, "equilibrium"), least_trials=32)
