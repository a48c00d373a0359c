"""What is fitted to several points of a store: critical exponents, predictions, and the pole law."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr
from drawing import BETTER, Random, Runner, Section, between, trials_in
from scores import Scores, scores_of, z_scores

import sweep
from sweep import references
from sweep.shapes.labels import parse_shape

# β/ν and γ/ν: exact in 2D, and in 3D from d_f = 2.52295(15) of Wang et al., Phys. Rev. E 87, 052107.
_EXPONENTS = {2: (5 / 48, 43 / 24), 3: (0.47705, 2.0459)}
_FRACTIONS = (0.1, 0.15, 0.2, 0.3, 0.35, 0.4, 0.5, 0.55, 0.6, 0.65, 0.7, 0.73, 0.76, 0.79, 0.82)  # of the threshold
_PREDICTED = {"stick": (110, 11.0), "disk": (220, 3.0), "square": (230, 2.6), "sphere": (56, 0.48)}  # box; cPY's end
_MAPPED = {  # roughly the threshold; box; cPY's end; n_max
    "platelet": (1.87, 30, 2.2, 4),
    "stick(size_sigma=0.3)": (5.6, 130, 11.0, 4),
    "spherocylinder(aspect=5)": (0.146, 22, 0.162, 8),
    "sphere(size_sigma=0.3)": (0.35, 70, 0.47, 0),
    "spherocylinder(aspect=20)": (0.036, 12, 0.033, 8),
    "disk(size_ratio=3, large_fraction=0.1)": (1.2, 300, 3.0, 0),
}
_DISTANCES = [1.45, 2.45, 4.95]


@dataclass(frozen=True)
class Exponents:
    cases: list[Section]
    """The threshold is their `at`, or else their density."""
    method: str = "mc"

    def scores(self, runner: Runner) -> Iterator[tuple[Section, Scores]]:
        for number, section in enumerate(self.cases):
            tree = runner.tree({self.method: {key: own for key, own in section.items() if key != "at"}}, number)
            found = sweep.exponents(tree, density_c=section.get("at", section["density"]))
            quantity = "exponents" if self.method == "mc" else f"{self.method}: exponents"
            known = _EXPONENTS[parse_shape(section["shape"]).dimension]
            for name, exact in zip(("beta_over_nu", "gamma_over_nu"), known, strict=True):
                z = (found[name] - exact) / found[f"{name}_err"]
                yield from ((section, score) for score in scores_of(quantity, z, bool(found.attrs["warnings"])))


def exponents(random: Random, seconds: float, number: int) -> Iterator[Exponents]:
    yield Exponents(exponent_cases(random, seconds))


def exponent_cases(random: Random, seconds: float) -> list[Section]:
    label = str(random.choice([*references.THRESHOLDS, "sphere", "parallel"]))
    density_c = references.THRESHOLDS["aligned_square" if label == "parallel" else label].value
    shape = parse_shape(f"rectangle(aspect={between(random, 1.5, 10, 2)}, order=1)" if label == "parallel" else label)
    cases = []
    for _ in range(6):
        smallest = between(random, 3, 12 if shape.dimension == 2 else 5) * shape.reach
        boxes = [round(smallest * random.uniform(1.5, 2) ** k, 1) for k in range(random.choice([3, 4]))]
        case = {"shape": shape.label, "density": density_c, "box": boxes, "r_max": 0}
        cases.append(
            case | {"trials": max(round(random.uniform(0.3, 1) * trials_in(seconds / BETTER, "mc", case)), 32)}
        )
    return cases


@dataclass(frozen=True)
class Predictions:
    """Each case fits a few densities of one run, and predicts others, whose trials it has not seen."""

    config: Section
    cases: list[Section]

    def scores(self, runner: Runner) -> Iterator[tuple[Section, Scores]]:
        tree = runner.tree(self.config)
        mc = tree["mc"].to_dataset().load()
        for case in self.cases:
            groups = {node.path: node.to_dataset() for node in tree.subtree} | {"/mc": mc.sel(density=case["fitted"])}
            try:
                with warnings.catch_warnings(action="ignore"):  # they repeat the caveats
                    predicted = sweep.fit(xr.DataTree.from_dict(groups)).predict(case["predicted"]).sel(r=_DISTANCES)
            except sweep.InputError:  # the box spoils too many of these densities
                continue
            for density in case["predicted"]:
                own, simulated = predicted.sel(density=density), mc.sel(density=density, r=_DISTANCES).squeeze()
                for name in () if simulated["box_too_small"] or simulated["caveat"].item() else ("S", "xi", "P"):
                    found = scores_of(f"predicted {name}", z_scores(own, simulated, name), bool(own["caveat"].item()))
                    yield from ((case, score) for score in found)


def predictions(random: Random, seconds: float, number: int) -> Iterator[Predictions]:
    label = list(_PREDICTED)[number % len(_PREDICTED)]
    (box, end), density_c = _PREDICTED[label], references.THRESHOLDS[label].value
    densities = [float(f"{fraction * density_c:.3g}") for fraction in _FRACTIONS]
    mc = {"shape": label, "density": densities, "box": box, "r_max": 10}
    cpy = {"shape": label, "density": np.linspace(end / 30, end, 30).round(6).tolist(), "r_max": 10}
    config = {"mc": mc | {"trials": max(trials_in(seconds, "mc", mc), 40)}, "cpy": cpy}
    yield Predictions(config, _splits(random, seconds, label, densities))


def _splits(random: Random, seconds: float, label: str, densities: list[float]) -> list[Section]:
    cases = []
    for _ in range(math.ceil(1 + seconds)):
        shuffled, count = random.permutation(densities).tolist(), random.choice([3, 3, 4, 5, 7, 10])
        cases.append({"shape": label, "fitted": sorted(shuffled[:count]), "predicted": sorted(shuffled[count:][:3])})
    return cases


@dataclass(frozen=True)
class PoleLaw:
    """b from few trials, beside b from many at the same densities."""

    config: Section
    cases: list[Section]

    def scores(self, runner: Runner) -> Iterator[tuple[Section, Scores]]:
        tree = runner.tree(self.config)
        reference, theory = sweep.fit(tree, law="pole"), tree["cpy"].to_dataset()
        for number, section in enumerate(self.cases):
            groups = {"mc": runner.tree({"mc": section}, number)["mc"].to_dataset(), "cpy": theory}
            fit = sweep.fit(xr.DataTree.from_dict(groups), law="pole")
            z = (fit.b - reference.b) / math.hypot(fit.b_err, reference.b_err)
            yield from ((section, score) for score in scores_of("b of the pole law", z, bool(fit.left_out)))


def maps(random: Random, seconds: float, number: int) -> Iterator[Predictions | PoleLaw]:
    """Bodies of revolution and disperse sizes. Their thresholds are measured, so these have errors too."""
    label = list(_MAPPED)[number % len(_MAPPED)]
    rough_threshold, box, end, n_max = _MAPPED[label]
    densities = [float(f"{fraction * rough_threshold:.3g}") for fraction in _FRACTIONS]
    mc = {"shape": label, "density": densities, "box": box, "r_max": 10}
    cpy = {"shape": label, "density": np.linspace(end / 24, end, 24).round(6).tolist(), "r_max": 10, "n_max": n_max}
    config = {"mc": mc | {"trials": max(trials_in(seconds, "mc", mc), 32)}, "cpy": cpy}
    yield Predictions(
        config | {"threshold": {"shape": label, "trials": 200}}, _splits(random, seconds, label, densities)
    )

    mc = {"shape": "sphere", "density": [0.08, 0.14, 0.19, 0.23], "box": 20, "r_max": 4}
    cpy = {"shape": "sphere", "density": np.linspace(0.02, 0.4, 20).round(6).tolist(), "r_max": 4}
    cases = [mc | {"trials": int(random.integers(32, 64))} for _ in range(6)]
    yield PoleLaw({"mc": mc | {"trials": 64 * BETTER}, "cpy": cpy}, cases)
