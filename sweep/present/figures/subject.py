"""What a figure of one shape is drawn from."""

import importlib
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import xarray as xr

from sweep.analysis.fitted import Renormalization
from sweep.analysis.prediction import Predictor
from sweep.present.figures.style import Plot


class Subject(NamedTuple):
    tree: xr.DataTree
    shape: str
    fit: Renormalization | None = None
    exponents: xr.Dataset | None = None

    @property
    def predictor(self) -> Predictor | None:
        return self.fit._predictor if self.fit else None


def figure_named(name: str) -> Callable[[Any], Plot | list[Plot] | None]:
    """From the MODULE.FUNCTION that a method declares."""
    module, function = name.split(".")
    return cast(Callable[[Any], Any], getattr(importlib.import_module(f"sweep.present.figures.{module}"), function))
