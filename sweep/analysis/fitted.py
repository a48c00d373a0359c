"""The result of a fit."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from sweep.analysis.law import form_of
from sweep.analysis.prediction import Predictor
from sweep.arrays import Array


@dataclass(frozen=True)
class Renormalization:
    """A law for ρ_PY. Users get it as a `Fit`, whose reference has these fields' descriptions."""

    shape: str | None
    """The shape's label; None for a table of your own that names none."""
    A: float
    """The logarithmic law's constant; NaN for the pole law, as is B."""
    A_err: float
    """Its statistical error."""
    A_sys: float
    """Its systematic error: the largest shift among `variants`."""
    B: float
    """The factor of the logarithm."""
    B_err: float
    """Its statistical error."""
    B_sys: float
    """Its systematic error: the largest shift among `variants`."""
    density_c: float
    """The threshold ρ_c that was used."""
    density_c_err: float
    """Its statistical error."""
    density_c_source: str
    """Where it is from, in words."""
    rms_residual: float
    """The root mean square of the matched ρ_PY less the law's."""
    method: str
    """How the mapping was found and fitted, in words."""
    n_max: int | None
    """The order of cPY; None for a table of pairs."""
    mapping: xr.Dataset
    """A dataset along "density", with "density_PY", "density_PY_err", "residual" and "box"."""
    variants: dict[str, tuple[float, ...]]
    """A and B under other reasonable choices; for the pole law, b."""
    left_out: dict[float, str]
    """The densities that were not used, each with the reason."""
    density_c_sys: float = 0.0
    """The systematic error of ρ_c; 0 unless it is fitted."""
    warnings: list[str] = dataclasses.field(default_factory=list)
    """Reasons to distrust the result, as sentences."""
    reading: str = ""
    """How a table of your own was read."""
    law: str = "paper"
    """"paper", "anchored" or "pole"."""
    a2: float = math.nan
    """The anchored law's a₂; NaN for the paper's law."""
    a2_err: float = math.nan
    """Its statistical error."""
    a3: float = math.nan
    """The anchored law's a₃."""
    a3_err: float = math.nan
    """Its statistical error."""
    chi_square: float = math.nan
    """χ² per degree of freedom; NaN for points without errors."""
    b: float = math.nan
    """The pole law's parameter; NaN for the other laws."""
    b_err: float = math.nan
    """Its statistical error."""
    b_sys: float = math.nan
    """Its systematic error: the largest shift among `variants`."""
    pole: float = math.nan
    """The density ρ* at which cPY itself diverges, at this n_max; NaN if there is none, as in 2D."""
    P_misfit: float = math.nan
    """The most by which the matched cPY misses a simulated P(r), beyond three errors; NaN if P was not matched."""
    _predictor: Predictor | None = dataclasses.field(default=None, repr=False, compare=False)

    def density_py(self, density: float | Array) -> Array:
        """Evaluate the law.

        Parameters
        ----------
        density : float or array
            ρ_MC, the densities of the real system.

        Returns
        -------
        array
            ρ_PY.
        """
        form = form_of(self.law, self.pole)
        parameters = [self.b] if self.law == "pole" else [self.A, self.B, self.a3][: form.size]
        return form(np.asarray(density, float), self.density_c, np.array(parameters))

    @property
    def _reported(self) -> dict[str, tuple[float, float, float]]:
        """The law's main parameters by name, each with its statistical and its systematic error."""
        if self.law == "pole":
            return {"b": (self.b, self.b_err, self.b_sys)}
        return {"A": (self.A, self.A_err, self.A_sys), "B": (self.B, self.B_err, self.B_sys)}
