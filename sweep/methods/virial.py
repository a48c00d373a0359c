"""[virial]: connectedness virial coefficients, their truncations and the Padé approximant."""

import functools
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Any

import numpy as np

from sweep.arrays import Array
from sweep.grid.base import Cost, Method, MethodSection, shape_of
from sweep.grid.table import Entry, Estimate, Table
from sweep.inputs.fields import TheoryDensities, checked_by, rounded, whole
from sweep.shapes.cores import Cores
from sweep.shapes.shape import Shape
from sweep.sources.poisson.graphs import GRAPHS, SAMPLES_PER_TRIAL, integrate_graphs
from sweep.statistics import tails, tally
from sweep.statistics.jackknife import leave_one_out, standard_error
from sweep.theory import virial
from sweep.work import Payload, Point, Request, Span

BATCHES = 128
NO_ROOT = "no real root"
_MOST_LOOP_ERROR = 0.1  # relative; beyond it a handful of samples make up the integral
_FIXED_POINT = 2**48  # a trial's integrals are summed as integers, so the order of sums does not matter


class VirialSection(MethodSection):
    samples: Annotated[int, checked_by(whole(2 * SAMPLES_PER_TRIAL, 1e13))] = 10**7
    density: TheoryDensities = ()


def _default_densities(shape: Shape) -> tuple[float, ...]:
    step = float(f"{shape.density_scale / 30:.1g}")
    return tuple(rounded(step * k) for k in range(1, 46))


def _within_the_fluid(shape: Shape, densities: tuple[float, ...], are_given: bool) -> tuple[float, ...]:
    if are_given:
        Cores(shape).check_density(max(densities))
    return tuple(density for density in densities if are_given or density <= Cores(shape).most_density)


def _second_order(shape: Shape) -> Estimate:
    """All that there is for a shape with a core."""
    second = Cores(shape).contact_volume()
    caveat = "with a core only C⁺₂ is computed; it is exact, and takes no samples"
    return {"C": [second], "C_err": [0.0], "density_c": [1 / second], "density_c_err": [0.0], "caveat": caveat}


def _sampling_doubt(shape: Shape, graphs: Array, replicates: Array, samples: int) -> str:
    """Why none of the errors can be trusted, if that is so."""

    def doubt(cause: str, needed: float) -> str:
        return f"{cause}, so the errors may be far too small; use {1.5 * needed:.0e} samples"

    least, for_sizes = tails.LEAST_PARTS * SAMPLES_PER_TRIAL, tails.chains_needed(shape)
    if samples < least:
        return doubt("too few samples", max(least, for_sizes))
    if samples < for_sizes:
        return doubt("rare large particles dominate", for_sizes)
    loops = [GRAPHS.index(name) for name in ("triangle", "ring")]
    if not graphs[loops].all():
        return doubt("few chains closed into loops", 100 * samples)
    shortfall = np.max(standard_error(replicates)[loops] / graphs[loops]) / _MOST_LOOP_ERROR
    return doubt("few chains closed into loops", samples * shortfall**2) if shortfall > 1 else ""


def _root_doubt(unsettled: Array) -> str:
    names = ", ".join(name for name, doubtful in zip(virial.APPROXIMATIONS, unsettled, strict=True) if doubtful)
    return f"more samples could move, add or remove the root of: {names}" if names else ""


class Virial(Method[VirialSection]):
    name = "virial"
    dims = ("shape",)
    section = VirialSection
    shown = ("C", "density_c", "root", "samples", "status", "caveat")
    counter = ("samples", SAMPLES_PER_TRIAL)

    def requests(self, section: VirialSection) -> Iterator[Request]:
        trials = math.ceil(section.samples / SAMPLES_PER_TRIAL)
        for shape in section.shape:
            densities = section.density or _default_densities(shape)
            if shape.core:
                densities = _within_the_fluid(shape, densities, bool(section.density))
            yield Request((Point(self.name, (shape.label,)),), 1 if shape.core else trials, tabulate_at=densities)

    def cost(self, point: Point) -> Cost:
        shape = shape_of(point)
        return Cost(SAMPLES_PER_TRIAL * (1.5e-8 * shape.dimension + 4e-8 * (not shape.is_uniform)), 1e7, 12_000)

    def compute(self, span: Span) -> Payload:
        if shape_of(span.point).core:
            return {}
        graphs = integrate_graphs(shape_of(span.point), span.seed, span.trials)
        rows = np.array([[1, *(round(value * _FIXED_POINT) for value in row)] for row in graphs.tolist()], object)
        return {"batches": tally.by_batch(rows, span.trials, BATCHES)}

    def estimate(self, point: Point, state: Payload) -> Estimate:
        shape = shape_of(point)
        if shape.core:
            return _second_order(shape)
        sums = state["batches"][state["batches"][:, 0] > 0]

        def integrals(rows: Array) -> Array:
            return np.asarray(rows[..., 1:].astype(float) / (rows[..., :1].astype(float) * _FIXED_POINT))

        graphs = integrals(sums.sum(axis=0))
        replicates = integrals(leave_one_out(sums)) if len(sums) > 1 else graphs[None]
        series = virial.size_series(graphs, shape.is_uniform), virial.size_series(replicates.T, shape.is_uniform).T
        estimate: dict[str, Any] = {"series": series}
        estimate["C"], estimate["C_err"], _ = tails.propagate(virial.coefficients, *series)
        estimate["density_c"], estimate["density_c_err"], unsettled = tails.propagate(virial.thresholds, *series)
        samples = int(sums[:, 0].sum()) * SAMPLES_PER_TRIAL
        doubts = _sampling_doubt(shape, graphs, replicates, samples), _root_doubt(unsettled)
        return estimate | {"caveat": "; ".join(filter(None, doubts))}

    def tabulate(self, entries: Mapping[Point, Entry]) -> Table:
        exact = {point: replace(entry, trials=0) for point, entry in entries.items() if shape_of(point).core}
        table = Table(self.dims, {**entries, **exact})
        densities = np.unique([density for entry in entries.values() for density in entry.tabulate_at])
        table.coordinate("order", [2, 3, 4], "order of the virial coefficient")
        table.coordinate(
            "approximation", virial.APPROXIMATIONS, "truncation of 1/S, or the [2,1] Padé approximant of S"
        )
        table.coordinate("density", densities)
        table.count_trials(*self.counter)
        table.gather_measured("C", "connectedness virial coefficient C⁺, in reduced units", ("order",))
        table.gather_measured("density_c", "least positive density at which S diverges", ("approximation",))
        dims = ("shape", "approximation", "density")
        sizes = np.full((2, *table.sizes(dims)), np.nan)
        roots = np.full(table.sizes(dims[:2]), "", object)
        for row, (_, entry) in enumerate(sorted(entries.items())):
            if entry.estimate and table.shapes[row].core:
                remaining = 1 - entry.estimate["C"][0] * densities
                holds = (remaining > 0) & np.isin(densities, entry.tabulate_at)
                sizes[0, row, 0, holds], sizes[1, row, 0, holds] = 1 / remaining[holds], 0
                roots[row] = ["found", *["not computed"] * (len(virial.APPROXIMATIONS) - 1)]
            elif entry.estimate:
                size_of = functools.partial(virial.mean_cluster_sizes, density=densities)
                sizes[:, row] = tails.propagate(size_of, *entry.estimate["series"])[:2]
                sizes[:, row, :, ~np.isin(densities, entry.tabulate_at)] = np.nan
                roots[row] = np.where(np.isnan(entry.estimate["density_c"]), NO_ROOT, "found").tolist()
        table.add_measured(
            "S", dims, sizes[0], sizes[1], "mean cluster size; NaN from the approximation's threshold on"
        )
        table.add("root", dims[:2], roots, f"'found', or '{NO_ROOT}' if S diverges at no positive density")
        table.gather_caveats()
        return table
