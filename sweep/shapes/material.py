"""Between the reduced density of a shape in lab units, and the loadings that a lab measures. All are in SI."""

import math
from typing import Any

import numpy as np

from sweep.errors import InputError
from sweep.shapes.cores import Cores
from sweep.shapes.shape import Shape
from sweep.units import Kind

LOADINGS = {
    2: {"number_density": Kind.PER_AREA, "mass_per_area": Kind.MASS_PER_AREA},
    3: {
        "number_density": Kind.PER_VOLUME,
        "volume_fraction": Kind.VOLUME_FRACTION,
        "weight_fraction": Kind.WEIGHT_FRACTION,
    },
}
"""By dimension. A film's `transmittance` tells its loading too."""
_HALF_VACUUM_IMPEDANCE = 188.365  # Ω


class Material:
    """Where particles may overlap, their volumes and shadows are summed with the overlaps, as weighing them would."""

    def __init__(self, shape: Shape) -> None:
        assert shape.lab is not None
        self._shape, self._lab = shape, shape.lab

    def _wire_sizes(self) -> tuple[Any, Any, Any]:
        """The axis segments, diameters and number fractions of classes of capped rods."""
        lengths, widths, weights = self._shape.classes
        return self._lab.unit * (lengths - widths), self._lab.unit * (self._shape.core or 1) * widths, weights

    @property
    def _measure(self) -> float:
        """The mean area or volume of a particle with a width."""
        shape = self._shape
        return float(shape.measure * (Cores(shape).share if shape.core else 1) * self._lab.unit**shape.dimension)

    @property
    def cross_section(self) -> float:
        """The mean one of a wire, which is round."""
        if not self._shape.width:
            return math.pi / 4 * self._lab.diameter**2 * self._lab.squared_diameter
        spines, diameters, weights = self._wire_sizes()
        return float(math.pi / 4 * np.average(diameters**2, weights=weights * (spines + diameters)))

    @property
    def unevenness(self) -> float:
        """⟨A⟩⟨1/A⟩ of the wires' cross-sections A. It is 1 if all are equal."""
        if not self._shape.width:
            return self._lab.squared_diameter * self._lab.inverse_squared_diameter
        spines, diameters, weights = self._wire_sizes()
        return float(
            4 / math.pi * self.cross_section * np.average(diameters**-2, weights=weights * (spines + diameters))
        )

    @property
    def wire_resistance(self) -> float:
        """Of one reduced unit of length."""
        return self._lab.resistivity * self._lab.unit / self.cross_section

    @property
    def volume(self) -> float:
        """Of a particle, on average; 0 if a size is lacking."""
        shape, lab = self._shape, self._lab
        if not shape.width and shape.dimension == 2:
            return self.cross_section * lab.length
        if not shape.width:
            return math.pi / 4 * lab.diameter**2 * shape.size_moment(2) * lab.thickness
        if shape.dimension == 3:
            return self._measure
        if not shape.body.is_wire:
            return self._measure * lab.thickness
        spines, diameters, weights = self._wire_sizes()
        return float(weights @ (math.pi * diameters**2 * (spines / 4 + diameters / 6)))

    def lacks(self, name: str) -> list[str]:
        """The keys that the shape needs for this loading, and does not have."""
        needed = {
            "mass_per_area": ["mass_density"],
            "weight_fraction": ["mass_density", "matrix_density"],
            "transmittance": ["extinction"],
        }
        size = ["thickness"] if name.endswith("_fraction") and not self.volume else []
        return [*size, *(key for key in needed.get(name, ()) if not getattr(self._lab, key))]

    @property
    def loadings(self) -> list[str]:
        """Those that it has all keys for."""
        return [name for name in LOADINGS[self._shape.dimension] if not self.lacks(name)]

    def _per_density(self, name: str) -> float:
        """Of what is linear in the density: the loading, or its volume fraction, or −ln of the transmittance."""
        shape, lab = self._shape, self._lab
        if lacking := self.lacks(name):
            raise InputError(
                f"a {name.replace('_', ' ')} needs the shape's {' and '.join(lacking)}. Add "
                f"{'them' if lacking[1:] else 'it'} under [shapes.{shape.parameters['kind']}]."
            )
        number = 1 / (shape.measure * lab.unit**shape.dimension)
        if name == "transmittance":
            return float(number * lab.extinction * (self._measure if shape.width else lab.length * lab.diameter))
        if name == "mass_per_area":
            return float(number * self.volume * lab.mass_density)
        return float(number if name == "number_density" else number * self.volume)

    def loading(self, name: str, density: Any) -> Any:
        linear, lab = density * self._per_density(name), self._lab
        if name == "weight_fraction":
            return linear * lab.mass_density / (linear * lab.mass_density + (1 - linear) * lab.matrix_density)
        return np.exp(-linear) if name == "transmittance" else linear

    def density(self, name: str, loading: Any) -> Any:
        """The inverse of `loading`."""
        per_density, lab = self._per_density(name), self._lab
        if name == "weight_fraction":
            loading = loading * lab.matrix_density / (loading * lab.matrix_density + (1 - loading) * lab.mass_density)
        return (-np.log(loading) if name == "transmittance" else loading) / per_density


def figure_of_merit(transmittance: float, sheet_resistance: float) -> float:
    """The ratio of a film's electrical to its optical conductivity."""
    return float(_HALF_VACUUM_IMPEDANCE / (sheet_resistance * (transmittance**-0.5 - 1)))
