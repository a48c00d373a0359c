"""What has been asked of a store: the configs that were run, and which of their requests still hold."""

import dataclasses
import functools
import importlib.metadata
import json
import platform
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from sweep.methods import METHODS
from sweep.version import __version__
from sweep.work import NO_SEED, Definition, Point, Request, Sweep, TypedUnits, name_in

_RECORDED_PACKAGES = ("numpy", "numba", "scipy", "dask", "distributed", "xarray", "zarr")


@functools.cache
def _version_of(package: str) -> str:
    """Kept, as a lookup takes milliseconds, and every `compute` asks."""
    return importlib.metadata.version(package)


@dataclass(frozen=True)
class Run:
    """A config that was run, with the versions that ran it. A withdrawal has no text, and asks for no trials."""

    seed: int
    text: str
    versions: dict[str, str]
    requests: tuple[Request, ...]
    merged: bool = False
    """It came from another store, so it is neither earlier nor later than the runs of this one."""
    units: TypedUnits = dataclasses.field(default_factory=dict, compare=False)

    @staticmethod
    def of(sweep: Sweep) -> "Run":
        versions = {"percolation-sweep": __version__, "python": platform.python_version()}
        versions |= {name: _version_of(name) for name in _RECORDED_PACKAGES}
        return Run(sweep.seed, sweep.text, versions, sweep.requests, units=sweep.units)

    def points(self) -> Iterator[Point]:
        return (point for request in self.requests for point in request.points)

    def shapes(self) -> list[Definition]:
        """Those of its named shapes."""
        found = dict.fromkeys(point.shape_definition for point in self.points())
        return [definition for definition in found if isinstance(definition, Definition)]

    def to_frame(self) -> tuple[dict[str, Any], bytes]:
        header = {"kind": "run", "seed": self.seed, "versions": self.versions, "merged": self.merged}
        body: dict[str, Any] = {"text": self.text, "requests": [request.to_json() for request in self.requests]}
        if shapes := self.shapes():
            body["shapes"] = {definition: definition.content for definition in shapes}
        if self.units:
            body["units"] = self.units
        return header, zlib.compress(json.dumps(body).encode())

    @staticmethod
    def from_frame(header: dict[str, Any], body: bytes) -> "Run":
        content = json.loads(zlib.decompress(body))
        shapes: dict[str, Definition] = {}
        for stored, text in content.get("shapes", {}).items():
            shapes[stored] = Definition.of(name_in(stored), text, text)
        requests = tuple(Request.from_json(request, shapes) for request in content["requests"])
        merged, units = header.get("merged", False), content.get("units", {})
        return Run(header["seed"], content["text"], header["versions"], requests, merged, units)


def seed_for(point: Point, seed: int) -> int:
    return seed if METHODS[point.method].seeded else NO_SEED


class Asked:
    """The requests that hold for each point and seed. A run replaces earlier ones; a merged run adds to them."""

    def __init__(self) -> None:
        self._requests: dict[Point, dict[int, set[Request]]] = {}
        self.densities: dict[Point, set[float]] = {}
        """All that any run gave as `tabulate_at`."""

    def add(self, run: Run) -> None:
        if not run.merged:
            for point in run.points():
                self._requests.get(point, {}).pop(seed_for(point, run.seed), None)
        for request in run.requests:
            for point in request.points:
                self._requests.setdefault(point, {}).setdefault(seed_for(point, run.seed), set()).add(request)
                if request.tabulate_at:
                    self.densities.setdefault(point, set()).update(request.tabulate_at)

    def of(self, point: Point) -> list[tuple[int, Request]]:
        """Seeds with their requests, in an order that no history affects."""
        pairs = ((seed, request) for seed, own in self._requests.get(point, {}).items() for request in own)
        return sorted(pairs, key=lambda pair: (pair[0], pair[1].trials, pair[1].target_error or 0, pair[1].points))

    def points(self) -> Iterator[Point]:
        """Without those that were withdrawn."""
        for point, by_seed in self._requests.items():
            if any(request.trials for own in by_seed.values() for request in own):
                yield point

    def holds(self, seed: int, request: Request) -> bool:
        return any(request in self._requests.get(point, {}).get(seed_for(point, seed), ()) for point in request.points)

    def for_merging(self, runs: Iterable[Run]) -> Iterator[Run]:
        """The runs with only those requests that still hold."""
        for run in runs:
            held = (self._with_densities(request) for request in run.requests if self.holds(run.seed, request))
            yield dataclasses.replace(run, requests=tuple(held), merged=True)

    def _with_densities(self, request: Request) -> Request:
        return dataclasses.replace(request, tabulate_at=tuple(sorted(self.densities.get(request.points[0], ()))))
