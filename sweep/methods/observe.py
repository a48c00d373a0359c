"""[observe]: the mean of a user's own function over the trials of [mc]."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Annotated

import numpy as np
import pydantic

from sweep.grid.table import FLAG_VARIABLES, SHAPE_COORDINATES, Entry, Table
from sweep.inputs.functions import UserFunction, find_function
from sweep.methods.mc import BoxesSection
from sweep.methods.simulation import Simulation
from sweep.observables.user import UserObservable
from sweep.sources.base import Draw, Source
from sweep.statistics.ensemble import Ensemble
from sweep.statistics.estimates import Estimate, Variable, with_error_bar
from sweep.statistics.flags import Code
from sweep.work import FAILED, Point, Request

_OWN_NAMES = ("status", "reason", "trials", *FLAG_VARIABLES, "note", "equilibrated")
_OF_MC = ("box_too_small", "r_unbiased")  # tables take a group with these for that of [mc]


class ObserveSection(BoxesSection):
    """The mean of your own function. A `target_error` is the largest relative error of any variable."""

    function: Annotated[
        UserFunction, pydantic.PlainValidator(lambda value, info: find_function(value, info.context.files))
    ]
    """`"mine.py:name"` for a file beside the config, or `"package.module:name"`. In Python, also a function."""


class Observe(Simulation[ObserveSection]):
    name = "observe"
    dims = ("shape", "box", "density")
    section = ObserveSection
    shown = ("trials", "status", "caveat")
    figures = ("observed.means",)
    shared_settings = ("function",)
    cost_remark = "The time of [observe] is only a guess, as it depends on the function."
    shows_failed = False
    has_lab_variables = False  # they could take names that the user wants
    may_fail_when_joined = True

    def requests(self, section: ObserveSection) -> Iterator[Request]:
        settings = (("function", section.function.definition),)
        for labels, trials in section.cells():
            yield Request((self.point(labels, settings),), trials, section.target_error)

    def draw(self, point: Point) -> Draw:
        return super().draw(point)._replace(use="mc")

    def observable(self, point: Point, ensemble: Ensemble) -> UserObservable:
        reserved = (*self.dims, *SHAPE_COORDINATES, *_OWN_NAMES, *_OF_MC)
        return UserObservable(ensemble, dict(point.settings).get("function", ""), reserved)

    def source_variables(self, source: Source) -> Sequence[Variable]:
        """Any other could take a name that the user wants."""
        return [variable for variable in source.variables if variable.name in _OWN_NAMES]

    def achieved_error(self, points: Sequence[Point], estimates: Sequence[Estimate]) -> float:
        """The largest relative one. That of an array is the length of its errors over that of its values."""
        (found,) = estimates
        if found.has(Code.HEAVY_TAIL) or found.has(Code.FEW_TRIALS):  # its errors cannot be believed yet
            return math.inf
        sizes = [[np.sqrt(np.nansum(np.square(part))) for part in found.values[name]] for name in found.details]
        return float(max((error / value if value else math.inf for value, error in sizes if error), default=0.0))

    def tabulate(self, entries: Mapping[Point, Entry]) -> Table:
        table = super().tabulate(entries)
        lengths = _lengths(entries.values())
        for name, length in lengths.items():
            dims = (f"{name}_index",) if length else ()
            if length:
                table.coordinate(f"{name}_index", np.arange(length), f"place in {name}")
            mean = with_error_bar(name, f"mean of the function's {name}, in this box", dims)
            table.gather([mean, Variable(f"{name}_trials", f"trials that gave a value of {name}", dims, missing=0)])
        shown = []
        for name in [name for name, length in lengths.items() if not length] or lengths:  # arrays make long tables
            shown += [name, f"{name}_trials"] if _leaves_out(name, entries.values()) else [name]
        table.show([*shown, *self.shown])
        table.attrs["function"] = str(dict(next(iter(entries)).settings)["function"])
        table.attrs["observed"] = " ".join(lengths)
        return table


def _leaves_out(name: str, entries: Iterable[Entry]) -> bool:
    """Whether some mean is over only part of its point's trials."""
    return any(np.any(entry.values.get(f"{name}_trials", entry.trials) < entry.trials) for entry in entries)


def _lengths(entries: Iterable[Entry]) -> dict[str, int]:
    """By name, each variable's greatest length at any point; 0 for a number."""
    lengths: dict[str, int] = {}
    for entry in entries:
        for name in entry.estimate.details if entry.estimate and entry.status != FAILED else ():
            value = entry.values[name].value
            lengths[name] = max(lengths.get(name, 0), np.size(value) if np.ndim(value) else 0)
    return dict(sorted(lengths.items()))
