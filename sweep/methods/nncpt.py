"""[nncpt]: nearest-neighbor connectedness theory."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated

import numpy as np

from sweep.grid.base import Cost, Method, MethodSection, shape_of
from sweep.grid.binning import distance_nodes, distance_settings
from sweep.grid.table import LENGTH_UNIT, Entry, Estimate, Table, group_setting, regular_grid
from sweep.inputs.fields import Positive, TheoryDensities, bounded, checked_by, named, rounded
from sweep.shapes.cores import Cores
from sweep.shapes.shape import Shape
from sweep.theory.nncpt import NNCPT
from sweep.work import Payload, Point, Request, Span

_DEFAULT_GRID = {"stick": (0.25, 23), "disk": (0.05, 20), "sphere": (0.02, 19)}  # step and count
_KERNEL_AXIS = regular_grid(0.025, 81, -40)


class NncptSection(MethodSection):
    density: TheoryDensities = ()
    r_max: Annotated[float, checked_by(bounded(0, 100))] = 20.0
    r_step: Positive = 0.05


def _solve(theory: NNCPT, density: float, settings: Mapping[str, float]) -> Payload:
    result = {
        "density_c": np.array(theory.threshold()),
        "S": np.array(theory.mean_cluster_size(density)),
        "K": np.array(theory.kernel_integral(density)),
        "kernel": theory.kernel(density, _KERNEL_AXIS, _KERNEL_AXIS[:, None]),
    }
    if settings["r_max"]:
        result["P"] = theory.pair_connectedness(density, distance_nodes(settings["r_max"], settings["r_step"]))
    return result


def _origin(shape: Shape) -> str:
    if shape.dimension == 3:
        return "our extension, not in the paper"
    return "the paper's c, with the hard cores' ω⁺" if shape.core else "the paper"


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
            named("shape:", NNCPT, shape.label)
            step, count = _DEFAULT_GRID[shape.name]
            most = Cores(shape).most_density if shape.core else math.inf
            for density in section.density or [rounded(step * k) for k in range(1, count + 1) if step * k <= most]:
                if shape.core:
                    Cores(shape).check_density(density)
                yield Request((Point(self.name, (shape.label, density), settings),))

    def cost(self, point: Point) -> Cost:
        settings = dict(point.settings)
        distances = settings["r_max"] / settings.get("r_step", 1)
        transform = 90 * (settings["r_max"] + 2) * (distances + 400)
        closures = 2 if shape_of(point).core else 1
        values = closures * (distances + len(_KERNEL_AXIS) ** 2)
        return Cost(closures * (0.02 + 5e-8 * transform), 24 * transform, 3 * values, result_values=values)

    def compute(self, span: Span) -> Payload:
        (label, density), settings = span.point.labels, dict(span.point.settings)
        result = _solve(NNCPT(label), density, settings)
        if not shape_of(span.point).core:
            return result
        ours = _solve(NNCPT(label, closure="shell"), density, settings)
        return {**result, **{f"{name}_shell": value for name, value in ours.items()}}

    def estimate(self, point: Point, state: Payload) -> Estimate:
        """Without a core, the two closures are the same."""
        return {f"{name}_shell": value for name, value in state.items()} | dict(state)

    def tabulate(self, entries: Mapping[Point, Entry]) -> Table:
        table = Table(self.dims, entries)
        table.coordinate("r", distance_nodes(group_setting(entries, "r_max", 0), group_setting(entries, "r_step", 1)))
        table.coordinate("x", _KERNEL_AXIS, "neighbor's position along the particle", LENGTH_UNIT)
        table.coordinate("y", _KERNEL_AXIS, "neighbor's position across the particle", LENGTH_UNIT)
        solved = {point.labels[0]: entry.estimate for point, entry in entries.items() if entry.estimate}
        for suffix, remark in [("", ""), ("_shell", "; with our shell closure")][: 1 + table.has_cores]:
            table.gather(f"S{suffix}", f"mean cluster size 1/(1 - K); infinite from the threshold on{remark}")
            table.gather(f"K{suffix}", f"integral of the kernel{remark}")
            table.gather(f"P{suffix}", f"pair connectedness from the full integral equation{remark}", ("r",))
            long_name, units = "kernel C⁺ in the plane through the particle", "per unit area (2D) or volume (3D)"
            table.gather(f"kernel{suffix}", long_name + remark, ("y", "x"), units)
            found = [solved.get(shape.label, {}).get(f"density_c{suffix}", math.nan) for shape in table.shapes]
            table.add(f"density_c{suffix}", ("shape",), found, f"density at which K = 1{remark}")
            if table.has_cores:
                table.add_outcomes(f"root{suffix}", found, [shape.label in solved for shape in table.shapes])
        table.add("origin", ("shape",), [_origin(shape) for shape in table.shapes], "where the closure comes from")
        if table.has_cores:
            ours = ["ours, not in the paper"] * len(table.shapes)
            table.add("origin_shell", ("shape",), ours, "where the shell closure comes from")
            table.attrs["shown"] = "density_c root origin density_c_shell root_shell origin_shell S S_shell status"
        return table
