"""A store's simulations beside a table's samples, both in reduced units."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from sweep.analysis.select import choose, group_of, select
from sweep.analysis.spoken import label_text, loading_name, usual_loading
from sweep.analysis.stored_shapes import shapes_along
from sweep.arrays import Array
from sweep.errors import InputError
from sweep.inputs.electrical import Electrodes, parse_electrodes
from sweep.inputs.loading_table import CONDUCTING, TRANSMITTANCE, Samples
from sweep.shapes.material import LOADINGS, Material
from sweep.shapes.shape import Shape
from sweep.units import Kind

_FIXED = ("shape", "electrodes", "wire_resistance", "tunnelling_length", "junction_sigma")
_PER_POINT = ("sigma", "sigma_err", "sigma_spread", "conducting", "box_bias", "status", "caveat", "flag_details")
_RESPONSES = {2: (Kind.RESISTANCE, Kind.CONDUCTANCE), 3: (Kind.RESISTIVITY, Kind.CONDUCTIVITY)}


def simulations_in(tree: xr.DataTree, selections: Sequence[str]) -> xr.Dataset:
    """Density × junction resistance, unstrained. A periodic point is taken from its largest box."""
    group = group_of(tree, "conductance", "Run a config with a [conductance] section first.")
    group = select(group, selections)[0][[name for name in _PER_POINT if name in group]]
    wanted: dict[str, Any] = dict.fromkeys(_FIXED)
    group = choose(group, wanted | {"strain": 0}, "fit", "--sel {}=…")
    if parse_electrodes(group["electrodes"].item()).has_bars:
        group = choose(group, {"box": None}, "fit", "--sel {}=…")
    else:
        largest = (group["sigma"].notnull() * group["box"]).argmax("box")
        group = group.isel(box=largest.reset_coords(drop=True))  # type: ignore[union-attr]
    return group.transpose("density", "junction_resistance")


@dataclass(frozen=True)
class Comparison:
    simulations: xr.Dataset
    samples: Samples

    @property
    def shape(self) -> Shape:
        return shapes_along(self.simulations)[0]

    @property
    def electrodes(self) -> Electrodes:
        return parse_electrodes(self.simulations["electrodes"].item())

    @property
    def model(self) -> str:
        """The labels that all its simulations share."""
        labels = {dim: self.simulations[dim].item() for dim in _FIXED[1:] if dim in self.simulations.coords}
        if self.electrodes.has_bars:
            labels["box"] = self.simulations["box"].item()
        texts = (f"{dim} {self.text_of(dim, label)}" for dim, label in labels.items() if label)
        return ", ".join([self.shape.label, *texts])

    def text_of(self, dim: str, label: Any) -> str:
        return label_text(self.simulations, dim, label, self.shape)

    @property
    def _loading_name(self) -> str | None:
        """None if the table has reduced densities."""
        column, shape, source = self.samples.of_loading, self.shape, self.samples.source
        if column.role != TRANSMITTANCE and column.unit is None:
            if shape.lab and not column.says("reduced"):
                raise InputError(
                    f"the loadings of {source} have no unit. Name it in the header, as in 'loading (wt%)'."
                )
            return None
        if not shape.lab:
            raise InputError(f"{shape.label} is not in lab units, so {source} must give its reduced densities.")
        names = {kind: name for name, kind in LOADINGS[shape.dimension].items()}
        if column.role == TRANSMITTANCE and shape.dimension == 2:
            return TRANSMITTANCE
        if column.role == TRANSMITTANCE or column.unit is None or column.unit.kind not in names:
            wanted = " or ".join(kind.words for kind in names)
            raise InputError(f"the loadings of {shape.label} are {wanted}, and '{column.header}' of {source} is not.")
        return names[column.unit.kind]

    def densities_of(self, loadings: Array) -> Array:
        """From the table's unit."""
        if (name := self._loading_name) is None:
            return loadings
        return np.asarray(Material(self.shape).density(name, loadings * self.samples.of_loading.factor))

    def loadings_of(self, densities: Array) -> Array:
        if (name := self._loading_name) is None:
            return densities
        return np.asarray(Material(self.shape).loading(name, densities) / self.samples.of_loading.factor)

    @property
    def _reduced_response(self) -> float:
        """The reduced resistivity of one unit of resistance, or the reduced conductivity of one of conductivity."""
        column, shape, source = self.samples.of_response, self.shape, self.samples.source
        if column.unit is None and shape.lab:
            raise InputError(f"'{column.header}' of {source} has no unit. Name it in the header, as (Ω/sq) or (S/m).")
        if column.unit is None:
            return 1.0
        of_resistance, is_whole = 1.0, column.unit.kind in _RESPONSES[2]
        if (
            self.electrodes.has_bars
            and is_whole
            and not (column.says("sheet|sq|square|rs|rsh") or "□" in column.header)
        ):
            length, *across = self.electrodes.sides(self.simulations["box"].item(), shape.dimension)
            of_resistance = float(np.prod(across)) / length  # it is the device's own
        elif column.unit.kind not in _RESPONSES[shape.dimension] or (shape.dimension == 3 and not shape.lab):
            wanted = " or ".join(kind.words for kind in _RESPONSES[shape.dimension])
            wanted = f"{wanted} per square" if shape.dimension == 2 else wanted if shape.lab else "no unit"
            raise InputError(
                f"'{column.header}' of {source} is {column.unit.kind.words}, but {shape.label} has {wanted}."
            )
        elif shape.dimension == 3 and shape.lab:
            of_resistance = 1 / shape.lab.unit
        return column.factor * (1 / of_resistance if column.role == CONDUCTING else of_resistance)

    def logs_of(self, responses: Array) -> Array:
        """ln of the reduced resistivity, from the table's unit."""
        logs = np.log(responses * self._reduced_response)
        return -logs if self.samples.of_response.role == CONDUCTING else logs

    def responses_of(self, logs: Array) -> Array:
        signed = -logs if self.samples.of_response.role == CONDUCTING else logs
        return np.asarray(np.exp(signed) / self._reduced_response)

    def config_line(self, densities: Array) -> str:
        """That asks for these, to three digits."""
        shape, unit = self.shape, self.samples.of_loading.unit
        if not shape.lab:
            return f"density = [{', '.join(dict.fromkeys(f'{own:.3g}' for own in densities))}]"
        name = loading_name(shape, unit) if unit and unit.text else None
        name, unit = (name, unit) if name and unit else usual_loading(self.simulations, shape)
        texts = (f'"{unit.spell(Material(shape).loading(name, own), 3)}"' for own in densities)
        return f"density = [{', '.join(dict.fromkeys(texts))}]"
