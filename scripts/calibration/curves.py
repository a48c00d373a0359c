"""[curve]: its means against those of [mc], and what is derived from several of its densities."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr
from analyses import Exponents, exponent_cases
from clusters import box_for
from drawing import BETTER, Random, Runner, Section, any_shape, between, config_of, rough_threshold, trials_in
from scores import RARE, Scores, scores_of, z_scores

from sweep.analysis.peaks import susceptibility_peak
from sweep.shapes.labels import parse_shape
from sweep.statistics.flags import Code
from sweep.statistics.jackknife import standard_error

_IN_TURN = (
    "stick(placement=stacked)",
    "disk(core=0.5, placement=sequential)",
    "sphere(core=0.4, placement=sequential)",
)
_WIDENED = 0.03  # the relative error from which rare events widen it on purpose


def _rise(curve: xr.Dataset, place: int) -> tuple[float, float]:
    """Of the largest cluster's share to the next density, with its error by the jackknife."""
    pair = curve.isel(density=[place, place + 1])
    replicates = pair["largest_fraction_jackknife"].diff("density").dropna("batch").values.ravel()
    return pair["largest_fraction"].diff("density").item(), float(standard_error(replicates))


@dataclass(frozen=True)
class Curves:
    """All in one box. One density of each is scored, as its others are not independent."""

    cases: list[Section]
    reference: Section
    place: int

    def scores(self, runner: Runner) -> Iterator[tuple[Section, Scores]]:
        def curve(section: Section, *number: int) -> xr.Dataset:
            return runner.tree(config_of("curve", section), *number)["curve"].to_dataset().squeeze(["shape", "box"])

        density, better = self.reference["density"][self.place], curve(self.reference)
        mc = runner.point("mc", self.reference | {"density": density, "r_max": 0})
        for number, section in enumerate(self.cases):
            yield from ((section, score) for score in self._of_case(curve(section, number), better, mc))

    def _of_case(self, case: xr.Dataset, better: xr.Dataset, mc: xr.Dataset) -> Iterator[Scores]:
        point = case.isel(density=self.place)
        flagged = bool(
            {Code.FEW_TRIALS, Code.HEAVY_TAIL, Code.RARE_LARGE_PARTICLES} & set(point["flags"].item().split())
        )
        for name in ("S", "largest_fraction", "wrapping", "contacts", "S_finite", "strength", "susceptibility"):
            reference = mc if name in mc else better.isel(density=self.place)
            expected = reference[f"{name}_err"] * np.sqrt(reference["trials"] / point["trials"])
            size = np.minimum(reference[name], 1 - reference[name]) if name == "wrapping" else reference[name]
            quantity = f"curve: {name}" if expected < _WIDENED * size else RARE
            yield from scores_of(quantity, z_scores(point, reference, name), flagged)
        (rise, error), (known, known_error) = _rise(case, self.place), _rise(better, self.place)
        yield from scores_of("curve: a difference", (rise - known) / np.hypot(error, known_error), flagged)
        if (peak := susceptibility_peak(case)) and (true_peak := susceptibility_peak(better)):
            yield from scores_of("curve: peak", (peak.value - true_peak.value) / peak.error, False)


def curves(random: Random, seconds: float, number: int) -> Iterator[Curves | Exponents]:
    shape = parse_shape(str(random.choice(_IN_TURN))) if number % 4 == 3 else any_shape(random, broadest=0.25)
    density_c = rough_threshold(shape)
    box = box_for(shape, density_c, between(random, 100, 2000))
    densities = [float(f"{share * density_c:.4g}") for share in np.arange(0.3, 1.35, between(random, 0.015, 0.05))]
    common = {"shape": shape.label, "box": box, "density": densities}
    most = max(trials_in(seconds / BETTER, "curve", common | {"density": densities[-1]}), 200)
    cases = [common | {"trials": round(between(random, most / 5, most))} for _ in range(8)]
    yield Curves(
        cases, common | {"trials": BETTER * most}, int(random.integers(len(densities) // 3, len(densities) - 4))
    )
    if number % 2 == 0:
        yield Exponents([_around(random, case) for case in exponent_cases(random, seconds / 2)], "curve")


def _around(random: Random, case: Section) -> Section:
    """With densities to either side of the threshold, which moves to the key `at`."""
    step, offset = between(random, 0.003, 0.015), random.uniform(0.1, 0.9)
    densities = [float(f"{case['density'] * (1 + step * (k + offset)):.8g}") for k in range(-3, 3)]
    return {key: case[key] for key in ("shape", "box", "trials")} | {"density": densities, "at": case["density"]}
