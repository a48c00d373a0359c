"""cPY beside a solve with more orders, classes and nodes. What has no flag must lie within the flags' tolerances."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from drawing import Random, Runner, Section, between
from scores import TOLERANCE, Scores, scores_of

from sweep.analysis.flagged import has_warning
from sweep.shapes.labels import make_shape
from sweep.statistics import constants

_KINDS = ("spherocylinder", "spherocylinder", "platelet", "stick", "ellipse", "rectangle", "disk", "sphere")
_TOLERANCES = {
    "S": constants.CPY_SIZE_TOLERANCE,
    "density_c": constants.CPY_POLE_TOLERANCE,
    "P": constants.CPY_PROFILE_TOLERANCE,
    "P_angle": constants.CPY_PROFILE_TOLERANCE,
}


@dataclass(frozen=True)
class Solves:
    reference: Section
    cases: list[Section]

    def scores(self, runner: Runner) -> Iterator[tuple[Section, Scores]]:
        better = runner.tree({"cpy": self.reference})["cpy"].to_dataset().squeeze(["shape", "n_max"], drop=True)
        for section in self.cases:
            found = runner.tree({"cpy": section})["cpy"].to_dataset().squeeze(["shape", "n_max"], drop=True)
            for density in section["density"]:
                own, best = found.sel(density=density), better.sel(density=density)
                for name, tolerance in _TOLERANCES.items():
                    with np.errstate(invalid="ignore"):
                        miss = own[name] - best[name] if name.startswith("P") else own[name] / best[name] - 1
                    z = np.ravel(3 * miss.clip(-10, 10) / tolerance)
                    if np.isfinite(z).any() and not has_warning(best, of=name):
                        largest, flagged = z[np.nanargmax(np.abs(z))], bool(has_warning(own, of=name))
                        yield from ((section, score) for score in scores_of(TOLERANCE, largest, flagged))


def solves(random: Random, seconds: float, number: int) -> Iterator[Solves]:
    kind, parameters = str(random.choice(_KINDS)), {}
    if kind in ("spherocylinder", "ellipse", "rectangle"):
        parameters["aspect"] = between(random, 1.5, 12, 2)
    twist = random.uniform(0, 1.5 if kind in ("spherocylinder", "platelet") else 1)
    if twist < 0.4:
        parameters["size_sigma"] = between(random, 0.1, 1 if kind in ("disk", "sphere") else 0.5, 2)
    elif twist < 1:
        parameters |= {"size_ratio": between(random, 1.5, 8, 2), "large_fraction": between(random, 0.005, 0.5, 1)}
    shape = make_shape(kind, parameters)
    highest = (2 if shape.dimension == 2 else 1.2) * shape.density_scale
    section = {"shape": shape.label, "density": [between(random, 0.2 * highest, highest) for _ in range(4)], "r_max": 2}
    cases = [section | {"n_max": n_max} for n_max in ((0, 2, 4) if shape.body.oriented else (0,))]
    better = {"n_max": 10} if shape.size_sigma else {"n_max": 16}
    yield Solves(section | better | {"resolution": 1.3 if shape.body.oriented else 2}, cases)
