"""One frame of a file of particles, with the meaning of its columns settled."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sweep.arrays import Array


@dataclass(frozen=True)
class Hints:
    """What matters only once the particles' shape is known. Columns are named as in `Frame.columns`."""

    unit: str | None = None
    """Of the positions."""
    units: Mapping[str, str | None] = field(default_factory=dict)
    forms: tuple[str, ...] = ()
    """The columns of the ellipsoids' three axes."""
    has_half_axes: bool = False
    """Whether those hold half of each diameter."""
    chosen: Mapping[str, str] = field(default_factory=dict)
    """The columns that the user gave a role, each with that option's text."""
    cautions: Mapping[str, str] = field(default_factory=dict)
    """By field: a warning for whoever uses it."""
    is_unturned: bool = False
    """Whether the format says that particles without orientations all have their own axes along the box's."""
    has_angles_option: bool = False
    doubts: tuple[str, ...] = ()
    """Warnings for whoever uses the frame at all."""
    unused_bonds: int = 0


@dataclass(frozen=True, repr=False)
class Frame:
    """One frame of a file from `read_particles`. What the file lacks is None.

    The particles are in the order of their ids, if they have any. `find_clusters` and `conductance` take a frame in
    place of positions.

    Examples
    --------
    >>> import pathlib, sweep
    >>> _ = pathlib.Path("pair.csv").write_text("x,y,diameter\\n0,0,2\\n1.5,0,2\\n")
    >>> frame = sweep.read_particles("pair.csv")[0]
    >>> frame.sizes, frame.box
    (array([2., 2.]), None)
    """

    positions: Array | list[Array]
    """Centres, n × d; end points, n × 2 × d; or a list of polylines."""
    orientations: Array | None
    """Angles in radians from x towards y, vectors, or quaternions with w first."""
    axis: str | None
    """The bodies' own long axis, if the file gives their form."""
    sizes: Array | None
    """Lengths or diameters, in the unit of the positions."""
    widths: Array | None
    """In the unit of the positions."""
    has_lengths: bool
    """False if `sizes` are diameters, which are no rod's length."""
    types: Array | None
    """Each particle's type, as the file names it."""
    ids: Array | None
    """Each particle's number in the file."""
    box: Array | None
    """The cell's vectors, as rows."""
    origin: Array
    """The box's first corner."""
    periodic: Array
    """For each of the three directions, whether it is periodic."""
    step: int | None
    """The time step, or a table's label of the frame if that is a whole number."""
    columns: Mapping[str, Array]
    """All of the file's columns, by name."""
    reading: Mapping[str, str]
    """Where each of the fields above came from, or why it is None."""
    warnings: tuple[str, ...]
    """Doubts about the frame, as sentences."""
    label: str | None = None
    """Where there is no step: a table's label of the frame, or the name of one file among several."""
    links: Array | None = None
    """The pairs of particles that `join` has joined: m × 2."""
    _hints: Hints = field(default_factory=Hints)

    def __repr__(self) -> str:
        return f"<Frame of {len(self.positions)} particles: {'; '.join(self.reading.values())}>"

    def subset(self, rows: Array) -> "Frame":
        """Keep some of the particles.

        Parameters
        ----------
        rows : array of int
            Their indices.

        Returns
        -------
        Frame
            These particles, with the links among them.
        """
        names = ("orientations", "sizes", "widths", "types", "ids")
        parts: dict[str, Any] = {name: values[rows] for name in names if (values := getattr(self, name)) is not None}
        parts["positions"] = (
            [self.positions[k] for k in rows] if isinstance(self.positions, list) else self.positions[rows]
        )
        if self.links is not None:
            parts["links"] = pairs_among(self.links, np.arange(len(self.positions))[rows])
        return dataclasses.replace(self, columns={name: values[rows] for name, values in self.columns.items()}, **parts)


def pairs_among(pairs: Array, rows: Array) -> Array:
    """Those pairs whose two members are both in `rows`, numbered by their places there."""
    places = np.full(max(rows.max(initial=0), pairs.max(initial=0)) + 1, -1)
    places[rows] = np.arange(len(rows))
    return np.asarray(places[pairs][(places[pairs] >= 0).all(axis=1)])


def special_axes(frame: Frame, dimension: int, is_flat: bool = False) -> str:
    """Those of the bodies' own axes that are the longest of some ellipsoid; for a flat body, the shortest."""
    if not frame._hints.forms:
        return ""
    forms = np.column_stack([frame.columns[name] for name in frame._hints.forms[:dimension]])  # in 2D, z means nothing
    forms = forms[np.ptp(forms, axis=1) > 0]  # round ones, and atoms without a form, do not count
    extremes = forms.min(axis=1, keepdims=True) if is_flat else forms.max(axis=1, keepdims=True)
    is_special = (forms == extremes).any(axis=0)
    return "".join(way for way, flag in zip("xyz", is_special, strict=False) if flag)
