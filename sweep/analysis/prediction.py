"""Predictions below the threshold: cPY at the renormalized density, calibrated by the simulations of the fit.

If P(r) at ρ is cPY's at ρ_PY, then S = 1 + (ρ/ρ_PY)(S_cPY - 1), and ξ² follows from the same P.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy
import xarray as xr

from sweep.analysis.calibration import Calibration, Map, Theory, depth, gap_weights
from sweep.analysis.misfit import NODES_IN_BIN, bin_means, relative_misfit, ripple
from sweep.arrays import Array
from sweep.errors import InputError, SweepError
from sweep.grid.binning import angle_centres, distance_nodes
from sweep.grid.table import CAVEAT
from sweep.inputs.fields import expand_range, named, number, rounded
from sweep.native.threads import single_threaded_blas
from sweep.shapes.shape import Shape
from sweep.statistics import constants
from sweep.statistics.estimates import LENGTH_UNIT
from sweep.theory.cpy.model import Model, model_for
from sweep.theory.cpy.needs import needs_of
from sweep.theory.cpy.solver import Solution

_MOST_DENSITIES = 2000
_CURVE_POINTS = 100
_STEP = 1e-3  # in ln ρ_PY, for slopes
_R_MAX, _R_STEP, _ANGLE_STEP = 20.0, 0.025, 9.0
_VARIABLES = {
    "density_PY": ("cPY density whose P(r) is that of the real system", "1"),
    "S": ("mean cluster size", "1"),
    "xi": ("second-moment correlation length, √(⟨r²⟩/2d)", LENGTH_UNIT),
    "P": ("pair connectedness", "1"),
    "P_angle": ("pair connectedness, averaged over the angle bin", "1"),
}


@dataclass(frozen=True)
class Evidence:
    """What a prediction rests on. `simulated` is [mc] at the mapping's densities, unless the data were a user's own."""

    shape: Shape
    n_max: int
    mapping: xr.Dataset
    density_c: float
    density_c_err: float
    pole: float
    simulated: xr.Dataset | None
    doubts: Sequence[str]


class Predictor:
    def __init__(self, evidence: Evidence) -> None:
        self._evidence, self._shape = evidence, evidence.shape
        mapping = evidence.mapping.groupby("density").mean()
        self._law = Map(mapping["density"].values, mapping["density_PY"].values, evidence.density_c, evidence.pole)
        self._matched_errors = (mapping["density_PY_err"] / mapping["density_PY"]).values
        self._solutions: dict[float, Solution | None] = {}
        mc = evidence.simulated
        self._angles = mc.sizes["angle"] if mc is not None and mc.sizes["r"] else round(90 / _ANGLE_STEP)

    def predict(self, density: Array, with_profiles: bool = True) -> xr.Dataset:
        """Along `density`, in the order given."""
        self._check(density)
        with single_threaded_blas():
            calibration, theory = self._calibration, self._theory(density)
            logs = calibration.values(theory)
            errors = np.hypot(calibration.statistical_errors(theory), calibration.model_errors(density))
            assumed = (
                constants.UNCALIBRATED_ERROR * depth(density, self._law.density_c)[:, None] * ~calibration.is_calibrated
            )
            errors[:, 1:] = np.hypot(errors[:, 1:], np.hypot(assumed, theory.slopes * errors[:, :1] * (assumed > 0)))
            values = np.exp(logs)
            found = {
                name: (("density",), values[:, k] + (name == "S"), values[:, k] * errors[:, k])
                for k, name in enumerate(("density_PY", "S", "xi"))
            }
            profiles = self._profiles(theory, errors[:, 0]) if with_profiles else {}
        return self._labelled(density, {**found, **profiles})

    @property
    def seconds(self) -> float:
        """Roughly what it takes before its first prediction."""
        needs = needs_of(self._shape, self._evidence.n_max, 1.0, 0.0, 0)
        return needs.setup_seconds + 2 * len(self._law.density) * needs.solve_seconds

    def size_curve(self) -> xr.Dataset:
        """For figures: S with its error, interpolated from 0 to the highest simulated density."""
        own, density_c = self._law.density, self._law.density_c
        at = self.predict(own, with_profiles=False)
        depths = np.append(0, depth(own, density_c))
        smooth = np.linspace(0, depths[-1], _CURVE_POINTS)
        size = np.exp(scipy.interpolate.CubicSpline(depths, np.append(0, np.log(at["S"].values)))(smooth))
        error = size * np.interp(smooth, depths, np.append(0, (at["S_err"] / at["S"]).values))
        return xr.Dataset(
            {"S": ("density", size), "S_err": ("density", error)}, {"density": -np.expm1(-smooth) * density_c}
        )

    def pair_curve(self, density: float) -> xr.DataArray | None:
        """For figures: P(r), within the simulated densities."""
        if not self._law.density[0] <= density <= self._law.density[-1]:
            return None
        try:
            r, solution = distance_nodes(_R_MAX, 2 * _R_STEP), self._solve(float(self._law(np.array([density]))[0]))
        except SweepError:
            return None
        return xr.DataArray(self._model.profiles(solution, r)["P"], {"r": r})

    @property
    def _model(self) -> Model:
        return model_for(self._shape, self._evidence.n_max)

    def _check(self, density: Array) -> None:
        density_c = self._law.density_c
        if not 0 < len(density) <= _MOST_DENSITIES:
            raise InputError(f"give from 1 to {_MOST_DENSITIES:,} densities to predict at, not {len(density):,}.")
        for value in density[~(density >= 1e-9 * density_c)]:
            raise InputError(f"a density to predict at must be positive, and at least 1e-9 ρ_c; not {value:g}.")
        for value in density[density >= density_c]:
            raise InputError(
                f"density {value:g} is not below ρ_c = {density_c:.6g}, and the map holds only there. Above it, "
                "simulate with [mc], which gives S_finite and strength."
            )

    def _solve(self, density_py: float) -> Solution:
        if density_py > 0 and density_py not in self._solutions:
            self._solutions[density_py] = self._model.solver.solve(density_py)
        if (solution := self._solutions.get(density_py)) is None:
            raise SweepError(f"cPY has no solution at {density_py:g}.")
        return solution

    def _logs(self, density: float, density_py: float) -> Array:
        """ln(S - 1) and ln ξ. Here ξ² = ρ ∫r²P / (2d S)."""
        solution, equations = self._solve(density_py), self._model.equations
        excess = density / density_py * (solution.size - 1)
        spread = density / self._shape.measure * equations.second_moment(solution.direct, density_py)
        return np.array([math.log(excess), math.log(spread / (1 + excess) / (2 * self._shape.dimension)) / 2])

    def _theory(self, density: Array) -> Theory:
        density_py, rows = self._law(density), []
        for own, mapped in zip(density.tolist(), density_py.tolist(), strict=True):
            try:
                rows.append([self._logs(own, mapped * factor) for factor in (1, 1 - _STEP)])
            except (SweepError, ValueError):
                raise InputError(
                    f"at density {own:.10g} the law gives ρ_PY = {mapped:.4g}, where cPY has no usable solution. "
                    "Choose a density nearer to the simulated ones."
                ) from None
        values, lower = np.swapaxes(rows, 0, 1)
        return Theory(density, density_py, values, (values - lower) / _STEP)

    @functools.cached_property
    def _calibration(self) -> Calibration:
        mc, (simulated, errors) = self._evidence.simulated, np.full((2, len(self._law.density), 2), np.nan)
        for column, (name, offset) in enumerate((("S", 1), ("xi", 0))):
            if mc is not None and name in mc:
                excess = (mc[name] - offset).where(mc[name] > offset).values
                simulated[:, column], errors[:, column] = np.log(excess), mc[f"{name}_err"].values / excess
        errors = np.column_stack([self._matched_errors, errors])
        return Calibration(self._law, self._theory(self._law.density), simulated, errors, self._evidence.density_c_err)

    def _profiles_at(self, density_py: float, r: Array) -> dict[str, Array]:
        return self._model.profiles(self._solve(density_py), r, self._angles)

    def _profiles(self, theory: Theory, mapping_errors: Array) -> dict[str, tuple[tuple[str, ...], Array, Array]]:
        """Their errors are what ρ_PY's does to them, and how far cPY misses the simulations on either side."""
        r, misfits = distance_nodes(_R_MAX, _R_STEP), self._misfits
        at, lower = (
            [self._profiles_at(mapped * factor, r) for mapped in theory.density_py.tolist()]
            for factor in (1, 1 - _STEP)
        )
        own_depths, depths = (depth(each, self._law.density_c) for each in (self._law.density, theory.density))
        result = {}
        for name, dims in [("P", ("r",)), ("P_angle", ("r", "angle"))][: 1 + self._shape.body.oriented]:
            values, below = (np.array([row[name] for row in rows]) for rows in (at, lower))
            errors = np.abs(values - below).T / _STEP * mapping_errors
            if name in misfits:
                between = scipy.interpolate.make_interp_spline(own_depths, misfits[name], k=1)
                misfit = between(np.clip(depths, own_depths[0], own_depths[-1])).T * np.maximum(
                    depths / own_depths[-1], 1
                )
                errors = np.hypot(errors, misfit * np.minimum(np.abs(values), 1).T)
            errors = np.maximum(errors.T, ripple(values))
            errors[:, r < self._shape.sure_reach] *= 0
            result[name] = ("density", *dims), np.clip(values, 0, 1), errors
        return result

    @functools.cached_property
    def _misfits(self) -> dict[str, Array]:
        """Relative to cPY: simulated density × r, and × angle. Empty without simulated profiles."""
        mc = self._evidence.simulated
        if mc is None or not mc["P"].notnull().any("r").all():
            return {}
        mc = mc.sel(r=slice(_R_MAX + float(mc["r"][0])))
        centres, r = mc["r"].values, distance_nodes(_R_MAX, _R_STEP)
        nodes = (np.arange(NODES_IN_BIN * len(centres)) + 0.5) * 2 * centres[0] / NODES_IN_BIN
        rows: dict[str, list[Array]] = {}
        for k, mapped in enumerate(self._calibration.theory.density_py.tolist()):
            profiles = self._profiles_at(mapped, nodes)
            weights = nodes ** (self._shape.dimension - 1) * profiles.get("g", 1)
            for name in profiles.keys() & {"P", "P_angle"}:
                binned = bin_means(profiles[name], weights)
                misfit = relative_misfit(centres, binned, mc[name].values[k], mc[f"{name}_err"].values[k], r)
                rows.setdefault(name, []).append(misfit)
        return {name: np.array(own) for name, own in rows.items()}

    def _caveat(self, density: float) -> str:
        own, found = self._law.density, []
        if not own[0] <= density <= own[-1]:
            found.append(
                f"extrapolated: the simulated densities run from {own[0]:g} to {own[-1]:g}, so the errors are widened"
            )
        elif gap_weights(np.array([density]), own, self._law.density_c)[0] > constants.WIDE_GAP:
            low, high = own[own < density][-1], own[own > density][0]
            found.append(f"no density between {low:g} and {high:g} was simulated, so the errors are widened; add one")
        names = [name for name, done in zip(("S", "xi"), self._calibration.is_calibrated, strict=True) if not done]
        if names:
            found.append(f"no simulations calibrate {' or '.join(names)}, which may be several percent off")
        return "; ".join(found)

    def _labelled(self, density: Array, found: dict[str, tuple[tuple[str, ...], Array, Array]]) -> xr.Dataset:
        evidence, (low, high) = self._evidence, self._law.density[[0, -1]]
        variables: dict[str, tuple] = {}
        for name, (dims, values, errors) in found.items():
            long_name, units = _VARIABLES[name]
            variables[name] = dims, values, {"long_name": long_name, "units": units}
            of_error = {"long_name": f"error of {name}, statistical and the model's own", "units": units}
            variables[f"{name}_err"] = dims, errors, of_error
        outside = {"long_name": "the density lies outside the simulated ones"}
        variables["extrapolated"] = "density", (density < low) | (density > high), outside
        variables["caveat"] = "density", np.array(list(map(self._caveat, density)), object), {"long_name": CAVEAT}
        coordinates = {"r": distance_nodes(_R_MAX, _R_STEP), "angle": angle_centres(90 / self._angles)}
        used = {dim: labels for dim, labels in coordinates.items() if any(dim in dims for dims, *_ in found.values())}
        doubts = list(evidence.doubts)
        if "P" in found and not self._misfits:
            doubts.append("without simulated P(r) in a store, the errors of P leave out how far cPY's shape is off.")
        attrs = {"shape": self._shape.label, "n_max": evidence.n_max, "density_c": evidence.density_c}
        return xr.Dataset(variables, {"density": density, **used}, attrs | {"warnings": "\n".join(doubts)})


def predictor_of(predictor: Predictor | None) -> Predictor:
    if predictor is None:
        raise InputError("a prediction needs a shape that cPY has a theory for. Name one with --shape.")
    return predictor


def densities_of(given: object) -> Array:
    """A number or a list of them; in text also A,B and START:STOP:STEP."""
    values: list[float] = []
    for item in np.ravel(np.array(given, object)):
        for part in item.strip(" []").split(",") if isinstance(item, str) else [item]:
            if isinstance(part, str) and part.count(":") == 2:
                values += named(
                    "density", expand_range, dict(zip(("start", "stop", "step"), part.split(":"), strict=True))
                )
            else:
                values.append(named("density (a value, A,B or START:STOP:STEP)", number, part))
    return np.array(list(dict.fromkeys(map(rounded, values))))
