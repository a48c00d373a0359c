"""`placement=independent`: particles with a core that are placed like ideal ones, so that the cores may overlap.

The core changes no cluster, so the trials are those of the same shape without it. It sets the gaps that the current
tunnels across, and the loading: the cores' volumes, summed with their overlaps, over that of the box.
"""

from collections.abc import Sequence

from sweep.shapes.cores import Cores
from sweep.shapes.shape import Shape
from sweep.sources.base import CORE_FRACTION, CORE_FRACTION_C, Draw, Growth, ThresholdSearch
from sweep.sources.poisson.growth import PoissonGrowth
from sweep.sources.poisson.source import Poisson, PoissonSource
from sweep.sources.poisson.threshold import AddingSearch
from sweep.statistics.estimates import Estimate, Measured
from sweep.statistics.thresholds import Threshold
from sweep.work import NO_SEED, Payload


class OverlappingCores(PoissonSource):
    variables = (CORE_FRACTION,)

    def diagnose(self, sums: Payload) -> Estimate:
        return super().diagnose(sums) | Estimate({"core_fraction": self.draw.density * Cores(self.shape).share})


class OverlappingCoresSearch(AddingSearch):
    shape_variables = (CORE_FRACTION_C,)

    def __init__(self, shape: Shape) -> None:
        super().__init__(shape.without_core)
        self._share = Cores(shape).share

    def conclude(self, boxes: Sequence[Estimate]) -> Threshold:
        found = super().conclude(boxes)
        density_c, error = found.estimate.values["density_c"]
        loading = Estimate({"core_fraction_c": Measured(self._share * density_c, self._share * error)})
        return found._replace(estimate=found.estimate | loading)


class Independent(Poisson):
    def source(self, draw: Draw, seed: int = NO_SEED) -> OverlappingCores:
        return OverlappingCores(self.shape, draw, seed)

    def threshold_search(self) -> ThresholdSearch:
        return OverlappingCoresSearch(self.shape)

    def growth(self, box: float, densities: Sequence[float], seed: int = NO_SEED) -> Growth:
        return PoissonGrowth(self.shape.without_core, box, densities, seed)
