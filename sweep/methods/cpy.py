"""[cpy]: connectedness Percus-Yevick theory."""

import functools
import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import numpy as np

from sweep.arrays import Array
from sweep.errors import InputError
from sweep.grid.base import Headline, Method, MethodSection
from sweep.grid.binning import AngleStep, angle_centres, distance_nodes, distance_settings
from sweep.grid.table import Entry, Table, group_setting
from sweep.inputs.fields import Positive, TheoryDensities, axis_of, bounded, checked_by, named, whole
from sweep.shapes.shape import Shape
from sweep.sources import placement_of
from sweep.statistics import cpy_bias
from sweep.statistics.estimates import Estimate, Variable
from sweep.statistics.flags import Flag
from sweep.theory.cpy.by_angle import AngleBins
from sweep.theory.cpy.classes import size_classes
from sweep.theory.cpy.model import Model, model_for
from sweep.theory.cpy.needs import needs_of
from sweep.theory.cpy.solver import NotConvergedError, Solution
from sweep.theory.cpy.supported import check_theory
from sweep.theory.cpy.triangles import Triangles
from sweep.work import Cost, Payload, Point, Request, Span

_BY_ANGLE = "P_angle_with_contact"
_VARIABLES = (
    Variable("S", "mean cluster size; infinite from cPY's own pole on"),
    Variable("residual", "largest violation of the closure"),
    Variable("P", "pair connectedness", ("r",)),
    Variable("C", "direct connectedness", ("r",)),
    Variable("P_angle", "pair connectedness, averaged over the angle bin", ("r", "angle")),
)
_PAIR_DISTRIBUTION = Variable("g", "pair distribution of the hard cores; S is 1 + ρ∫gP", ("r",))


def even_order(value: Any) -> int:
    n_max = whole(0, cpy_bias.HIGHEST_ORDER)(value)
    if n_max % 2:
        raise InputError(
            f"must be even, since odd orders vanish by symmetry. Use {n_max - 1} or {n_max + 1}, not {n_max}."
        )
    return n_max


class CpySection(MethodSection):
    """Connectedness Percus-Yevick theory."""

    density: TheoryDensities
    """Axis of reduced densities."""
    n_max: Annotated[tuple[int, ...], axis_of(even_order)] = (4,)
    """Axis: the highest order of the expansion in angles, an even number. Round shapes give the same for each. Rods in
    3D need about their aspect.
    """
    r_max: Annotated[float, checked_by(bounded(0, 100))] = 20.0
    """P and C⁺ are stored to this distance. S does not depend on it."""
    r_step: Positive = 0.025
    """The spacing of the stored distances."""
    angle_step: AngleStep = 9.0
    """The width of a bin of the angle between two axes, in degrees. It must divide 90."""
    resolution: Annotated[float, checked_by(bounded(0.5, cpy_bias.HIGHEST_RESOLUTION))] = 1.0
    """From 0.5 to 4. It scales the numbers of quadrature nodes and of classes of size."""


def _distances(point: Point) -> Array:
    settings = dict(point.settings)
    return distance_nodes(settings["r_max"], settings.get("r_step", 1))


def _results(model: Model, solution: Solution | None, r: Array, angles: int) -> dict[str, Array]:
    """Without a solution, S has diverged."""
    result = {"density_c": np.array(model.solver.threshold()), "S": np.array(solution.size if solution else math.inf)}
    if solution:
        result["residual"] = np.array(solution.residual)
    if solution and len(r):
        result |= model.profiles(solution, r, angles)
    return result


def _changes_if_coarser(
    model: Model, density: float, r: Array, angles: int, found: Mapping[str, Array]
) -> cpy_bias.Bounds:
    try:
        coarse = _results(model.coarser, model.coarser.solver.solve(density), r, angles)
    except NotConvergedError:
        return cpy_bias.Bounds(size=math.inf)
    size, coarse_size = float(found["S"]), float(coarse["S"])
    of_size = 0.0 if size == coarse_size else max(size, coarse_size) / min(size, coarse_size) - 1
    curves = {"P", "P_angle"} & coarse.keys() & found.keys()
    of_profile = max((np.nan_to_num(np.abs(coarse[name] - found[name])).max() for name in curves), default=0.0)
    of_pole = np.nan_to_num(abs(coarse["density_c"] / found["density_c"] - 1))
    return cpy_bias.Bounds(of_size, float(of_profile), float(of_pole))


@functools.lru_cache(maxsize=8)
def _angle_bins(shape: Shape, n_max: int, settings: tuple[tuple[str, Any], ...]) -> AngleBins:
    given = dict(settings)
    r = distance_nodes(given["r_max"], given["r_step"])
    return AngleBins(shape, n_max, size_classes(shape, 1), r, round(90 / given["angle_step"]))


class PercusYevick(Method[CpySection]):
    name = "cpy"
    dims = ("shape", "n_max", "density")
    section = CpySection
    shown = ("S", "residual", "status", "density_c", "caveat", "root")
    headlines = (Headline("density_c", "pole"), Headline("S"))
    figures = (
        "sizes.mean_size",
        "sizes.size_by_order",
        "pairs.pair_connectedness",
        "pairs.pair_connectedness_by_angle",
    )
    with_less_memory = "a lower n_max, resolution or r_max"
    seeded = False
    counter = None
    shared_settings = ("r_step", "angle_step")

    def requests(self, section: CpySection) -> Iterator[Request]:
        settings = distance_settings(section.r_max, section.r_step, angle_step=section.angle_step)
        for shape, n_max, density in itertools.product(section.shape, section.n_max, section.density):
            named("shape:", check_theory, shape)
            placement_of(shape).check_density(density)
            labels = {"shape": shape.label, "n_max": n_max, "density": density}
            yield Request((self.point(labels, (*settings, ("resolution", section.resolution))),))

    def cost(self, point: Point) -> Cost:
        settings, r = dict(point.settings), _distances(point)
        needs = needs_of(
            self.shape(point), self.labels(point)["n_max"], settings["resolution"], settings["r_max"], len(r)
        )
        values = len(r) * (2 + 90 / settings.get("angle_step", 90))
        return Cost(
            seconds_per_trial=needs.solve_seconds,
            setup_seconds=needs.setup_seconds,
            memory=needs.memory,
            record_bytes=300 + 7 * values,
            result_values=5 + values,
        )

    def compute(self, span: Span) -> Payload:
        shape, labels, settings = self.shape(span.point), self.labels(span.point), dict(span.point.settings)
        model, r = model_for(shape, labels["n_max"], settings["resolution"]), _distances(span.point)
        solution = model.solver.solve(labels["density"])
        angles = round(90 / settings.get("angle_step", 90))
        result = _results(model, solution, r, angles)
        if cpy_bias.is_judged_by_triangles(shape):
            result["triangles"] = np.array(model.triangles)
            result["margin"] = np.array(solution.margin if solution else 0.0)
            result["growth"] = np.array(model.solver.growth(solution) if solution else math.inf)
        if shape.sizes is not None:
            result["changes_if_coarser"] = np.array(_changes_if_coarser(model, labels["density"], r, angles, result))
        return {_BY_ANGLE if name == "P_angle" else name: values for name, values in result.items()}

    def estimate(self, point: Point, state: Payload) -> Estimate:
        values = dict(state)
        if _BY_ANGLE in state:
            values["P_angle"] = values.pop(_BY_ANGLE)
        elif "P_angle" in state:  # release 1.0 recorded the bare series
            bins = _angle_bins(self.shape(point), self.labels(point)["n_max"], point.settings)
            values["P_angle"] = bins.with_exact_contact(state["P_angle"], state["P_angle"].mean(axis=1))
        return Estimate(values, self._flags(point, values))

    def _flags(self, point: Point, values: Payload) -> tuple[Flag, ...]:
        shape, labels, has_angles = self.shape(point), self.labels(point), "P_angle" in values
        if "triangles" in values:
            numbers = (float(values[name]) for name in ("S", "density_c", "margin", "growth"))
            solve, triangles = cpy_bias.Solve(labels["density"], *numbers), Triangles(*values["triangles"].tolist())
            flags = cpy_bias.triangle_flags(shape, labels["n_max"], solve, triangles, has_angles)
        else:
            flags = cpy_bias.order_flags(shape, labels["n_max"], float(values["S"]), has_angles)
        if "changes_if_coarser" in values:
            changes = cpy_bias.Bounds(*values["changes_if_coarser"].tolist())
            flags += cpy_bias.resolution_flags(changes, dict(point.settings)["resolution"])
        return flags

    def tabulate(self, entries: Mapping[Point, Entry]) -> Table:
        table = Table(self.dims, entries)
        table.coordinate("r", distance_nodes(group_setting(entries, "r_max", 0), group_setting(entries, "r_step", 1)))
        table.coordinate("angle", angle_centres(group_setting(entries, "angle_step", 9)))
        has_fluid = not all(placement_of(shape).is_ideal for shape in table.shapes)
        table.gather([*_VARIABLES, _PAIR_DISTRIBUTION] if has_fluid else _VARIABLES)
        table.gather_flags()
        pole_has_order = any(shape.dimension == 3 and shape.body.oriented for shape in table.shapes)
        by_order = pole_has_order and len(table.labels("n_max")) > 1
        long_name = "density at which S diverges; there is none in 2D"
        table.gather_theory_threshold("", long_name, has_fluid, ("shape", "n_max") if by_order else ("shape",))
        table.show(self.shown)
        return table
