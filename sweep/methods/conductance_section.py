"""The keys of [conductance], and which experiments they may ask for."""

import math
from typing import Annotated, Any

from sweep.errors import InputError
from sweep.grid.base import SimulatedSection
from sweep.inputs.electrical import (
    Electrodes,
    ElectrodesAxis,
    ResistanceAxis,
    check_resistances,
    check_tunnelling,
)
from sweep.inputs.fields import PositiveAxis, axis_of, bounded, checked_by, number
from sweep.neighbors.searches import parts_each
from sweep.observables.circuit.experiment import Experiment
from sweep.shapes.cores import Cores
from sweep.sources import placement_of
from sweep.sources.base import SimulatedSource

_MOST_CONTACTS = 2e8
_LEAST_STRAIN = 1e-4
_LONGEST_DEVICE = 1e6  # reaches; cells are numbered in single precision


def _strain(value: Any) -> float:
    strain = number(value)
    if not -0.5 <= strain <= 3:
        raise InputError(f'must be from -0.5 to 3, not {strain:g}. Write 20% as 0.2, or as "20 %".')
    if 0 < abs(strain) < _LEAST_STRAIN:
        raise InputError(f"must be 0 or at least {_LEAST_STRAIN:g} in size, or rounding would hide its effect.")
    return strain


class ConductanceSection(SimulatedSection):
    """The conductivity of the network of contacts. A `target_error` is the relative error of `sigma`."""

    density: PositiveAxis
    """Axis of reduced densities."""
    box: PositiveAxis = ()
    """Axis: the side of the periodic box. With bars it is their distance, and has no default."""
    electrodes: ElectrodesAxis = (Electrodes(),)
    """Axis of labels: `"periodic"`, `"bars(resistance=1, width=20)"`,
    or a table like `{ kind = "bars", width = [5, 20] }`.
    """
    junction_resistance: ResistanceAxis = (1.0,)
    """Axis: the resistance of one contact; 0, or from 10⁻¹² to 10¹²."""
    wire_resistance: ResistanceAxis = (0.0,)
    """Axis: that of one particle length, for sticks and capped rods. It and `junction_resistance` cannot both be 0."""
    tunnelling_length: Annotated[tuple[float, ...], axis_of(bounded(0, 1e12))] = (0.0,)
    """Axis, for shapes with a core: at least 1/25 of the widest gap in the shell. With 0, no gap counts."""
    junction_sigma: Annotated[tuple[float, ...], axis_of(bounded(0, 3))] = (0.0,)
    """Axis: the standard deviation of ln R among the junctions, up to 3. `junction_resistance` is then their median."""
    strain: Annotated[tuple[float, ...], axis_of(_strain)] = (0.0,)
    """Axis, from −0.5 to 3: the sample is stretched along x by 1 + strain. `box` and `density` are those before."""
    poisson: Annotated[float, checked_by(bounded(-1, 1))] = 0.0
    """Across x, the sample is stretched by (1 + strain) to the power −poisson. A rubber has 0.5."""


def rough_contacts(experiment: Experiment) -> float:
    shape, thickness = experiment.shape, experiment.thickness
    contacts = placement_of(shape).rough_contacts(experiment.density)
    return (
        contacts
        if thickness == 1
        else contacts * Cores(shape).contact_volume(thickness) / Cores(shape).contact_volume()
    )


def _check_strain(experiment: Experiment) -> None:
    shape, least = experiment.shape, min(experiment.stretch)
    for species in (own.shape for own in shape.species if not own.shape.has_body):
        raise InputError(f"strain: {species.label} has no one axis that a strain could turn. Use a built-in shape.")
    if not experiment.electrodes.has_bars and experiment.box * least <= 2 * shape.reach:
        raise InputError(
            f"box: under this strain, box {shape.spoken(experiment.box)} becomes too small for {shape.label}. Use one "
            f"larger than {shape.spoken(2 * shape.reach / least)}."
        )


def check_experiment(experiment: Experiment, source: SimulatedSource) -> None:
    shape, _, box, density, ohms, stretch = experiment
    placement = placement_of(shape)
    check_resistances(shape, ohms.junction, ohms.wire)
    check_tunnelling(shape, ohms.junction, ohms.tunnelling_length, shape.widest_gap, ohms.junction_sigma)
    if experiment.is_strained:
        _check_strain(experiment)
    if not experiment.electrodes.has_bars:
        placement.check(box, density)
    elif box <= (shortest := shape.reach / min(stretch.along, 1)) and not (ohms.wire or ohms.bar):
        raise InputError(
            f"box: one {shape.label} can bridge bars that are {shape.spoken(box)} apart, with no resistance. Use "
            f"a box above {shape.spoken(shortest)}, or give the bars or the wires a resistance."
        )
    elif max(experiment.sides) > _LONGEST_DEVICE * shape.reach:
        raise InputError(f"box: a device's sides can be at most {_LONGEST_DEVICE * shape.reach:.3g}. Use shorter ones.")
    else:
        placement.check(math.prod(source.torus) ** (1 / shape.dimension), density)
    joints = parts_each(shape) - 1
    if (contacts := source.drawn_particles * (rough_contacts(experiment) / 2 + joints)) > _MOST_CONTACTS:
        raise InputError(
            f"box: {shape.label} in box {shape.spoken(box)} at density {density:.3g} has {contacts:.2g} contacts per "
            f"trial; the limit is {_MOST_CONTACTS:.2g}. Use a smaller box."
        )
