"""[virial]: connectedness virial coefficients, their truncations, the Padé approximant and the eigenvalue."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Annotated

import numpy as np

from sweep.arrays import Array
from sweep.grid.base import Headline, Method, MethodSection
from sweep.grid.table import Entry, Table
from sweep.inputs.fields import TheoryDensities, checked_by, rounded, whole
from sweep.neighbors.searches import searched_each
from sweep.observables.virial_series import (
    APPROXIMATIONS,
    NO_ROOT,
    Series,
    graph_sums,
    sampled_series,
    second_order,
    with_eigenvalue,
)
from sweep.shapes.shape import Shape
from sweep.sources import placement_of
from sweep.sources.poisson.graphs import SAMPLES_PER_TRIAL, integrate_graphs
from sweep.statistics.estimates import Estimate, Measured, with_error_bar
from sweep.theory.cpy.supported import check_placement
from sweep.work import Cost, Payload, Point, Request, Span

_VARIABLES = (
    with_error_bar("C", "connectedness virial coefficient C⁺, in reduced units", ("order",)),
    with_error_bar("density_c", "least positive density at which S diverges", ("approximation",)),
    with_error_bar("S", "mean cluster size; NaN from the approximation's threshold on", ("approximation", "density")),
)


class VirialSection(MethodSection):
    """The series in the density, to its fourth coefficient."""

    samples: Annotated[int, checked_by(whole(2 * SAMPLES_PER_TRIAL, 1e13))] = 10**7
    """The number of random chains of four particles: at least 2,000, rounded up to thousands."""
    density: TheoryDensities = ()
    """Axis: the densities at which S is tabulated, at no cost. By default 45 values."""


def _usual_densities(shape: Shape) -> tuple[float, ...]:
    step, most = float(f"{shape.density_scale / 30:.1g}"), placement_of(shape).most_density
    return tuple(density for k in range(1, 46) if (density := rounded(step * k)) <= most)


class Virial(Method[VirialSection]):
    name = "virial"
    dims = ("shape",)
    section = VirialSection
    shown = ("C", "density_c", "root", "samples", "status", "caveat")
    headlines = tuple(Headline("density_c", "ρ_c", (("approximation", name),)) for name in ("pade", "second"))
    figures = ("sizes.mean_size",)
    counter = ("samples", SAMPLES_PER_TRIAL)

    def _is_sampled(self, point: Point) -> bool:
        """The graphs are those of independent particles."""
        return placement_of(self.shape(point)).is_ideal

    def requests(self, section: VirialSection) -> Iterator[Request]:
        for shape in section.shape:
            if shape.has_history:
                check_placement(shape, "shape: the virial series")
            if section.density:
                placement_of(shape).check_density(max(section.density))
            point = self.point({"shape": shape.label})
            trials = math.ceil(section.samples / SAMPLES_PER_TRIAL) if self._is_sampled(point) else 1
            yield Request((point,), trials, tabulate_at=section.density or _usual_densities(shape))

    def cost(self, point: Point) -> Cost:
        shape = self.shape(point)
        per_sample = 1.5e-8 * shape.dimension + (0 if shape.is_uniform else 4e-8)
        if shape.has_traits:
            per_sample = 3e-7 + 2e-7 * searched_each(shape)
        return Cost(SAMPLES_PER_TRIAL * per_sample, 1e7, 12_000)

    def compute(self, span: Span) -> Payload:
        if not self._is_sampled(span.point):
            return {}
        return graph_sums(integrate_graphs(self.shape(span.point).without_core, span.seed, span.trials), span.trials)

    def estimate(self, point: Point, state: Payload) -> Estimate:
        shape = self.shape(point)
        if not self._is_sampled(point):
            return with_eigenvalue(shape, second_order(shape))
        return with_eigenvalue(shape.without_core, sampled_series(shape, state, SAMPLES_PER_TRIAL))

    def tabulate(self, entries: Mapping[Point, Entry]) -> Table:
        densities = np.unique([density for entry in entries.values() for density in entry.tabulate_at])
        completed = {point: self._with_sizes(point, entries[point], densities) for point in sorted(entries)}
        table = Table(self.dims, completed)
        table.coordinate("order", [2, 3, 4], "order of the virial coefficient")
        long_name = "truncation of 1/S, the [2,1] Padé approximant of S, or the second virial by its eigenvalues"
        table.coordinate("approximation", APPROXIMATIONS, long_name)
        table.coordinate("density", densities)
        table.count_trials(*self.counter)
        table.gather(_VARIABLES)
        unknown = [""] * len(APPROXIMATIONS)
        roots = [entry.estimate.details.roots() if entry.estimate else unknown for entry in completed.values()]
        long_name = f"'found', or '{NO_ROOT}' if S diverges at no positive density"
        table.add("root", ("shape", "approximation"), roots, long_name)
        table.gather_flags()
        return table

    def _with_sizes(self, point: Point, entry: Entry, densities: Array) -> Entry:
        """S stands at the point's own densities among the group's."""
        entry = entry if self._is_sampled(point) else replace(entry, trials=0)
        if entry.estimate is None:
            return entry
        series: Series = entry.estimate.details
        is_asked = np.isin(densities, entry.tabulate_at)
        sizes = Measured(*(np.where(is_asked, part, np.nan) for part in series.mean_sizes(densities)))
        return replace(entry, estimate=entry.estimate | Estimate({"S": sizes}))
