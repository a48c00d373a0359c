"""The sizes and the axes of a file's ellipsoids of revolution, from their three diameters."""

from typing import NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.errors import InputError
from sweep.inputs.particle_files.frame import Frame
from sweep.inputs.particle_files.units import conversion

EITHER = ("spheroid", "spheroids", "ellipsoid", "ellipsoids")
"""The names of a shape that leave it to the file whether each particle is oblate or prolate."""
_EQUAL = 1e-4  # relative; what rounding in a text file explains


class Spheroids(NamedTuple):
    """One row for each."""

    along: Array
    across: Array
    """The diameters along the axis of revolution, and across it."""
    own_axes: Array
    """Which of the body's own x, y and z that axis is, from 0."""
    source: str

    @property
    def name(self) -> str:
        """The body that holds them all. An oblate one is also a prolate one that is wider than long."""
        are_flat = self.along < self.across
        return "oblate" if are_flat.any() and not (self.along > self.across).any() else "prolate"

    @property
    def are_mixed(self) -> bool:
        return self.name == "prolate" and bool((self.along < self.across).any())


def diameters_of(frame: Frame, dimension: int) -> tuple[Array, str]:
    """n × d in the unit of the positions, and in words where they are from."""
    hints, names = frame._hints, frame._hints.forms[:dimension]
    listed = ", ".join(f"'{name}'" for name in names)
    try:
        factors, phrases = zip(*(conversion(listed, hints.units.get(name), hints.unit) for name in names), strict=True)
    except InputError as error:
        raise InputError(f"{error}.") from None
    values = np.column_stack([frame.columns[name] for name in names]) * factors
    if count := int((~(values > 0)).any(axis=1).sum()):
        raise InputError(f"{count} particle(s) have no ellipsoid in {listed}. Leave them out with --types.")
    if hints.has_half_axes:
        return 2 * values, f"half axes from {listed}{phrases[0]}"
    return values, f"diameters from {listed}{phrases[0]} (LAMMPS dumped radii there until July 2020)"


def spheroids_of(frame: Frame) -> Spheroids:
    diameters, source = diameters_of(frame, 3)
    others = np.stack([np.roll(diameters, shift, axis=1) for shift in (1, 2)])
    mismatches = np.abs(others[0] - others[1]) / others.max(axis=0)
    own_axes, rows = mismatches.argmin(axis=1), np.arange(len(diameters))
    for row in np.flatnonzero(mismatches[rows, own_axes] > _EQUAL)[:1]:
        listed = ", ".join(f"{diameter:g}" for diameter in diameters[row])
        raise InputError(
            f"an ellipsoid has three different diameters ({listed}), and only those of revolution are supported. Leave "
            "it out with --types, or stand in for it with --shape prolate --size --width --axis."
        )
    along, across = diameters[rows, own_axes], others[:, rows, own_axes].mean(axis=0)
    is_round = np.abs(along - across) <= _EQUAL * across
    return Spheroids(np.where(is_round, across, along), across, own_axes, source)
