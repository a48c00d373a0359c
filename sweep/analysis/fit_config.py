"""The config of a fit for one shape: a short pilot finds densities, a box and a cPY grid that suit each other."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from sweep import recipe, references
from sweep.config import load_config
from sweep.driver.in_process import compute_here
from sweep.errors import SweepError
from sweep.methods import METHODS
from sweep.native.threads import single_threaded_blas
from sweep.shapes.shape import Shape
from sweep.sources import placement_of
from sweep.sources.base import affordable_box
from sweep.statistics import constants
from sweep.statistics.cpy_bias import HIGHEST_ORDER
from sweep.store.reading import derive_tree
from sweep.theory.cpy.model import model_for
from sweep.theory.cpy.needs import needs_of
from sweep.theory.cpy.supported import check_theory
from sweep.work import FAILED

_FAR = (0.2, 0.3, 0.4, 0.5, 0.6, 0.7)  # densities, as fractions of the threshold
_PILOT_FRACTION = 0.7
_PILOT_SEED = 0
_LENGTHS_IN_BOX = {2: 18, 3: 14}  # correlation lengths at the highest density
_SECONDS = 36  # of one core, for all simulations, by the cost model
_FAR_SHARE = 0.2  # of the trials that the densities near the threshold get
_CPY_DENSITIES = 32
_N_MAX = 8  # unless the shape needs more, or that is too dear
_CPY_SECONDS = 90  # of one core, by the cost model


class _Budget(NamedTuple):
    near: tuple[float, ...]
    """More densities, as fractions of the threshold."""
    threshold_trials: int
    pilot_particles: float
    pilot_trials: int
    most_particles: float
    trials: int | None
    """None if they follow from the time."""


_OF_IDEAL = _Budget((0.78, 0.84, 0.88, 0.91, 0.93), 400, 3e4, 40, math.inf, None)
_OF_CHAINS = _Budget((0.76, 0.81, 0.85), 8, 4e3, 4, 3e4, recipe.USUAL_CHAINS)  # too dear for boxes that reach further


def _budget(shape: Shape) -> _Budget:
    return _OF_IDEAL if placement_of(shape).is_ideal else _OF_CHAINS


def _pilot(group: str, **section: Any) -> xr.Dataset:
    tree = derive_tree(compute_here(load_config({"seed": _PILOT_SEED, group: section})))
    result = tree[group].to_dataset().isel(shape=0)
    for reason in result["reason"].values[result["status"].values == FAILED]:
        raise SweepError(f"the pilot failed: {reason}")
    return result


def _threshold(shape: Shape) -> float:
    if published := references.THRESHOLDS.get(shape.label):
        return published.value
    found = float(_pilot("threshold", shape=shape.label, trials=_budget(shape).threshold_trials)["density_c"])
    if not math.isfinite(found):
        raise SweepError(f"the pilot found no threshold for {shape.label}. Measure one with [threshold].")
    return found


def _nice(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def _n_max(shape: Shape) -> int:
    """Rods in space need a little more than their aspect, and large particles among small ones need more too."""
    if not shape.body.oriented:
        return 0
    wanted = max(_N_MAX, 5.5 * shape.typical_reach / shape.bounds.diameter)
    if shape.dimension == 3 and not shape.body.is_flat:
        wanted = max(wanted, 1.4 / max(shape.width, 1e-3))

    def seconds(n_max: int) -> float:
        needs = needs_of(shape, n_max, 1.0, 20.0, 801)
        return needs.setup_seconds + _CPY_DENSITIES * needs.solve_seconds

    n_max = min(2 * math.ceil(wanted / 2), HIGHEST_ORDER)
    while n_max > 4 and seconds(n_max) > _CPY_SECONDS:
        n_max -= 2
    return n_max


def _cpy_step(shape: Shape, n_max: int, density: float, size: float) -> float:
    """For a grid that goes on until renormalized cPY has well passed this S at this density, or as far as cPY goes."""
    if shape.dimension == 2:  # without a pole to keep clear of, a low order will do
        n_max = min(n_max, 4) if shape.sizes else 0
    solver, top = model_for(shape, n_max).solver, density
    end = np.fmin(0.99 * solver.threshold(), placement_of(shape).most_density)
    while top < end and (solution := solver.solve(top)) and density / top * (solution.size - 1) < 4 * size:
        top *= 1.03
    step = min(top, end) / _CPY_DENSITIES
    unit = 10 ** (math.floor(math.log10(step)) - 2)
    return _nice(math.floor(step / unit) * unit if top >= end else _nice(step, 2), 3)


def _trials(shape: Shape, box: float, far: list[float], near: list[float]) -> tuple[int, int]:
    if fixed := _budget(shape).trials:
        return fixed, fixed

    def seconds(densities: list[float]) -> float:
        requests = load_config({"mc": {"shape": shape.label, "box": box, "density": densities}}).requests
        return sum(METHODS["mc"].cost(request.points[0]).seconds_per_trial for request in requests)

    trials = _SECONDS / (seconds(near) + _FAR_SHARE * seconds(far))
    return max(int(_nice(_FAR_SHARE * trials, 1)), 64), max(int(_nice(trials, 2)), 64)


def fit_config(shape: Shape, name: str, say: Callable[[str], None]) -> str:
    """The commented TOML text. `name` is how the commands in its heading call the config and the store."""
    check_theory(shape)
    say(f"A short pilot for {shape.label}; the first one also compiles.")
    density_c, dimension = _threshold(shape), shape.dimension
    budget = _budget(shape)
    far, near = ([_nice(fraction * density_c, 3) for fraction in each] for each in (_FAR, budget.near))
    pilot_box = affordable_box(shape, 100, budget.pilot_particles, density_c)
    density, trials = _nice(_PILOT_FRACTION * density_c, 3), budget.pilot_trials
    pilot = _pilot("mc", shape=shape.label, density=density, box=pilot_box, trials=trials, r_max=0)
    closer = (density_c - density) / (density_c - near[-1])
    size, length = (
        pilot["S"].item() * closer ** constants.GAMMA[dimension],
        pilot["xi"].item() * closer ** (1 / constants.INVERSE_NU[dimension]),
    )
    box = _nice(_LENGTHS_IN_BOX[dimension] * length + 4 * shape.reach, 2)
    box = affordable_box(shape, box, budget.most_particles, density_c)
    (far_trials, near_trials), n_max = _trials(shape, box, far, near), _n_max(shape)
    with single_threaded_blas():
        step = _cpy_step(shape, n_max, near[-1], size)
    is_published, label = shape.label in references.THRESHOLDS, f'shape = "{shape.label}"'
    subject, option = ("A and B", "") if dimension == 2 else ("The density map", " --law pole")
    sections = [
        f"# {subject} for {shape.label}, and predictions up to its threshold, which is near {density_c:.3g}.\n"
        f"#   sweep run {name}.toml -o {name}.zarr\n#   sweep fit {name}.zarr{option}\n"
        f"#   sweep predict {name}.zarr --density {_nice(0.8 * density_c, 2):g}\n"
        "# For smaller errors, raise the trials and run it again: only the difference is computed.",
        "seed = 1",
    ]
    if not is_published:
        sections.append(f"[threshold]\n{label}")
    sections += [
        f"[[mc]]\n{label}\ndensity = {far}\nbox = {box:g}\ntrials = {far_trials}",
        f"[[mc]]   # near the threshold: clusters of about {_nice(size, 1):g} particles, with a correlation length of "
        f"{length:.2g}\n{label}\ndensity = {near}\nbox = {box:g}\ntrials = {near_trials}",
        f"[cpy]   # it spans the densities that the simulations map to\n{label}\n"
        f"density = {{ start = {step:g}, stop = {_CPY_DENSITIES * step:.6g}, step = {step:g} }}\n"
        f"n_max = {n_max}",
    ]
    return "\n\n".join(sections) + "\n"
