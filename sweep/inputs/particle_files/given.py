"""The arguments that describe a user's particles, and how a frame of a file fills them in."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.errors import InputError
from sweep.geometry.shape import find_kind, normalize_word, split_label
from sweep.inputs.cell import Periodic
from sweep.inputs.fields import named, number
from sweep.inputs.particle_files.frame import Frame
from sweep.inputs.particle_files.roles import find_column, role_of


class Given(NamedTuple):
    """As `find_clusters` takes them."""

    shape: str
    positions: Any
    orientations: Any = None
    box: Any = None
    sizes: Any = None
    widths: Any = None
    periodic: Periodic = None
    origin: Any = None
    quaternion: str | None = None
    axis: str | None = None

    def resolved(self) -> "Given":
        return from_frame(self)[0] if isinstance(self.positions, Frame) else self


def from_frame(given: Given) -> tuple[Given, list[str]]:
    """What `given` leaves open comes from its frame. Also returns, in phrases, what came from where."""
    frame: Frame = given.positions
    name, parameters = split_label(given.shape, "shape", "'stick' or 'rectangle(aspect=4)'")
    kind, reading = find_kind(name), [frame.reading["positions"]]
    given = given._replace(positions=frame.positions)
    if isinstance(frame.positions, np.ndarray) and frame.positions.ndim == 2:
        if kind.oriented and given.orientations is None:
            given = _with_orientations(given, frame, kind.dimension, reading)
        is_round = kind.width == 1 and not kind.corners
        own = frame.sizes if is_round or frame.has_lengths else None
        given = given._replace(sizes=_measure(frame, "size", given.sizes, own, reading))
    if given.axis is not None and given.quaternion is None:
        raise InputError("--axis is for the quaternions of a shape that has an axis, and none are used. Leave it out.")
    if given.widths is not None or (kind.width is None and "aspect" not in map(normalize_word, parameters)):
        given = given._replace(widths=_measure(frame, "width", given.widths, frame.widths, reading))
    if given.box is None and frame.box is not None:
        periodic = frame.periodic if given.periodic is None else given.periodic
        given = given._replace(
            box=frame.box, periodic=periodic, origin=frame.origin if given.origin is None else given.origin
        )
    reading += [frame.reading[key] for key in frame.reading.keys() & {"notes"}]
    words = " ".join(reading)
    names = [
        f"column {name}" if name.isdecimal() else f"'{name}'"
        for name in frame.columns
        if role_of(name) not in ("type", "id", "frame")
    ]
    unused = [name for name in names if not re.search(rf"{re.escape(name)}(?!\d)", words)]
    return given, reading + [f"not used: {', '.join(unused)}"] * bool(unused)


def _with_orientations(given: Given, frame: Frame, dimension: int, reading: list[str]) -> Given:
    if frame.orientations is None:
        cause = frame.reading.get("orientations") or (
            "the file names none. If some columns hold them, say so: --columns radians=A, degrees=A, ux=A,uy=B,uz=C or "
            "qw=A,qx=B,qy=C,qz=D"
        )
        raise InputError(f"{given.shape} needs orientations, but {cause}. Its columns are {', '.join(frame.columns)}.")
    reading.append(frame.reading["orientations"])
    given = given._replace(orientations=frame.orientations)
    if frame.orientations.shape[1:] != (4,):
        return given
    if given.axis is None and frame.axis is None and dimension == 3:
        raise InputError("the file does not say which of the body's axes is the long one. Add --axis x, y or z.")
    if given.axis is None and frame.axis is not None:
        reading.append(frame.reading["axis"])
    else:
        reading.append(f"the long axis is the body's {given.axis or 'x, as is usual in 2D; see --axis'}")
    return given._replace(quaternion=given.quaternion or "wxyz", axis=given.axis or frame.axis or "x")


def _measure(frame: Frame, what: str, wanted: Any, own: Array | None, reading: list[str]) -> Any:
    """Sizes or widths: numbers, a column's name, one for each type, or else the file's own."""
    if wanted is None:
        if own is None:
            raise InputError(
                f"the file gives no {what} of the particles. Add --{what}, in the file's unit of length"
                + (", or give the shape an aspect." if what == "width" else ".")
            )
        reading.append(frame.reading[f"{what}s"])
        return own
    if isinstance(wanted, str) and "=" in wanted:
        wanted = dict((part.strip() for part in item.partition("=")[::2]) for item in wanted.split(","))  # type: ignore[misc]
    if isinstance(wanted, Mapping):
        reading.append(f"{what}s by type, as given")
        return _by_type(frame, what, {str(name): named(f"--{what}", _exact, value) for name, value in wanted.items()})
    if isinstance(wanted, str) and not wanted.lstrip(" +-.")[:1].isdigit():
        name = list(frame.columns)[find_column(list(frame.columns), wanted)]
        reading.append(f"{what}s from " + (f"column {name}" if name.isdecimal() else f"'{name}'"))
        return frame.columns[name]
    reading.append(f"{what} {wanted}, as given" + " in place of the file's" * (own is not None))
    return named(f"--{what}", _exact, wanted) if isinstance(wanted, str) else wanted


def _exact(text: Any) -> float:
    if number(text) <= 0:
        raise InputError(f"must be positive, not {text}.")
    return float(text)


def _by_type(frame: Frame, what: str, values: dict[str, float]) -> Array:
    if frame.types is None:
        raise InputError(f"--{what} is given by type, but the file has no types. Give one number.")
    names, numbers = np.unique(frame.types.astype(str), return_inverse=True)
    if lacking := [name for name in names if name not in values]:
        raise InputError(f"--{what} lacks the type {lacking[0]}. Add it, or leave those particles out with --types.")
    return np.array([values[name] for name in names])[numbers]
