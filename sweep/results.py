"""What the Python interface returns. Each displays itself in a notebook, and has a `plot()`."""

import html
import numbers
import warnings
from typing import TYPE_CHECKING, Any

import xarray as xr
from numpy.typing import ArrayLike

from sweep.analysis.prediction import densities_of, predictor_of
from sweep.analysis.regenerate import Trial
from sweep.analysis.renormalization import Renormalization
from sweep.errors import InputError
from sweep.inputs.paths import PathLike
from sweep.present import summaries
from sweep.present.grid import as_html, as_text
from sweep.shapes.labels import parse_shape

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DISPLAYED_ROWS = 12


class Results(xr.DataTree):
    """A DataTree with one group per method."""

    __slots__ = ()

    @classmethod
    def _of(cls, tree: xr.DataTree) -> "Results":
        return cls.from_dict({node.path: node.to_dataset() for node in tree.subtree})

    def _groups(self) -> dict[str, xr.Dataset]:
        return {str(node.name): node.to_dataset() for node in self.subtree if "status" in node.data_vars}

    def plot(self, shape: str | None = None, path: PathLike | None = None) -> "Figure":
        """S against density by every method at or below this node, or else the conductivity or the thresholds.

        `shape` defaults to the first one. The figure is also saved if a path is given.
        """
        from sweep.present import stored
        from sweep.present.figures import conduction, sizes, thresholds

        tree = xr.DataTree.from_dict(self._groups())
        if not all("shape" in group.dims for group in tree.children.values()):
            raise InputError("plot() needs the shape dimension. Call it before selecting, and pass the shape to it.")
        shapes = [parse_shape(shape).label] if shape else stored.shapes_in(tree)
        plots = [sizes.mean_size(tree, label) for label in shapes]
        plots += [plot for label in shapes for plot in conduction.against_density(tree, label)]
        plots += [] if shape else thresholds.against_parameters(tree)
        plots += [thresholds.wrapping_curves(tree, label) for label in shapes]
        for plot in filter(None, plots):
            return plot.show(path)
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
    __doc__ = Renormalization.__doc__

    def plot(self, path: PathLike | None = None) -> "Figure":
        """The mapping, the law and the residuals. The figure is also saved if a path is given."""
        from sweep.present.figures.pairs import density_map

        return density_map(self).show(path)

    def predict(self, density: ArrayLike) -> xr.Dataset:
        """density_PY, S, xi, P (r) and P_angle (r, angle) below the threshold, each with its `_err`.

        cPY is solved on the spot, at the density that the anchored law gives, whichever law A and B are from. The
        errors include the model's own. Outside the simulated densities they are wider, and there is a warning.
        """
        prediction = predictor_of(self._predictor).predict(densities_of(density))
        for caveat in dict.fromkeys(filter(None, [*prediction["caveat"].values, prediction.attrs["warnings"]])):
            warnings.warn(caveat, stacklevel=2)
        return prediction.isel(density=0) if isinstance(density, numbers.Real) else prediction

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as `sweep fit --json` prints them."""
        return summaries.fit_record(self)

    def __repr__(self) -> str:
        return as_text(summaries.fit_blocks(self))

    def _repr_html_(self) -> str:
        return as_html(summaries.fit_blocks(self))


class Snapshot(Trial):
    __doc__ = Trial.__doc__

    def plot(self, ends: tuple[int, int] | None = None, path: PathLike | None = None) -> "Figure":
        """The cluster and its backbone; for a trial of `conductance` the current, unless `ends` are named.

        The figure is also saved if a path is given.
        """
        from sweep.present.figures.trials import trial_plot

        return trial_plot(self, ends).show(path)

    def __repr__(self) -> str:
        return as_text(summaries.trial_blocks(self, self.backbone()))
