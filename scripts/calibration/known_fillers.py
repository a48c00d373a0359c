"""Real fillers beside the values in tests/filler_cases.py and film_cases.py, and curves with more segments."""

import argparse
import math
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import filler_cases
import film_cases
from filler_cases import Film, Known, computed, definitions_for, shape_of

from sweep import recipe
from sweep.config import load_config
from sweep.methods import METHODS
from sweep.present.grid import Grid, with_error
from sweep.statistics import segment_bias
from sweep.statistics.estimates import Measured

Row = tuple[list[str], bool]
_MOST_Z = 3.5
# shape: the threshold's box, and the density and the box for S and for sigma
_CURVES = {
    "stick(persistence=0.5)": (12, (5.5, 32), (14, 10)),
    "stick(persistence=5)": (12, (4.4, 32), (11, 10)),
    "spherocylinder(aspect=20, persistence=0.5)": (3, (0.027, 6), (0.08, 3)),
    "spherocylinder(aspect=20, bend=180)": (3, (0.027, 6), (0.08, 3)),
}
_FINENESS = (0.25, 0.5, 1, 2)  # times the usual number of segments


def _within(seconds: float, method: str, label: str, **section: Any) -> dict[str, Any]:
    """The section, with as many trials as the cost model allows."""
    requests = load_config({method: {"shape": label, **section}, **definitions_for(label)}).requests
    cost = sum(METHODS[method].cost(point).seconds_per_trial for request in requests for point in request.points)
    return section | {"trials": max(int(seconds / cost), 100)}


def _compared(cells: list[str], found: tuple[float, float], known: tuple[float, float]) -> Row:
    z = (found[0] - known[0]) / math.hypot(found[1], known[1], 1e-9)
    stated = with_error(*known) if known[1] else f"{known[0]:.6g}"
    return [*cells, with_error(*found), stated, f"{z:+.1f}"], abs(z) < _MOST_Z


def _threshold(known: Known, seconds: float) -> Row:
    shape = shape_of(known.shape)
    spacing = (shape.measure / known.reduced[0]) ** (1 / shape.dimension)
    smallest = max(3 * shape.reach, (30 if shape.dimension == 2 else 10) * spacing)
    section = _within(seconds, "threshold", known.shape, box=[round(smallest * 1.5**k, 1) for k in range(3)])
    found = computed("threshold", known.shape, **section)
    value = float(found["density_c"]), float(found["density_c_err"])
    return _compared([known.shape, f"threshold {found['flags'].item()}"], value, known.reduced)


def _excluded(known: Known, seconds: float) -> Row:
    found = computed("virial", known.shape, samples=1e5 * seconds).isel(order=0)
    return _compared([known.shape, "excluded"], (float(found["C"]), float(found["C_err"])), known.reduced)


def _film(film: Film, seconds: float) -> Row:
    what = f"sigma at {film.density}, wires of {film.wire_resistance}"
    found = filler_cases.sigma_of(film, max(int(10 * seconds), 30))
    return _compared([film.shape, what], found, (film.value, film.error))


def _film_model(case: film_cases.Case, seconds: float) -> Row:
    labels = dict(case.section)
    cells = [labels.pop("shape"), f"{case.variable} at {', '.join(f'{key} {value}' for key, value in labels.items())}"]
    return _compared(cells, film_cases.found_for(case, max(int(20 * seconds), 30)), (case.value, case.error))


def _stacked_contacts(density: float, seconds: float) -> Row:
    section = _within(seconds / 4, "mc", film_cases.STACKED, density=density, box=32, r_max=0)
    found = computed("mc", film_cases.STACKED, **section)
    ours = float(found["contacts"]), float(found["contacts_err"])
    return _compared([film_cases.STACKED, f"contacts at {density}"], ours, film_cases.STACKED_CONTACTS[density])


def _stacked_threshold(known: tuple[float, float], seconds: float) -> Row:
    found = computed("threshold", film_cases.STACKED, **_within(seconds, "threshold", film_cases.STACKED, box=[16, 32]))
    return _compared(
        [film_cases.STACKED, "threshold"], (float(found["density_c"]), float(found["density_c_err"])), known
    )


def _with_segments(label: str, fineness: float, seconds: float) -> tuple[int, list[Measured], list[float]]:
    """Their number; the threshold of one box, S and sigma; and the bounds that their flags would state.

    It changes the recipe, so it needs a process of its own.
    """
    wanted = shape_of(label).wanted_segments
    recipe.SEGMENTS_OF_CHAINS *= fineness
    recipe.ARC_TURN_PER_SEGMENT /= fineness
    shape, (box, for_size, for_sigma) = shape_of(label), _CURVES[label]
    shift = segment_bias.density_shift(shape) * (wanted / shape.wanted_segments) ** segment_bias.constants.SEGMENT_POWER

    def run(method: str, **section: Any) -> Any:
        return computed(method, label, round(100 * fineness), **_within(seconds, method, label, **section))

    wrapping = run("threshold", box=box).sel(direction="x")
    clusters = run("mc", density=for_size[0], box=for_size[1], r_max=0)
    circuits = run("conductance", density=for_sigma[0], box=for_sigma[1], wire_resistance=1)
    found = [_half_wrapping(wrapping)]
    found += [
        Measured(float(own[name]), float(own[f"{name}_err"])) for own, name in ((clusters, "S"), (circuits, "sigma"))
    ]
    of_sigma = float(circuits["sigma_spread"] / circuits["sigma"]) * math.sqrt(shape.particles(*for_sigma))
    sensitivities = (1, segment_bias.size_sensitivity(found[1].value, shape.dimension), of_sigma)
    return shape.segment_count, found, [shift * sensitivity for sensitivity in sensitivities]


def _half_wrapping(curve: Any) -> Measured:
    """The density at which half of the trials wrap along x."""
    densities, shares, errors = (curve[name].values for name in ("wrapping_density", "wrapping", "wrapping_err"))
    above = int((shares > 0.5).argmax())
    slope = (shares[above] - shares[above - 1]) / (densities[above] - densities[above - 1])
    return Measured(densities[above] - (shares[above] - 0.5) / slope, errors[above] / slope)


def _segment_rows(pool: ProcessPoolExecutor, seconds: float) -> Iterator[Row]:
    """Each must lie within its bounds of the finest."""
    jobs = {label: [pool.submit(_with_segments, label, own, seconds) for own in _FINENESS] for label in _CURVES}
    for label, own_jobs in jobs.items():
        _, finest, _ = own_jobs[-1].result()
        for fineness, job in zip(_FINENESS, own_jobs, strict=True):
            count, found, bounds = job.result()
            holds = all(
                abs(own.value - best.value) < bound * best.value + _MOST_Z * math.hypot(own.error, best.error)
                for own, best, bound in zip(found, finest, bounds, strict=True)
            )
            cells = [label, f"{count} (usual)" if fineness == 1 else str(count), *(with_error(*own) for own in found)]
            yield [*cells, ", ".join(f"{bound:.2%}" for bound in bounds)], holds


_PARTS: dict[str, tuple[Callable[..., Row], list[Any]]] = {
    "thresholds": (_threshold, filler_cases.THRESHOLDS),
    "limits": (_threshold, filler_cases.LIMITS),
    "excluded": (_excluded, filler_cases.EXCLUDED),
    "films": (_film, filler_cases.FILMS),
    "film-models": (_film_model, film_cases.FILMS),
    "stacked-contacts": (_stacked_contacts, list(film_cases.STACKED_CONTACTS)),
    "stacked-threshold": (_stacked_threshold, [film_cases.STACKED_THRESHOLD]),
}


def _print(header: list[str], rows: list[Row]) -> bool:
    print(Grid([*header, ""], [[*cells, "" if holds else "FAILED"] for cells, holds in rows]).text(), flush=True)
    return all(holds for _, holds in rows)


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/check-fillers", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(_PARTS)} and segments (default: all)")
    parser.add_argument("--seconds", type=float, default=60, help="estimated work for each value (default: 60)")
    options, passed = parser.parse_args(), True
    if unknown := set(options.parts) - {*_PARTS, "segments"}:
        parser.error(f"there is no part {unknown.pop()}")
    for part in options.parts or [*_PARTS, "segments"]:
        with ProcessPoolExecutor(max_tasks_per_child=1) as pool:
            if part == "segments":
                header = ["shape", "segments", "half wrap at", "S", "sigma", "their bounds"]
                passed &= _print(header, list(_segment_rows(pool, options.seconds)))
            else:
                check, cases = _PARTS[part]
                rows = list(pool.map(check, cases, [options.seconds] * len(cases)))
                passed &= _print(["shape", "quantity", "ours", "known", "z"], rows)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
