"""The arguments that describe a user's particles, and how a frame of a file fills them in."""

import re
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sweep.arrays import Array
from sweep.bodies.body import Body, Orientation
from sweep.bodies.ellipse import ELLIPSE
from sweep.bodies.spheroid import OBLATE, PROLATE
from sweep.errors import InputError
from sweep.inputs.cell import Periodic
from sweep.inputs.fields import named, number
from sweep.inputs.orientations import turned_axes
from sweep.inputs.particle_files.ellipsoids import EITHER, Spheroids, diameters_of, spheroids_of
from sweep.inputs.particle_files.frame import Frame, special_axes
from sweep.inputs.particle_files.named_columns import as_numbers
from sweep.inputs.particle_files.roles import find_column, role_of
from sweep.inputs.particle_files.units import conversion
from sweep.shapes.labels import body_called, find_body, normalize_word, split_label

_UNTURNED = (1.0, 0.0, 0.0, 0.0)  # as a quaternion
_ELLIPSOIDS = (ELLIPSE, OBLATE, PROLATE)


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
    links: Array | None = None
    """Only a frame supplies these; see `Frame.links`."""

    def resolved(self) -> "Given":
        return from_frame(self)[0] if isinstance(self.positions, Frame) else self


def from_frame(given: Given) -> tuple[Given, list[str]]:
    """What `given` leaves open comes from its frame. Also returns, in phrases, what came from where."""
    frame: Frame = given.positions
    name, parameters = split_label(given.shape, "shape", "'stick' or 'rectangle(aspect=4)'")
    reading = [frame.reading["positions"]]
    given = given._replace(positions=frame.positions, links=frame.links)
    if _leaves_all_to_ellipsoids(given, frame, name, parameters):
        given = _as_ellipsoids(given, frame, name, reading)
    else:
        given = _as_body(given, frame, find_body(name), parameters, reading)
    if given.box is None and frame.box is not None:
        periodic = frame.periodic if given.periodic is None else given.periodic
        given = given._replace(
            box=frame.box, periodic=periodic, origin=frame.origin if given.origin is None else given.origin
        )
    reading += [frame.reading[key] for key in ("lines", "links", "notes") if key in frame.reading]
    return given, reading + _account_for_the_rest(frame, " ".join(reading))


def _has_centres(frame: Frame) -> bool:
    return isinstance(frame.positions, np.ndarray) and frame.positions.ndim == 2


def _as_body(given: Given, frame: Frame, body: Body, parameters: Mapping[str, str], reading: list[str]) -> Given:
    if _has_centres(frame):
        if body.oriented and given.orientations is None:
            given = _with_orientations(given, frame, body, reading)
        given = given._replace(sizes=_sizes(given, frame, body, reading))
    if given.axis is not None and given.quaternion is None:
        raise InputError("--axis is for the quaternions of a shape that has an axis, and none are used. Leave it out.")
    if given.widths is not None or (body.width is None and "aspect" not in map(normalize_word, parameters)):
        given = given._replace(widths=_measure(frame, "width", given.widths, True, reading))
    return given


def _leaves_all_to_ellipsoids(given: Given, frame: Frame, name: str, parameters: Mapping[str, str]) -> bool:
    """Whether the file's ellipsoids are to give the particles' sizes, widths and axes."""
    is_open = not parameters and all(own is None for own in (given.sizes, given.widths, given.axis, given.orientations))
    can = is_open and bool(frame._hints.forms) and _has_centres(frame)
    if normalize_word(name) in EITHER and not can:
        raise InputError(
            f"'{name}' takes each particle's form from the file's ellipsoids, and nothing else. Use oblate or prolate, "
            "or name the three diameters with --columns shapex=A,shapey=B,shapez=C."
        )
    return can and (normalize_word(name) in EITHER or (find_body(name) in _ELLIPSOIDS and not frame.has_lengths))


def _as_ellipsoids(given: Given, frame: Frame, name: str, reading: list[str]) -> Given:
    are_mixed = False
    if body_called(name) is ELLIPSE:
        diameters, source = diameters_of(frame, 2)
        own_axes, sizes, widths = diameters.argmax(axis=1), diameters.max(axis=1), diameters.min(axis=1)
    else:
        along, across, own_axes, source = found = spheroids_of(frame)
        _check_kind(name, found)
        given = given._replace(shape=found.name)
        sizes, widths = (across, along) if found.name == "oblate" else (along, across)
        are_mixed = found.are_mixed
    axes = _orientations(given, frame, reading)
    reading.append(source)
    if are_mixed:
        reading.append("some are oblate: their width exceeds their length")
    if axes.shape[1:] == (4,):
        turned = np.stack([turned_axes(axes, given.quaternion or "wxyz", way) for way in "xyz"], axis=1)
        axes = turned[np.arange(len(turned)), own_axes]
        used = np.unique(own_axes[sizes != widths])
        if len(used):
            reading.append(f"the axis is the body's {' or '.join('xyz'[own] for own in used)}")
    return given._replace(orientations=axes, sizes=sizes, widths=widths, quaternion=None)


def _check_kind(name: str, found: Spheroids) -> None:
    body = body_called(name)
    if body is not None and (found.along > found.across if body.is_flat else found.along < found.across).any():
        raise InputError(f"some of the file's ellipsoids are not {body.name}. Use --shape spheroid, which takes both.")


def _warn(message: str) -> None:
    warnings.warn(f"{message}.", stacklevel=6)


def _described(column: str) -> str:
    return f"column {column}" if column.isdecimal() else f"'{column}'"


def _account_for_the_rest(frame: Frame, words: str) -> list[str]:
    """A phrase for what the reading does not mention, and a warning for each option that came to nothing."""
    hints = frame._hints
    unused = [name for name in frame.columns if not re.search(rf"{re.escape(_described(name))}(?!\d)", words)]
    for name in (name for name in unused if name in hints.chosen):
        _warn(f"--columns {hints.chosen[name]} has no effect, as nothing here needs that column")
    if hints.has_angles_option and "angles in" not in words:
        _warn("--angles has no effect, as no angles are read")
    for message in hints.doubts:
        _warn(message)
    unused = [name for name in unused if role_of(name) not in ("type", "id", "frame")]
    names = list(map(_described, unused))
    if hints.unused_bonds:
        names.append(f"{hints.unused_bonds:,} bond(s)")
    could_join = hints.unused_bonds or any(role_of(name) in ("molecule", "body") for name in unused)
    return [f"not used: {', '.join(names)}{'; see --join' if could_join else ''}"] if names else []


def _orientations(given: Given, frame: Frame, reading: list[str]) -> Array:
    orientations = frame.orientations
    if orientations is not None:
        reading.append(frame.reading["orientations"])
    elif frame._hints.is_unturned:
        orientations = np.tile(_UNTURNED, (len(frame.positions), 1))
        reading.append("no orientations are stored, which in this format means that no particle is turned")
    else:
        cause = frame.reading.get("orientations") or (
            "the file names none. If some columns hold them, say so: --columns radians=A, degrees=A, ux=A,uy=B,uz=C or "
            "qw=A,qx=B,qy=C,qz=D"
        )
        raise InputError(f"{given.shape} needs orientations, but {cause}. Its columns are {', '.join(frame.columns)}.")
    if "orientations" in frame._hints.cautions:
        _warn(frame._hints.cautions["orientations"])
    return orientations


def _with_orientations(given: Given, frame: Frame, body: Body, reading: list[str]) -> Given:
    given = given._replace(orientations=_orientations(given, frame, reading))
    if given.orientations.shape[1:] == (4,):
        given = given._replace(quaternion=given.quaternion or "wxyz", axis=_axis(given, frame, body, reading))
    elif body.is_flat:
        reading.append(f"these are the {body.name}s' normals")
    return given


def _axis(given: Given, frame: Frame, body: Body, reading: list[str]) -> str:
    """The body's own, which the quaternions turn: its long one, or a flat body's short one."""
    dimension, forms, which = body.dimension, frame._hints.forms, "short" if body.is_flat else "long"
    if given.axis is not None:
        reading.append(f"the {which} axis is the body's {given.axis}")
        return given.axis
    if body.has_second_axis:  # a cube looks the same along all three
        return "x"
    found = special_axes(frame, dimension, body.is_flat)
    if not found and not body.is_flat:
        found = frame.axis or ""
    if len(found) > 1:
        raise InputError(
            f"the file's ellipsoids are {which}est along their own {' and '.join(found)}. Keep those of one kind with "
            "--types, or add --axis."
        )
    if found and found in "xyz"[:dimension]:
        sources = ", ".join(map(_described, forms[:dimension]))
        reading.append(f"the {which} axis is the body's {found}" + (f", by {sources}" if sources else ""))
        return found
    if dimension == 3:
        raise InputError(f"the file does not say which of the body's axes is the {which} one. Add --axis x, y or z.")
    reading.append("the long axis is the body's x, as is usual in 2D; see --axis")
    return "x"


def _sizes(given: Given, frame: Frame, body: Body, reading: list[str]) -> Any:
    """A diameter is the size of a round or a flat body, and of no other."""
    has_diameters = any(role_of(name) in ("diameter", "radius") for name in frame.columns)
    if body.is_flat and given.sizes is None and frame.has_lengths and has_diameters:
        raise InputError(f"the file has both lengths and diameters. Name the {body.name}s' diameters with --size.")
    if given.sizes is None and not frame.has_lengths and frame._hints.forms and body in (OBLATE, PROLATE):
        raise InputError("add --size; or leave out the aspect, --width and --axis, and the file's ellipsoids give all.")
    may_use_own = frame.has_lengths or body.is_flat or body.orientation is Orientation.ROUND
    return _measure(frame, "size", given.sizes, may_use_own, reading)


def _measure(frame: Frame, what: str, wanted: Any, may_use_own: bool, reading: list[str]) -> Any:
    """Sizes or widths: numbers, a column's name, one for each type, or else the file's own."""
    field = f"{what}s"
    own = getattr(frame, field) if may_use_own else None
    if wanted is None and own is not None:
        reading.append(frame.reading[field])
        if field in frame._hints.cautions:
            _warn(frame._hints.cautions[field])
        return own
    if wanted is None:
        has_reason = may_use_own and field in frame.reading
        cause = f"{frame.reading[field]}, or add" if has_reason else f"the file gives no {what} of the particles. Add"
        ending = ", or give the shape an aspect." if what == "width" else "."
        raise InputError(f"{cause} --{what}, in the file's unit of length{ending}")
    if isinstance(wanted, str) and "=" in wanted:
        wanted = dict((part.strip() for part in item.partition("=")[::2]) for item in wanted.split(","))  # type: ignore[misc]
    if isinstance(wanted, Mapping):
        reading.append(f"{field} by type, as given")
        return _by_type(frame, what, {str(name): named(f"--{what}", _exact, value) for name, value in wanted.items()})
    if isinstance(wanted, str) and not wanted.lstrip(" +-.")[:1].isdigit():
        return _from_column(frame, field, list(frame.columns)[find_column(list(frame.columns), wanted)], reading)
    reading.append(f"{what} {wanted}, as given" + (" in place of the file's" if own is not None else ""))
    return named(f"--{what}", _exact, wanted) if isinstance(wanted, str) else wanted


def _from_column(frame: Frame, field: str, name: str, reading: list[str]) -> Array:
    values = as_numbers(frame.columns[name])
    if values is None:
        raise InputError(f"{_described(name)} must hold numbers to give the {field}. Choose another column.")
    try:
        factor, phrase = conversion(_described(name), frame._hints.units.get(name), frame._hints.unit)
    except InputError as error:
        raise InputError(f"{error}.") from None
    reading.append(f"{field} from {_described(name)}{phrase}")
    if role_of(name) == "radius":
        _warn(f"{_described(name)} is taken as it is, not doubled. If it holds radii, use --columns radius={name}")
    return values * factor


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
    for name in sorted(values.keys() - set(names)):
        _warn(f"--{what} {name}={values[name]:g} has no effect where no particle has that type")
    return np.array([values[name] for name in names])[numbers]
