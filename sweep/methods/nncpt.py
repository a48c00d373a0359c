"""[nncpt]: nearest-neighbor connectedness theory."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated

import numpy as np

from sweep.errors import InputError
from sweep.grid.base import Cost, Method, MethodSection
from sweep.grid.binning import distance_nodes, distance_settings
from sweep.grid.table import LENGTH, Entry, Table, group_setting, regular_grid
from sweep.inputs.fields import Positive, TheoryDensities, bounded, checked_by, rounded
from sweep.theory.nncpt import NNCPT
from sweep.work import Payload, Point, Request, Span

_DEFAULT_GRID = {"stick": (0.25, 23), "disk": (0.05, 20), "sphere": (0.02, 19)}  # step and count
_KERNEL_AXIS = regular_grid(0.025, 81, -40)


class NncptSection(MethodSection):
    density: TheoryDensities = ()
    r_max: Annotated[float, checked_by(bounded(0, 100))] = 20.0
    r_step: Positive = 0.05


class NearestNeighbor(Method[NncptSection]):
    name = "nncpt"
    dims = ("shape", "density")
    section = NncptSection
    shown = ("density_c", "origin", "S", "status")
    seeded = False
    counter = None
    shared_settings = ("r_step",)

    def requests(self, section: NncptSection) -> Iterator[Request]:
        settings = distance_settings(section.r_max, section.r_step)
        for shape in section.shape:
            try:
                NNCPT(shape.label)
            except InputError as error:
                raise InputError(f"shape: {error}") from None
            step, count = _DEFAULT_GRID[shape.label]
            for density in section.density or [rounded(step * k) for k in range(1, count + 1)]:
                yield Request((Point(self.name, (shape.label, density), settings),))

    def cost(self, point: Point) -> Cost:
        settings = dict(point.settings)
        distances = settings["r_max"] / settings.get("r_step", 1)
        transform = 90 * (settings["r_max"] + 2) * (distances + 400)
        values = distances + len(_KERNEL_AXIS) ** 2
        return Cost(0.02 + 5e-8 * transform, 24 * transform, 3 * values, result_values=values)

    def compute(self, span: Span) -> Payload:
        (label, density), settings = span.point.labels, dict(span.point.settings)
        theory = NNCPT(label)
        result = {
            "density_c": np.array(theory.threshold()),
            "S": np.array(theory.mean_cluster_size(density)),
            "K": np.array(theory.kernel_integral(density)),
            "kernel": theory.kernel(density, _KERNEL_AXIS, _KERNEL_AXIS[:, None]),
        }
        if settings["r_max"]:
            result["P"] = theory.pair_connectedness(density, distance_nodes(settings["r_max"], settings["r_step"]))
        return result

    def tabulate(self, entries: Mapping[Point, Entry]) -> Table:
        table = Table(self.dims, entries)
        table.coordinate("r", distance_nodes(group_setting(entries, "r_max", 0), group_setting(entries, "r_step", 1)))
        table.coordinate("x", _KERNEL_AXIS, "neighbor's position along the particle", LENGTH)
        table.coordinate("y", _KERNEL_AXIS, "neighbor's position across the particle", LENGTH)
        table.gather("S", "mean cluster size 1/(1 - K); infinite from the threshold on")
        table.gather("K", "integral of the kernel")
        table.gather("P", "pair connectedness from the full integral equation", ("r",))
        table.gather(
            "kernel",
            "kernel C⁺ in the plane through the particle",
            ("y", "x"),
            "per unit area (2D) or volume (3D)",
        )
        solved = {point.labels[0]: entry.estimate["density_c"] for point, entry in entries.items() if entry.estimate}
        table.add(
            "density_c",
            ("shape",),
            [solved.get(shape.label, math.nan) for shape in table.shapes],
            "density at which K = 1",
        )
        origins = ["the paper" if shape.dimension == 2 else "our extension, not in the paper" for shape in table.shapes]
        table.add("origin", ("shape",), origins, "where the closure comes from")
        return table
