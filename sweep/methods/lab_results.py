"""What the groups gain from shapes in lab units. All of it is in SI, and follows from the reduced results."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from sweep.grid.table import Table
from sweep.observables.circuit.experiment import Experiment
from sweep.shapes.material import LOADINGS, Material, figure_of_merit
from sweep.shapes.shape import Shape
from sweep.statistics.estimates import Estimate, Measured, Variable, with_error_bar
from sweep.statistics.flags import Code, Flag
from sweep.units import Kind, spelled

_LOADING_NAMES = {
    "number_density": "particles per area or volume",
    "mass_per_area": "mass of the particles per area",
    "volume_fraction": "volume fraction of the particles",
    "weight_fraction": "weight fraction of the particles",
}
_WAYS = {"": "", "_along": " along x", "_across": " across x"}
_OF_FILMS = tuple(
    with_error_bar(f"sheet_resistance{way}", f"sheet resistance{words}, per square", units=Kind.RESISTANCE.si_unit)
    for way, words in _WAYS.items()
)
_OF_LIGHT = (
    Variable("transmittance", "transmittance, over that of the bare substrate"),
    with_error_bar("figure_of_merit", "figure of merit, the electrical over the optical conductivity"),
)
_OF_SOLIDS = tuple(
    with_error_bar(f"conductivity{way}", f"conductivity{words}", units=Kind.CONDUCTIVITY.si_unit)
    for way, words in _WAYS.items()
)
_SIZES = {
    "length": "mean length of the particles",
    "diameter": "mean diameter of the particles",
    "thickness": "thickness of the particles",
    "shell": "widest gap across which particles count as joined",
}


def add_sizes(table: Table) -> None:
    """As coordinates along the shapes."""
    labs = [shape.lab for shape in table.shapes]
    for name, long_name in (_SIZES | {"unit": "the reduced unit of length"}).items():
        values = [getattr(lab, name, 0) or math.nan for lab in labs]
        if not all(map(math.isnan, values)):
            table.coordinate("length_unit" if name == "unit" else name, values, long_name, "m", ("shape",))


def loading_variables(shapes: Sequence[Shape], at_threshold: bool = False) -> list[Variable]:
    """Those that any of the shapes has."""
    units: dict[str, dict[str, None]] = {}
    for shape in (shape for shape in shapes if shape.lab):
        for name in Material(shape).loadings:
            units.setdefault(name, {})[LOADINGS[shape.dimension][name].si_unit] = None
    suffix, where = ("_c", " at the threshold") if at_threshold else ("", "")
    return [
        Variable(name + suffix, _LOADING_NAMES[name] + where, units=" or ".join(sorted(own)), has_error=at_threshold)
        for name, own in units.items()
    ]


def loadings(shape: Shape, density: float) -> Estimate:
    if not shape.lab:
        return Estimate()
    material = Material(shape)
    return Estimate({name: float(f"{material.loading(name, density):.9g}") for name in material.loadings})


def loadings_at_threshold(shape: Shape, threshold: Estimate) -> Estimate:
    if not shape.lab or "density_c" not in threshold.values:
        return Estimate()
    material, (density, error) = Material(shape), threshold.values["density_c"]
    values = {}
    for name in material.loadings:
        low, value, high = (material.loading(name, density + shift) for shift in (-error, 0, error))
        values[f"{name}_c"] = Measured(value, (high - low) / 2)
    return Estimate(values) | of_usual_shell(shape)


def of_usual_shell(shape: Shape) -> Estimate:
    """Clusters end at the shell, which is no property of the material."""
    if not (shape.lab and shape.lab.chooses_shell):
        return Estimate()
    problem = f"particles count as joined across any gap up to {spelled(shape.lab.shell, Kind.LENGTH)}"
    return Estimate(flags=(Flag(Code.USUAL_SHELL, problem, "give the shape a shell to choose that", 0.0),))


def electrical_variables(shapes: Sequence[Shape], has_directions: bool) -> list[Variable]:
    variables: list[Variable] = []
    for shape in shapes:
        if shape.lab:
            own = _OF_FILMS if shape.dimension == 2 else _OF_SOLIDS
            variables += own if has_directions else own[:1]
            variables += _OF_LIGHT if shape.lab.extinction else ()
    return variables


def electrical(experiment: Experiment, reduced: Mapping[str, Any]) -> Estimate:
    shape = experiment.shape
    if not shape.lab:
        return Estimate()
    values: dict[str, Any] = {}
    for way in (way for way in _WAYS if f"sigma{way}" in reduced):
        sigma, error = reduced[f"sigma{way}"]
        if shape.dimension == 3:
            values[f"conductivity{way}"] = Measured(sigma / shape.lab.unit, error / shape.lab.unit)
        else:
            values[f"sheet_resistance{way}"] = (
                Measured(1 / sigma, error / sigma**2) if sigma else Measured(math.inf, math.nan)
            )
    if shape.lab.extinction:
        thinned = experiment.density / experiment.stretch.of_volume(2)
        transmittance = values["transmittance"] = float(Material(shape).loading("transmittance", thinned))
        per_sigma = figure_of_merit(transmittance, 1.0) if 0 < transmittance < 1 else math.nan
        values["figure_of_merit"] = Measured(*(per_sigma * part for part in reduced["sigma"]))
    return Estimate(values)
