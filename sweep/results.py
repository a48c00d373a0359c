"""What the Python interface returns. Each displays itself in a notebook, and has a `plot()`."""

import html
import numbers
import warnings
from typing import TYPE_CHECKING, Any

import xarray as xr
from numpy.typing import ArrayLike

from sweep.analysis.fitted import Renormalization
from sweep.analysis.inference.junction import FittedJunctions
from sweep.analysis.inference.power_law import FittedPowerLaw
from sweep.analysis.prediction import densities_of, predictor_of
from sweep.analysis.stored_shapes import stored_shape
from sweep.errors import InputError
from sweep.inputs.paths import PathLike
from sweep.methods import METHODS
from sweep.present import inferences, summaries
from sweep.present.grid import as_html, as_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DISPLAYED_ROWS = 12


class Results(xr.DataTree):
    """An `xarray.DataTree` with one group for each method. `run`, `compute`, `open` and `merge` return it.

    Examples
    --------
    >>> import sweep
    >>> results = sweep.open("quickstart.zarr")
    >>> results["mc"]["S"].dims
    ('shape', 'box', 'density')
    >>> figure = results.plot(path="size.png")
    """

    __slots__ = ()

    @classmethod
    def _of(cls, tree: xr.DataTree) -> "Results":
        return cls.from_dict({node.path: node.to_dataset() for node in tree.subtree})

    def _groups(self) -> dict[str, xr.Dataset]:
        return {str(node.name): node.to_dataset() for node in self.subtree if "status" in node.data_vars}

    def plot(self, shape: str | None = None, path: PathLike | None = None) -> "Figure":
        """Draw the report's first figure: S against the density, the conductivity, or the thresholds.

        For any other figure, use `sweep.plot`.

        Parameters
        ----------
        shape : str, optional
            By default the first one.
        path : path, optional
            Where to save the figure, as .pdf, .png or .svg.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from sweep.present import stored
        from sweep.present.figures.subject import Subject, figure_named

        tree = xr.DataTree.from_dict(self._groups())
        if not all("shape" in group.dims for group in tree.children.values()):
            raise InputError("plot() needs the shape dimension. Call it before selecting, and pass the shape to it.")
        shapes = [stored_shape(tree, shape).label] if shape else stored.shapes_in(tree)
        methods = [method for name, method in METHODS.items() if name in tree.children]
        for method in sorted(methods, key=lambda method: "density" not in method.dims):
            # Without a density to draw against, a comparison of the shapes says most.
            comparisons = () if shape or "density" in method.dims else method.overview_figures
            candidates: list[tuple[str, Any]] = [(name, tree) for name in comparisons]
            candidates += [(name, Subject(tree, label)) for name in method.figures[:1] for label in shapes]
            for name, argument in candidates:
                if plots := figure_named(name)(argument):
                    return (plots[0] if isinstance(plots, list) else plots).show(path)
        raise InputError(f"there are no results to plot{f' for {shape}' if shape else ''}.")

    def _repr_html_(self) -> str:
        try:
            tables = "".join(
                f"<h4>{html.escape(name)}</h4>{as_html(summaries.group_blocks(group, _DISPLAYED_ROWS))}"
                for name, group in self._groups().items()
            )
        except (KeyError, ValueError):  # the user has reshaped the groups
            tables = ""
        structure = str(super()._repr_html_())
        return f"{tables}<details><summary>all variables</summary>{structure}</details>" if tables else structure


class Fit(Renormalization):
    """The law ρ_PY = A − B ln(ρ_c − ρ_MC), as `fit` found it.

    With the anchored law, A and B describe its limit at ρ_c. The pole law has b in their place.

    Examples
    --------
    >>> import sweep
    >>> fit = sweep.fit("quickstart.zarr")
    >>> round(fit.mapping["density_PY"].sel(density=5).item(), 1)
    9.7
    >>> predicted = fit.predict(4.8)
    >>> print(f"{predicted['S']:.0f} ± {predicted['S_err']:.0f}")
    201 ± 2
    """

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draw the matched densities, the law and its residuals.

        Parameters
        ----------
        path : path, optional
            Where to save the figure, as .pdf, .png or .svg.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from sweep.present.figures.maps import density_map

        return density_map(self).show(path)

    def predict(self, density: ArrayLike) -> xr.Dataset:
        """Predict the clusters below the threshold, without a simulation.

        cPY is solved on the spot, at the density that the anchored law gives, or in 3D the pole law, whichever law was
        fitted. The errors include the model's own. Outside the simulated densities they are wider, and there is a
        warning.

        Parameters
        ----------
        density : float or array
            Reduced densities below the threshold.

        Returns
        -------
        xarray.Dataset
            "density_PY", "S", "xi", "P" (r) and "P_angle" (r, angle) along "density", each with its error.
        """
        prediction = predictor_of(self._predictor).predict(densities_of(density))
        for caveat in dict.fromkeys(filter(None, [*prediction["caveat"].values, prediction.attrs["warnings"]])):
            warnings.warn(caveat, stacklevel=2)
        return prediction.isel(density=0) if isinstance(density, numbers.Real) else prediction

    def to_dict(self) -> dict[str, Any]:
        """Give the fit as plain values.

        Returns
        -------
        dict
            What ``sweep fit --json`` prints.
        """
        return summaries.fit_record(self)

    def __repr__(self) -> str:
        return as_text(summaries.fit_blocks(self))

    def _repr_html_(self) -> str:
        return as_html(summaries.fit_blocks(self))


class JunctionFit(FittedJunctions):
    """The junction resistance that fits measured samples. `infer` returns it, if it is given a store.

    Examples
    --------
    >>> import pathlib, sweep
    >>> film = sweep.compute({"conductance": {"shape": "stick", "density": [10, 14, 20], "box": 24}})
    >>> _ = pathlib.Path("samples.csv").write_text("density,resistance\\n10,41\\n12,23\\n15,13.1\\n18,8.3")
    >>> round(sweep.infer(film, "samples.csv").junction_resistance)
    51
    """

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draw the samples with the fit.

        Parameters
        ----------
        path : path, optional
            Where to save the figure, as .pdf, .png or .svg.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from sweep.present.figures.inferences import junction_plot

        return junction_plot(self).show(path)

    def to_dict(self) -> dict[str, Any]:
        """Give the fit as plain values.

        Returns
        -------
        dict
            What ``sweep infer --json`` prints.
        """
        return inferences.record_of(self)

    def __repr__(self) -> str:
        return as_text(inferences.junction_blocks(self))

    def _repr_html_(self) -> str:
        return as_html(inferences.junction_blocks(self))


class PowerLawFit(FittedPowerLaw):
    """The law σ = σ₀ (φ − φ_c)^t that fits measured samples. `infer` returns it, if it is given a table alone.

    Examples
    --------
    >>> import pathlib, sweep
    >>> rows = "wt%,S/m\\n0.2,1e-12\\n0.6,0.011\\n1,0.24\\n2,2.3\\n3,6.1\\n5,21"
    >>> _ = pathlib.Path("composite.csv").write_text(rows)
    >>> fit = sweep.infer("composite.csv")
    >>> print(f"{fit.threshold:.1f} wt%, t = {fit.exponent:.1f}", fit.set_aside)
    0.5 wt%, t = 2.0 (0.2,)
    """

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draw the samples with the fit.

        Parameters
        ----------
        path : path, optional
            Where to save the figure, as .pdf, .png or .svg.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from sweep.present.figures.inferences import power_law_plot

        return power_law_plot(self).show(path)

    def to_dict(self) -> dict[str, Any]:
        """Give the fit as plain values.

        Returns
        -------
        dict
            What ``sweep infer --json`` prints.
        """
        return inferences.power_law_record(self)

    def __repr__(self) -> str:
        return as_text(inferences.power_law_blocks(self))

    def _repr_html_(self) -> str:
        return as_html(inferences.power_law_blocks(self))
