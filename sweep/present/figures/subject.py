"""What a figure of one shape is drawn from."""

import importlib
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import xarray as xr

from sweep.analysis.fitted import Renormalization
from sweep.analysis.prediction import Predictor
from sweep.present.figures.style import Plot

_MOST_SECONDS = 90


class Subject(NamedTuple):
    tree: xr.DataTree
    shape: str
    fit: Renormalization | None = None
    exponents: xr.Dataset | None = None

    @property
    def predictor(self) -> Predictor | None:
        """None if there is none, or if it would hold up the report."""
        return self.fit._predictor if self.fit and not self.remark_on_predictions else None

    @property
    def remark_on_predictions(self) -> str:
        """For the caption of a figure that lacks them for their cost."""
        if self.fit and self.fit._predictor and self.fit._predictor.seconds > _MOST_SECONDS:
            return " Renormalized cPY would take minutes at this n_max, and is left out: 'sweep predict' gives it."
        return ""


def figure_named(name: str) -> Callable[[Any], Plot | list[Plot] | None]:
    """From the MODULE.FUNCTION that a method declares."""
    module, function = name.split(".")
    return cast(Callable[[Any], Any], getattr(importlib.import_module(f"sweep.present.figures.{module}"), function))
