"""HOOMD's GSD files, through the gsd package."""

import functools
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sweep.arrays import Array
from sweep.errors import InputError
from sweep.inputs.cell import from_tilts
from sweep.inputs.particle_files.raw import RawFrame, TruncatedError, missing_library

MAGIC = (0x65DF65DF65DF65DF).to_bytes(8, "little")
_UNREADABLE = (RuntimeError, OSError, ValueError, KeyError, EOFError, AssertionError, IndexError)


def _open(path: Path) -> tuple[Any, bool]:
    """The trajectory, and whether the file is whole."""
    try:
        from gsd import hoomd
    except ImportError:
        raise missing_library("gsd", "GSD files") from None
    try:
        return hoomd.open(str(path), "r"), True
    except _UNREADABLE as error:
        cause = error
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
        self.doubts = [] if is_whole else ["the file is truncated; the frames before the cut are kept"]

    def __len__(self) -> int:
        return self._count

    def load(self, indices: Sequence[int]) -> Iterator[Callable[[], RawFrame]]:
        with _open(self._path)[0] as trajectory:
            for index in indices:
                try:
                    yield functools.partial(RawFrame, **vars(_read(trajectory, index)))
                except _UNREADABLE:
                    yield _truncated


def _truncated() -> RawFrame:
    raise TruncatedError("it is truncated")


def _read(trajectory: Any, index: int) -> RawFrame:
    frame, file = trajectory[index], trajectory.file
    # The library fills in defaults for what a file lacks, and those are not the user's particles.
    has_diameters, has_orientations = (
        file.find_matching_chunk_names(f"particles/{name}") for name in ("diameter", "orientation")
    )
    particles, box = frame.particles, frame.configuration.box.astype(float)
    columns = [*zip("xyz", particles.position.T, strict=True), ("type", np.array(particles.types)[particles.typeid])]
    shapes = _shape_columns(particles.type_shapes, len(particles.types), particles.typeid)
    columns += shapes + [("diameter", particles.diameter)] * bool(has_diameters and "diameter" not in dict(shapes))
    if has_orientations:
        columns += zip(("qw", "qx", "qy", "qz"), particles.orientation.T, strict=True)
    vectors = from_tilts(*box)
    origin = -vectors.sum(axis=0) / 2
    if frame.configuration.dimensions == 2:
        origin, vectors[2] = -vectors[:2].sum(axis=0) / 2, (0, 0, 1)
    return RawFrame(
        columns, vectors, origin, np.arange(3) < frame.configuration.dimensions, int(frame.configuration.step)
    )


def _shape_columns(shapes: list[dict[str, Any]], types: int, numbers: Array) -> list[tuple[str, Array]]:
    """What the file's description of the shapes says of a sphere's size, or of an ellipsoid's long axis."""
    for kind, names in (
        ("Sphere", {"diameter": "diameter"}),
        ("Ellipsoid", {"a": "shapex", "b": "shapey", "c": "shapez"}),
    ):
        if len(shapes) == types and all(shape.get("type") == kind and names.keys() <= shape.keys() for shape in shapes):
            return [(name, np.array([shape[key] for shape in shapes], float)[numbers]) for key, name in names.items()]
    return []
