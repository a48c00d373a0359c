"""HOOMD's GSD files, through the gsd package.

A frame leaves out what equals the first frame's, if that has as many particles, and what equals the default. The
library fills these in without a word, so what is really stored is looked up here.
"""

import functools
import importlib.metadata
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sweep.arrays import Array
from sweep.errors import InputError
from sweep.inputs.cell import from_tilts
from sweep.inputs.particle_files import limits
from sweep.inputs.particle_files.raw import RawFrame, TruncatedError, fail, missing_library

MAGIC = (0x65DF65DF65DF65DF).to_bytes(8, "little")
OWN_COLUMNS = "particles/sweep/"
"""Where a snapshot logs what the format has no place for, such as each rod's length."""
_UNREADABLE = (RuntimeError, OSError, ValueError, KeyError, EOFError, AssertionError, IndexError)
_UPGRADE = "Run: pip install --upgrade gsd"
_FREE = -1  # the body of a particle that belongs to none


def hoomd_module() -> Any:
    try:
        from gsd import hoomd
    except ImportError:
        raise missing_library("gsd", "GSD files") from None
    except ValueError as error:  # it was compiled for another NumPy
        raise InputError(f"the package gsd cannot be loaded ({error}). {_UPGRADE}") from None
    return hoomd


def _open(path: Path) -> tuple[Any, bool]:
    """The trajectory, and whether the file is whole."""
    hoomd = hoomd_module()
    try:
        return hoomd.open(str(path), "r"), True
    except _UNREADABLE as error:
        cause = error
    if "version" in str(cause):
        raise InputError(
            f"{path} is in a newer GSD format than gsd {importlib.metadata.version('gsd')} reads. {_UPGRADE}"
        )
    try:
        return hoomd.HOOMDTrajectory(_open_cut(path)), False
    except _UNREADABLE:
        raise InputError(f"{path} is a GSD file, but is damaged or not from HOOMD ({cause}). Copy it again.") from None


def _open_cut(path: Path) -> Any:
    """The compiled reader refuses a file whose index points beyond its end. The one in Python does not look."""
    from gsd import pygsd

    return pygsd.GSDFile(path.open("rb"))


class GsdReader:
    format = "a GSD file"

    def __init__(self, path: Path) -> None:
        trajectory, is_whole = _open(path)
        with trajectory:
            self._path, self._count = path, len(trajectory)
        limits.check_frames(path, self._count)
        self.doubts = [] if is_whole else ["the file is truncated; the frames before the cut are kept"]

    def __len__(self) -> int:
        return self._count

    def load(self, indices: Sequence[int]) -> Iterator[Callable[[], RawFrame]]:
        with _open(self._path)[0] as trajectory:
            for index in indices:
                try:
                    limits.check_frame(self._path, _particle_count(trajectory.file, index))
                    yield functools.partial(RawFrame, **vars(_read(trajectory, index)))
                except InputError as error:
                    yield functools.partial(fail, error)
                except _UNREADABLE:
                    yield functools.partial(fail, TruncatedError("it is truncated"))


def _particle_count(file: Any, index: int) -> int:
    having = [number for number in (index, 0) if file.chunk_exists(frame=number, name="particles/N")]
    return int(file.read_chunk(frame=having[0], name="particles/N")[0]) if having else 0


def _is_stored(file: Any, index: int, name: str) -> bool:
    """Whether a frame's values of its particles are the user's, and not the format's default."""
    if file.chunk_exists(frame=index, name=f"particles/{name}"):
        return True
    is_alike = _particle_count(file, index) == _particle_count(file, 0)
    return is_alike and bool(file.chunk_exists(frame=0, name=f"particles/{name}"))


def _read(trajectory: Any, index: int) -> RawFrame:
    frame, file = trajectory[index], trajectory.file
    particles, dimensions = frame.particles, frame.configuration.dimensions
    raw = RawFrame([*zip("xyz", particles.position.T, strict=True)], step=int(frame.configuration.step))
    raw.is_flat = dimensions == 2
    is_named = particles.typeid.max(initial=0) < len(particles.types)
    raw.columns.append(("type", np.array(particles.types)[particles.typeid] if is_named else particles.typeid))
    if not is_named:
        raw.notes.append("the types are the numbers in 'typeid', as the file does not name them all")
    raw.columns += _shape_columns(particles.type_shapes, particles.typeid)
    has_forms = raw.has_half_axes = "shapex" in dict(raw.columns)
    if "diameter" not in dict(raw.columns) and file.find_matching_chunk_names("particles/diameter"):
        raw.columns.append(("diameter", particles.diameter))
        if not _is_stored(file, index, "diameter"):
            caution = "a frame stores no diameters, so it gets GSD's default of 1. If that is wrong, add --size"
            raw.cautions |= {"sizes": caution, "widths": caution.replace("--size", "--width")}
    own = {name.removeprefix(OWN_COLUMNS): values for name, values in frame.log.items() if name.startswith(OWN_COLUMNS)}
    if own:  # they hold the axes too; the quaternions are there for drawing
        raw.columns += own.items()
        is_doubtful = False
    elif file.find_matching_chunk_names("particles/orientation"):
        raw.columns += zip(("qw", "qx", "qy", "qz"), particles.orientation.T, strict=True)
        is_doubtful = _particle_count(file, index) != _particle_count(file, 0)
    else:
        raw.is_unturned, is_doubtful = True, not has_forms
    if is_doubtful and not _is_stored(file, index, "orientation"):
        raw.cautions["orientations"] = (
            "a frame stores no orientations, so all its particles are parallel, by GSD's default"
        )
    if _is_stored(file, index, "image"):
        raw.columns += zip(("ix", "iy", "iz"), particles.image.T, strict=True)
    if (particles.body != _FREE).any():
        raw.columns.append(("body", particles.body))
    if frame.bonds.N:
        raw.bonds = frame.bonds.group.astype(np.int64)
    if any(file.chunk_exists(frame=number, name="configuration/box") for number in (index, 0)):
        _set_box(raw, frame.configuration.box.astype(float))
    else:
        raw.notes.append("the file stores no box; if it is GSD's default, a cube of side 1, add --box 1")
    return raw


def _set_box(raw: RawFrame, box: Array) -> None:
    raw.vectors = from_tilts(*box)
    raw.origin = -raw.vectors[: 2 if raw.is_flat else 3].sum(axis=0) / 2
    if raw.is_flat:
        raw.vectors[2], raw.periodic[2] = (0, 0, 1), False


def _shape_columns(shapes: list[dict[str, Any]], types: Array) -> list[tuple[str, Array]]:
    """What the file's description of the shapes says of the spheres' size, or of the ellipsoids' half axes."""

    def column(kind: str, key: str) -> Array:
        values = [shape.get(key, np.nan) if shape.get("type") == kind else np.nan for shape in shapes]
        return np.array(values, float)[types]

    if len(shapes) <= types.max(initial=0):
        return []
    if all(shape.get("type") == "Sphere" and "diameter" in shape for shape in shapes):
        return [("diameter", column("Sphere", "diameter"))]
    if any(shape.get("type") == "Ellipsoid" for shape in shapes):
        radii = column("Sphere", "diameter") / 2
        return [
            (f"shape{way}", np.fmax(column("Ellipsoid", key), radii)) for way, key in zip("xyz", "abc", strict=True)
        ]
    return []
