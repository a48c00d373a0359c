"""What a point's sums become: values of declared variables, and the flags that are raised against them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sweep.statistics.flags import Flag

LENGTH_UNIT = "particle lengths"
RESISTANCE_UNIT = "any unit of resistance"


class Measured(NamedTuple):
    """A number or an array, with its standard error."""

    value: Any
    error: Any

    @property
    def relative_error(self) -> float:
        return float(self.error / self.value)


@dataclass(frozen=True)
class Variable:
    """One variable of a labelled group."""

    name: str
    long_name: str
    dims: tuple[str, ...] = ()
    """Beyond those of the point."""
    units: str = "1"
    has_error: bool = False
    """If so, its values are `Measured`, and the group has NAME_err too."""
    missing: Any = math.nan
    """What stands where there is no value. It also sets the type."""


def with_error_bar(name: str, long_name: str, dims: tuple[str, ...] = (), units: str = "1") -> Variable:
    return Variable(name, long_name, dims, units, has_error=True)


@dataclass(frozen=True)
class Estimate:
    values: Mapping[str, Any] = field(default_factory=dict)
    """By the names of the variables."""
    flags: tuple[Flag, ...] = ()
    details: Any = None
    """Whatever else a method needs when it puts its points together."""
    failure: str = ""
    """Why the point's trials cannot be put together, if that is so."""

    def __or__(self, other: "Estimate") -> "Estimate":
        """The values and flags of both. The other's values replace ours."""
        details = self.details if other.details is None else other.details
        return Estimate(
            {**self.values, **other.values}, self.flags + other.flags, details, self.failure or other.failure
        )

    def has(self, code: str) -> bool:
        return any(flag.code == code for flag in self.flags)
