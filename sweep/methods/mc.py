"""[mc]: cluster statistics and pair connectedness from simulation."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, TypeVar

import numpy as np

from sweep.grid.base import SimulatedSection
from sweep.grid.binning import AngleStep, angle_centres, distance_settings, steps_within
from sweep.grid.table import Entry, Table, group_setting, regular_grid
from sweep.inputs.fields import Positive, PositiveAxis, bounded, checked_by
from sweep.methods import lab_results
from sweep.methods.simulation import MOST_TRIALS, Simulation
from sweep.observables.clusters.observable import JACKKNIFE_BATCHES, ClusterStatistics
from sweep.observables.clusters.pairs import PairBins
from sweep.observables.clusters.sizes import SIZE_EDGES, size_bins
from sweep.observables.clusters.species import along_names
from sweep.sources import placement_of
from sweep.statistics.ensemble import Ensemble
from sweep.statistics.estimates import Estimate
from sweep.statistics.flags import Code
from sweep.work import Payload, Point, Request

_USUAL_BOX = {2: 128.0, 3: 24.0}
_USUAL_TRIALS = 100


class BoxesSection(SimulatedSection):
    density: PositiveAxis
    """Axis of reduced densities."""
    box: PositiveAxis = ()
    """Axis: the side of the periodic box, in particle lengths."""

    @property
    def drawn_densities(self) -> tuple[float, ...]:
        """Those at which particles are drawn."""
        return self.density

    def cells(self) -> Iterator[tuple[dict[str, Any], int]]:
        """The labels of each point with the trials of [mc], and the most trials that it gets."""
        for shape in self.shape:
            placement = placement_of(shape)
            trials = self.trial_limit(placement.usual_trials(_USUAL_TRIALS), MOST_TRIALS)
            boxes = self.box or [placement.usual_box("mc", _USUAL_BOX[shape.dimension] * shape.unit)]
            for box, density in itertools.product(boxes, self.drawn_densities):
                placement.check(box, density)
            for box, density in itertools.product(boxes, self.density):
                yield {"shape": shape.label, "box": box, "density": density}, trials


class McSection(BoxesSection):
    """Simulated cluster sizes and pair connectedness. A `target_error` is the relative error of S."""

    r_max: Annotated[float, checked_by(bounded(0, 1e4))] = 20.0
    """P(r) is measured to this distance, or to half the box. 0 turns it off."""
    r_step: Positive = 0.1
    """The width of a bin of r."""
    angle_step: AngleStep = 9.0
    """The width of a bin of the angle between two axes, in degrees. It must divide 90."""


Boxes = TypeVar("Boxes", bound=BoxesSection)


class ClusterSimulation(Simulation[Boxes]):
    """What [mc] and [curve] share."""

    dims = ("shape", "box", "density")
    not_in_caveat = (Code.BOX_TOO_SMALL,)

    def estimate(self, point: Point, state: Payload) -> Estimate:
        return super().estimate(point, state) | lab_results.of_usual_shell(self.shape(point))

    def achieved_error(self, points: Sequence[Point], estimates: Sequence[Estimate]) -> float:
        return float(estimates[0].values["S"].relative_error)


class MonteCarlo(ClusterSimulation[McSection]):
    name = "mc"
    section = McSection
    shown = ("S", "largest_fraction", "wrapping", "trials", "box_too_small", "status", "caveat")
    figures = (
        "sizes.mean_size",
        "maps.fitted_map",
        "sizes.size_distribution",
        "species.by_species",
        "pairs.pair_distribution",
        "trials.largest_cluster",
        "pairs.pair_connectedness",
        "pairs.pair_connectedness_by_angle",
        "critical.through_threshold",
        "critical.scaling_plot",
    )
    shared_settings = ("r_step", "angle_step")

    def requests(self, section: McSection) -> Iterator[Request]:
        settings = distance_settings(section.r_max, section.r_step, angle_step=section.angle_step)
        for labels, trials in section.cells():
            yield Request((self.point(labels, settings),), trials, section.target_error)

    def _pair_bins(self, point: Point) -> PairBins:
        """Pairs are counted within half the box."""
        settings = dict(point.settings)
        if not settings.get("r_max"):
            return PairBins()
        distances = steps_within(min(settings["r_max"], self.labels(point)["box"] / 2), settings["r_step"])
        angles = round(90 / settings["angle_step"]) if self.shape(point).oriented else 1
        return PairBins(distances, settings["r_step"], angles)

    def observable(self, point: Point, ensemble: Ensemble) -> ClusterStatistics:
        return ClusterStatistics(ensemble, self._pair_bins(point))

    def add_coordinates(self, table: Table, points: Sequence[Point]) -> None:
        distances = max(self._pair_bins(point).distances for point in points)
        sizes = size_bins(max(map(self._mean_particles, points)))
        table.coordinate("r", regular_grid(group_setting(points, "r_step", 1), distances, 0.5))
        table.coordinate("angle", angle_centres(group_setting(points, "angle_step", 9)))
        table.coordinate("size", SIZE_EDGES[:sizes], "smallest cluster size of the bin", "particles")
        table.coordinate("size_width", np.diff(SIZE_EDGES)[:sizes], "sizes in the bin", "particles", ("size",))
        table.coordinate("batch", np.arange(JACKKNIFE_BATCHES))
        if names := self._species_names(points):
            table.coordinate("species", names, "species of a mixture")
            table.coordinate("partner", names, "species of the particles that it touches")

    def _species_names(self, points: Iterable[Point]) -> list[str]:
        """Those of all mixtures, in the order of their definitions."""
        mixtures = (shape.species for shape in map(self.shape, sorted(points)) if len(shape.species) > 1)
        return list(dict.fromkeys(own.name for species in mixtures for own in species))

    def tabulate(self, entries: Mapping[Point, Entry]) -> Table:
        names, completed = self._species_names(entries), dict(entries)
        for point, entry in entries.items():
            if entry.estimate and len(self.shape(point).species) > 1:
                moved = Estimate(along_names(self.shape(point), entry.values, names))
                completed[point] = replace(entry, estimate=entry.estimate | moved)
        return super().tabulate(completed)

    def _mean_particles(self, point: Point) -> float:
        labels = self.labels(point)
        return self.shape(point).particles(labels["density"], labels["box"])
