"""[cpy]: connectedness Percus-Yevick theory."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import numpy as np

from sweep.arrays import Array
from sweep.bodies import BODIES
from sweep.bodies.body import Orientation
from sweep.errors import InputError
from sweep.grid.base import Cost, Method, MethodSection, shape_of
from sweep.grid.binning import AngleStep, angle_centres, distance_nodes, distance_settings
from sweep.grid.table import Entry, Estimate, Table, group_setting
from sweep.inputs.fields import Positive, TheoryDensities, axis_of, bounded, checked_by, named, whole
from sweep.shapes.cores import Cores
from sweep.shapes.shape import Shape
from sweep.theory import truncation
from sweep.theory.cpy_profiles import profiles_of
from sweep.theory.cpy_solver import solver_for
from sweep.work import Payload, Point, Request, Span

_SIZE_TOLERANCE, _PROFILE_TOLERANCE = 0.02, 0.03
_SOLVES_TO_SET_UP = 12  # the tables, and the ladder of solutions up from density 0
_BY_ANGLE = "P_angle_with_contact"
_SUPPORTED = [
    body.name
    for body in BODIES.values()
    if body.orientation is Orientation.ROUND or (body.oriented and body.dimension == 2)
]


def has_theory(shape: Shape) -> bool:
    return shape.name in _SUPPORTED and shape.is_uniform and not (shape.core and shape.body.oriented)


def check_theory(shape: Shape) -> None:
    if not has_theory(shape):
        raise InputError(
            f"cPY has no theory for {shape.label}. It supports these, isotropic and of one size: "
            f"{', '.join(_SUPPORTED)}. With a core, only disk and sphere."
        )


def _even_order(value: Any) -> int:
    n_max = whole(0, 40)(value)
    if n_max % 2:
        raise InputError(
            f"must be even, since odd orders vanish by symmetry. Use {n_max - 1} or {n_max + 1}, not {n_max}."
        )
    return n_max


class CpySection(MethodSection):
    density: TheoryDensities
    n_max: Annotated[tuple[int, ...], axis_of(_even_order)] = (4,)
    r_max: Annotated[float, checked_by(bounded(0, 100))] = 20.0
    r_step: Positive = 0.025
    angle_step: AngleStep = 9.0
    resolution: Annotated[float, checked_by(bounded(0.5, 4))] = 1.0


def _distances(point: Point) -> Array:
    settings = dict(point.settings)
    return distance_nodes(settings["r_max"], settings.get("r_step", 1))


def _caveat(point: Point, estimate: Estimate) -> str:
    of_size, of_profile = truncation.truncation_bounds(shape_of(point), point.labels[1], float(estimate["S"]))
    doubts = [f"S over {_SIZE_TOLERANCE:.0%}"] * (of_size > _SIZE_TOLERANCE)
    doubts += [f"P_angle over {_PROFILE_TOLERANCE}"] * (of_profile > _PROFILE_TOLERANCE and "P_angle" in estimate)
    return f"n_max may leave {' and '.join(doubts)} from the converged theory; raise it" if doubts else ""


class PercusYevick(Method[CpySection]):
    name = "cpy"
    dims = ("shape", "n_max", "density")
    section = CpySection
    shown = ("S", "residual", "status", "density_c", "caveat")
    seeded = False
    counter = None
    shared_settings = ("r_step", "angle_step")

    def requests(self, section: CpySection) -> Iterator[Request]:
        settings = distance_settings(section.r_max, section.r_step, angle_step=section.angle_step)
        for shape, n_max, density in itertools.product(section.shape, section.n_max, section.density):
            named("shape:", check_theory, shape)
            if shape.core:
                Cores(shape).check_density(density)
            labels = (shape.label, n_max, density)
            yield Request((Point(self.name, labels, (*settings, ("resolution", section.resolution))),))

    def cost(self, point: Point) -> Cost:
        settings, distances = dict(point.settings), len(_distances(point))
        projections = (point.labels[1] // 2 + 1) ** 2 if shape_of(point).body.oriented else 1
        wave_numbers = 120 * settings["resolution"] * (settings["r_max"] + 3)
        near = min(distances, 1.5 / settings.get("r_step", 1)) + 100 * settings["resolution"]
        values = distances * (2 + 90 / settings.get("angle_step", 90))
        seconds = (0.03 + 7e-4 * projections + 1e-6 * projections**2) * settings["resolution"] ** 2
        return Cost(
            seconds_per_trial=seconds,
            setup_seconds=_SOLVES_TO_SET_UP * seconds,
            memory=1e8 + 24 * wave_numbers * (distances + near * projections**0.5) + 16 * near * projections**2,
            record_bytes=300 + 7 * values,
            result_values=5 + values,
        )

    def compute(self, span: Span) -> Payload:
        shape, (_, n_max, density), settings = (
            shape_of(span.point),
            span.point.labels,
            dict(span.point.settings),
        )
        solver = solver_for(shape, n_max, settings["resolution"])
        solution = solver.solve(density)
        result = {"density_c": np.array(solver.threshold())}
        if solution is None:
            return result | {"S": np.array(math.inf)}
        result |= {"S": np.array(solution.size), "residual": np.array(solution.residual)}
        if settings["r_max"]:
            angles = round(90 / settings["angle_step"])
            profiles = profiles_of(solver.equations, n_max, solution, _distances(span.point), angles)
            result |= {_BY_ANGLE if name == "P_angle" else name: values for name, values in profiles.items()}
        return result

    def estimate(self, point: Point, state: Payload) -> Estimate:
        result: dict[str, Any] = dict(state)
        if _BY_ANGLE in state:
            result["P_angle"] = result.pop(_BY_ANGLE)
        elif "P_angle" in state:  # release 1.0 recorded the bare series
            result["P_angle"] = truncation.with_exact_contact(
                shape_of(point), point.labels[1], _distances(point), state["P_angle"]
            )
        return result | {"caveat": _caveat(point, result)}

    def tabulate(self, entries: Mapping[Point, Entry]) -> Table:
        table = Table(self.dims, entries)
        table.coordinate("r", distance_nodes(group_setting(entries, "r_max", 0), group_setting(entries, "r_step", 1)))
        table.coordinate("angle", angle_centres(group_setting(entries, "angle_step", 9)))
        table.gather("S", "mean cluster size; infinite from the threshold on")
        table.gather("residual", "largest violation of the closure")
        table.gather("P", "pair connectedness", ("r",))
        table.gather("C", "direct connectedness", ("r",))
        table.gather("P_angle", "pair connectedness, averaged over the angle bin", ("r", "angle"))
        if table.has_cores:
            table.gather("g", "pair distribution of the hard cores; S is 1 + ρ∫gP", ("r",))
        table.gather_caveats()
        solved = {point.labels[0]: entry.estimate["density_c"] for point, entry in entries.items() if entry.estimate}
        thresholds = [solved.get(shape.label, math.nan) for shape in table.shapes]
        table.add("density_c", ("shape",), thresholds, "density at which S diverges; there is none in 2D")
        if table.has_cores:
            table.add_outcomes("root", thresholds, [shape.label in solved for shape in table.shapes])
            table.attrs["shown"] = " ".join([*self.shown, "root"])
        return table
