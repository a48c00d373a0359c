"""[closure]: NNCPT's ω⁺(t), c(t) and K, measured in simulation, beside the theory's."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any

import numpy as np

from sweep.arrays import Array
from sweep.errors import InputError
from sweep.grid.base import SimulatedSection
from sweep.grid.table import Entry, Table, group_setting, regular_grid
from sweep.inputs.fields import PositiveAxis, bounded, checked_by, named
from sweep.methods.simulation import MOST_TRIALS, Simulation
from sweep.observables.closure.observable import PER_LENGTH, MeasuredClosure, NeighborBins
from sweep.shapes.shape import Shape
from sweep.sources import placement_of
from sweep.statistics.ensemble import Ensemble
from sweep.statistics.estimates import LENGTH_UNIT, Estimate, Variable
from sweep.theory.nncpt import DEFAULTS, NNCPT, closures_of
from sweep.theory.quadrature import gauss
from sweep.work import Payload, Point, Request

_USUAL_BOX = {2: 128.0, 3: 24.0}
_USUAL_TRIALS = 100
_THEORIES = {"paper": ("theory", "the paper's closure"), "shell": ("shell", "our shell closure")}  # suffix and words


def _t_step(value: Any) -> float:
    step = bounded(0.001, 0.5)(value)
    if not math.isclose(0.5 / step, round(0.5 / step)):
        raise InputError(f"must divide 0.5, as 0.1 or 0.02 do; {step:g} does not.")
    return step


class ClosureSection(SimulatedSection):
    """The two factors of NNCPT, as a simulation finds them. A `target_error` is the absolute error of K."""

    density: PositiveAxis
    """Axis of reduced densities."""
    box: PositiveAxis = ()
    """Axis: the side of the periodic box. It must exceed twice `ring_outer`, and by default is at least thrice that."""
    ring_inner: Annotated[float, checked_by(bounded(1, 100))] = 5.0
    """The inner radius of the ring in which a cluster's members are counted."""
    ring_outer: Annotated[float, checked_by(bounded(1, 100))] = 8.0
    """Its outer radius."""
    t_step: Annotated[float, checked_by(_t_step)] = 0.1
    """The width of a bin of t. It must divide 0.5."""


def _theory(shape: Shape, density: float, edges: Array, closure: str) -> tuple[Array, Array, float]:
    """∫ω⁺ and the mean c of each bin, weighted as the simulation weights it; and K."""
    theory = NNCPT(shape.label, closure=closure)
    rules = [gauss(low, high, 12) for low, high in itertools.pairwise(edges)]
    t, weights = np.array([rule.nodes for rule in rules]), np.array([rule.weights for rule in rules])
    shares = weights * np.asarray(theory.neighbor_distribution(t, density))
    with np.errstate(invalid="ignore"):
        means = (shares * np.asarray(theory.closure(t, density))).sum(axis=1) / shares.sum(axis=1)
    return shares.sum(axis=1), means, theory.kernel_integral(density)


class Closure(Simulation[ClosureSection]):
    name = "closure"
    dims = ("shape", "box", "density")
    section = ClosureSection
    shown = ("K", "K_theory", "K_shell", "trials", "status", "caveat")
    figures = ("closure.measured_closure",)
    shared_settings = ("t_step",)

    def requests(self, section: ClosureSection) -> Iterator[Request]:
        if section.ring_inner >= section.ring_outer:
            raise InputError(f"ring_outer: {section.ring_outer:g} must exceed ring_inner, {section.ring_inner:g}.")
        settings = tuple((key, getattr(section, key)) for key in ("ring_inner", "ring_outer", "t_step"))
        least_box = 2 * section.ring_outer
        for shape in section.shape:
            named("shape:", NNCPT, (replace(shape, placement="") if shape.has_history else shape).label)
            placement = placement_of(shape)
            trials = section.trial_limit(placement.usual_trials(_USUAL_TRIALS), MOST_TRIALS)
            usual = max(placement.usual_box(self.name, _USUAL_BOX[shape.dimension]), 1.5 * least_box)
            for box, density in itertools.product(section.box or [usual], section.density):
                if box <= least_box:
                    raise InputError(
                        f"box: the ring out to {section.ring_outer:g} would meet itself in box {box:g}. Use a box "
                        f"larger than {least_box:g}, or a smaller ring_outer."
                    )
                placement.check(box, density)
                point = self.point({"shape": shape.label, "box": box, "density": density}, settings)
                yield Request((point,), trials, section.target_error)

    def _bins(self, point: Point) -> NeighborBins:
        shape, step = self.shape(point), dict(point.settings)["t_step"]
        first = min(int(shape.core / step + 1e-9), round(1 / step) - 1)
        edges = regular_grid(step, round(DEFAULTS[shape.name][0] / step) + 1)[first:]
        return NeighborBins(step, first, np.maximum(edges, shape.core))

    def observable(self, point: Point, ensemble: Ensemble) -> MeasuredClosure:
        settings = dict(point.settings)
        return MeasuredClosure(ensemble, (settings["ring_inner"], settings["ring_outer"]), self._bins(point))

    def estimate(self, point: Point, state: Payload) -> Estimate:
        if self.shape(point).has_history:  # NNCPT has no values to set beside these
            return super().estimate(point, state)
        bins, values = self._bins(point), dict[str, Any]()
        for closure, (suffix, _) in _THEORIES.items():
            shares, means, integral = _theory(self.shape(point), self.labels(point)["density"], bins.edges, closure)
            values[f"K_{suffix}"], values[f"c_{suffix}"] = integral, bins.along_t(means, math.nan)
            values["omega_theory"] = bins.along_t(shares / bins.step, 0)
        return super().estimate(point, state) | Estimate(values)

    def achieved_error(self, points: Sequence[Point], estimates: Sequence[Estimate]) -> float:
        return float(estimates[0].values["K"].error)

    def add_coordinates(self, table: Table, points: Sequence[Point]) -> None:
        step = group_setting(points, "t_step", 0.1)
        long_name = "distance to the nearest neighbor, or along a stick to the nearest crossing; bin centre"
        table.coordinate("t", regular_grid(step, round(1 / step), 0.5), long_name, LENGTH_UNIT)

    def tabulate(self, entries: Mapping[Point, Entry]) -> Table:
        table = super().tabulate(entries)
        variables = [Variable("omega_theory", "NNCPT's ω⁺, averaged over the bin", ("t",), PER_LENGTH)]
        for closure in (closure for shape in table.shapes for closure in closures_of(shape)):
            suffix, words = _THEORIES[closure]
            variables.append(Variable(f"K_{suffix}", f"K of {words}"))
            variables.append(Variable(f"c_{suffix}", f"c of {words}, averaged over the bin with the weight ω⁺", ("t",)))
        table.gather(variables)
        for side in ("inner", "outer"):
            radii = [dict(point.settings)[f"ring_{side}"] for point in entries]
            table.per_point(f"ring_{side}", radii, f"{side} radius of the ring, in particle lengths", math.nan)
        table.show(self.shown)
        return table
