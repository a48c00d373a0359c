"""Conductivity against density: its curves, their local exponent, and the density that gives a wanted resistivity."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy
import xarray as xr

from sweep.analysis.flagged import flags_in
from sweep.analysis.select import choose
from sweep.analysis.spoken import label_text
from sweep.analysis.stored_shapes import shapes_along
from sweep.arrays import Array
from sweep.errors import InputError
from sweep.inputs.fields import named, positive
from sweep.shapes.material import Material
from sweep.shapes.shape import Shape
from sweep.units import Kind, has_unit, read_quantity
from sweep.work import DONE

_NEAREST = 4  # densities that the interpolating cubic passes through


@dataclass(frozen=True)
class Loading:
    """The density at which a material has the wanted resistivity. `density_for` returns it.

    Examples
    --------
    >>> import sweep
    >>> film = sweep.compute({"conductance": {"shape": "stick", "density": [10, 12, 14, 16], "box": 16}})
    >>> needed = sweep.density_for(film, 0.4)
    >>> print(f"{needed.density:.2f} ± {needed.density_err:.2f}", needed.warnings)
    12.60 ± 0.02 ()
    """

    density: float
    """The reduced density."""
    density_err: float
    """One standard error, which includes that of the interpolation."""
    warnings: tuple[str, ...]
    """Those of the conductivities that it rests on, as sentences."""
    notes: tuple[str, ...] = ()
    """Their biases under 1%, as sentences."""
    in_si: dict[str, float] = field(default_factory=dict, repr=False, compare=False)
    """Of a shape in lab units: its loadings there, such as "mass_per_area", and a film's "transmittance". Each has its
    error under NAME_err.
    """


def curves(group: xr.Dataset) -> Iterator[xr.Dataset]:
    """Each combination of the other labels, with the densities at which it has a result."""
    others = [dim for dim in group["sigma"].dims if dim != "density"]
    for cell in np.argwhere(group["sigma"].notnull().any("density").transpose(*others).values):
        curve = group.isel(dict(zip(others, cell, strict=True)))
        yield curve.isel(density=curve["sigma"].notnull().values)


def local_exponents(distances: Array, distance_error: float, sigma: Array, errors: Array) -> tuple[Array, Array, Array]:
    """t = d ln σ / d ln(ρ - ρ_c) between neighbours: where it holds, its value, and its error, with that of ρ_c."""
    steps = np.diff(np.log(distances))
    exponents, relative = np.diff(np.log(sigma)) / steps, errors / sigma
    from_threshold = exponents * np.diff(1 / distances) * distance_error
    exponent_errors = np.sqrt(relative[1:] ** 2 + relative[:-1] ** 2 + from_threshold**2) / steps
    return np.sqrt(distances[1:] * distances[:-1]), exponents, exponent_errors


def _wanted_sigma(given: float | str, shape: Shape) -> tuple[float, Callable[[float], str]]:
    """Reduced; and what turns any σ into a text like the given one."""
    is_solid = shape.dimension == 3
    if not has_unit(given):
        if is_solid and shape.lab:
            raise InputError(f'give the resistivity of {shape.label} a unit, as in "5 Ω cm" or "0.1 S/m".')
        return 1 / named("resistivity", positive, given), lambda sigma: f"{1 / sigma:.4g}"
    if is_solid and not shape.lab:
        raise InputError(f"{shape.label} has no size in lab units, so give its resistivity as a reduced number.")
    resists, conducts = (Kind.RESISTIVITY, Kind.CONDUCTIVITY) if is_solid else (Kind.RESISTANCE, Kind.CONDUCTANCE)
    quantity = named("the resistance", lambda text: read_quantity(text, resists, conducts), given)
    named("the resistance", positive, quantity.number)
    length, power = shape.lab.unit if is_solid and shape.lab else 1.0, 1 if quantity.unit.kind is conducts else -1
    return quantity.si**power * length, lambda sigma: quantity.unit.spell((sigma / length) ** power, 4)


def _in_si(curve: xr.Dataset, shape: Shape, density: float, error: float) -> dict[str, float]:
    if not shape.lab:
        return {}
    material, found = Material(shape), dict[str, float]()
    for name in material.loadings + (["transmittance"] if shape.lab.extinction and not curve.get("strain") else []):
        low, value, high = material.loading(name, density + error * np.array([-1, 0, 1])).tolist()
        found |= {name: value, f"{name}_err": abs(high - low) / 2}
    return found


def density_for(group: xr.Dataset, resistivity: float | str, labels: dict[str, Any], how: str = "{}=") -> Loading:
    """`how` is as for `choose`."""
    curve = choose(group, labels, "curve", how)
    (shape,) = shapes_along(curve)
    wanted, spell = _wanted_sigma(resistivity, shape)
    curve = curve.isel(density=(curve["sigma_err"] > 0).values)
    densities, sigma = curve["density"].values, curve["sigma"].values
    if len(densities) < 3:
        raise InputError(f"this curve conducts at {len(densities)} densities, and needs 3. Add more to [conductance].")
    (crossings,) = np.nonzero((sigma[:-1] - wanted) * (sigma[1:] - wanted) <= 0)
    if not len(crossings):
        raise InputError(
            f"a resistivity of {spell(wanted)} is outside the simulated range, {spell(sigma.max())} to "
            f"{spell(sigma.min())}. Add {'higher' if wanted > sigma.max() else 'lower'} densities to [conductance]."
        )
    below = int(crossings[len(crossings) // 2])
    first = max(min(below - 1, len(densities) - _NEAREST), 0)
    near = curve.isel(density=slice(first, first + _NEAREST))
    density, density_err = _crossing(near, wanted, densities[below], densities[below + 1])
    places = {x: label_text(curve, "density", x, shape) for x in near["density"].values.tolist()}
    flagged = [(text, flag) for x, text in places.items() for flag in flags_in(near.sel(density=x))]
    warnings = [f"at density {x}: {flag.sentence}" for x, flag in flagged if not flag.is_note]
    notes = tuple(f"at density {x}: {flag.note}" for x, flag in flagged if flag.is_note)
    if (near["status"] != DONE).any():
        warnings.append("some of its points are not done, so this may change")
    if not (np.diff(near["sigma"]) > 2 * np.hypot(near["sigma_err"].values[1:], near["sigma_err"].values[:-1])).all():
        warnings.append(
            "sigma hardly rises beyond its errors between these densities, so the error is rough; add trials"
        )
    return Loading(density, density_err, tuple(warnings), notes, _in_si(curve, shape, density, density_err))


def _crossing(near: xr.Dataset, wanted: float, low: float, high: float) -> tuple[float, float]:
    """Where the polynomial through the points takes the wanted value. Leaving out an end point tests it."""
    densities, sigma = near["density"].values, near["sigma"].values
    grid = np.linspace(low, high, 4097)
    weights = scipy.interpolate.BarycentricInterpolator(densities, np.eye(len(densities)))(grid)
    values = weights @ sigma
    at = int(np.abs(values - wanted).argmin())
    slope = min(abs(np.gradient(values, grid)[at]), 2 * abs(values[-1] - values[0]) / (high - low))
    without_an_end = [
        scipy.interpolate.BarycentricInterpolator(densities[part], sigma[part])(grid[at])
        for part in (slice(1, None), slice(-1))
        if densities[part][0] <= low and high <= densities[part][-1]
    ]
    shift = np.abs(np.array(without_an_end) - values[at]).max()
    statistical = np.linalg.norm(weights[at] * near["sigma_err"].values)
    return float(grid[at]), float(np.hypot(np.hypot(statistical, shift) / slope, grid[1] - grid[0]))
