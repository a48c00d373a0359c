"""A trial's particles as a file for other programs: a table, extended XYZ, or GSD.

Each format has the same columns, which `sweep clusters` reads back. XYZ and GSD add what OVITO needs to draw them.
"""

import re
import shlex
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from sweep.arrays import Array
from sweep.bodies.arc import ARCS
from sweep.bodies.body import LENGTH, Orientation
from sweep.errors import InputError
from sweep.inputs.electrical import PERIODIC
from sweep.inputs.particle_files.gsd_file import OWN_COLUMNS, hoomd_module
from sweep.observables.snapshot import Snapshot, sides_of
from sweep.present import viewer_shapes
from sweep.present.frame_files import FIGURES
from sweep.present.trial_bodies import Bodies, bodies_of
from sweep.shapes.labels import parse_shape
from sweep.shapes.shape import STACKED, Shape
from sweep.store.files import replacing

_SIGNATURE = "percolation-sweep"
_HEADER = rb"id,x,y,[\w,]*size,[\w,]*cluster(,current)?(,species)?\n"


def is_particle_file(path: Path) -> bool:
    return path.suffix.lower() in _WRITERS


def check_output(path: Path) -> None:
    """Of `sweep snapshot`, before the trial is drawn."""
    if is_particle_file(path):
        _check_particle_file(path)
    elif path.suffix.lower() not in FIGURES:
        raise InputError(
            f"cannot tell what to write from '{path.name}'. End the name with .pdf, .png or .svg for the figure, or "
            "with .csv, .xyz or .gsd for the particles."
        )


def _check_particle_file(path: Path) -> None:
    """Users keep their own particles in files of these kinds, so only one of ours is replaced."""
    if not is_particle_file(path):
        raise InputError(f"a trial's particles are written as .csv, .xyz or .gsd, not as '{path.name}'.")
    if path.exists() and not (path.is_file() and _is_ours(path)):
        raise InputError(f"{path} exists and is not an earlier snapshot, so it is left untouched. Choose another name.")


def _is_ours(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(1000)
    return bool(re.match(_HEADER, start)) or _SIGNATURE.encode() in start


def write_particles(trial: Snapshot, path: Path) -> None:
    _check_particle_file(path)
    with replacing(path) as aside:
        _WRITERS[path.suffix.lower()](trial, aside)


def reading_advice(trial: Snapshot, path: Path) -> str:
    """The command that finds the same clusters in the file. It supplies what the format cannot hold."""
    shape, suffix = parse_shape(trial.shape), path.suffix.lower()
    rows = "" if shape.is_convex else "A row is one part of a particle, whose number is in 'body'. "
    if not (label := _label_for_reading(shape, bodies_of(trial))):
        return f"{rows}'sweep clusters' cannot find these contacts again, so use the column 'cluster'."
    words = ["sweep", "clusters", str(path), "--shape", label]
    if not shape.is_convex:
        words += ["--join", "bodies"]
    if suffix == ".csv":
        words += ["--box", ",".join(f"{side:.12g}" for side in sides_of(trial))]
    if _is_device(trial):
        words += ["--cut"] if suffix == ".xyz" else ["--periodic", "none", "--cut"]
    if shape.test is ARCS:
        rows += "The arcs are exact and these segments are not, so about one contact in a thousand differs. "
    return f"{rows}To read it back:\n  {shlex.join(words)}"


def _label_for_reading(shape: Shape, kinds: list[Bodies]) -> str:
    """Of the one body that all rows are; empty if there is none. The file has the rest."""
    if shape.placement == STACKED or (shape.lab and shape.lab.chooses_shell):  # a file holds neither rule
        return ""
    if shape.is_plain:
        return Shape(shape.name, shape.aspect).label
    factors, bodies = shape.junction_factors, {kind.body for kind in kinds}
    if factors is not None and np.isinf(factors).any():
        return ""
    if all(kind.body and kind.body.is_capped_rod and kind.widths.all() for kind in kinds):
        return "discorectangle" if shape.dimension == 2 else "spherocylinder"
    has_bare_rods = any(body and body.is_wire and body.width is None for body in bodies)
    body = None if len(bodies) > 1 or has_bare_rods else bodies.pop()
    return body.name if body else ""


def _is_device(trial: Snapshot) -> bool:
    return trial.conduction is not None and trial.conduction.electrodes != PERIODIC


class _Rows:
    """One for each body, in the order of the particles."""

    def __init__(self, trial: Snapshot) -> None:
        self._trial, self.shape, self.kinds = trial, parse_shape(trial.shape), bodies_of(trial)
        if not self.kinds:
            raise InputError("this trial has no particles to write. Choose another.")
        self.order = np.argsort(np.concatenate([kind.particles for kind in self.kinds]), kind="stable")
        self.particles, self.poses = self.of(lambda kind: kind.particles), self.of(lambda kind: kind.poses)
        self.positions = trial.positions[self.particles] + self.of(lambda kind: kind.offsets[:, : self.shape.dimension])
        self.are_round = self.shape.orientation is Orientation.ROUND

    def of(self, values_of: Callable[[Bodies], Array]) -> Array:
        return np.concatenate(list(map(values_of, self.kinds)))[self.order]

    def columns(self) -> dict[str, Array]:
        """All but the positions and the species."""
        trial, shape, widths = self._trial, self.shape, self.of(lambda kind: kind.widths)
        columns = self._orientations() | {"size": self.poses[:, LENGTH]}
        if shape.aspect or (not shape.is_plain and widths.any()):
            columns["width"] = widths
        for share in shape.inner_layers:
            columns["core_width"] = share * widths
        if not shape.is_convex:
            columns["body"] = self.particles.astype(np.int32)
        columns["cluster"] = trial.clusters.labels[self.particles].astype(np.int32)
        if trial.conduction:
            columns["current"] = trial.conduction.particle_currents[self.particles, 0]
        return columns

    def _orientations(self) -> dict[str, Array]:
        dimension = self.shape.dimension
        if dimension == 3 and any(kind.body is None or kind.body.has_second_axis for kind in self.kinds):
            turns = viewer_shapes.turns_of(self.poses, "x").as_quat(scalar_first=True)
            return dict(zip(("qw", "qx", "qy", "qz"), turns.T, strict=True))
        if not self.shape.orientation.turns:
            return {}
        return dict(zip(("ux", "uy", "uz"), self.poses[:, :dimension].T, strict=False))

    def species(self) -> Array | None:
        return None if self._trial.species is None else self._trial.species[self.particles]


def _in_space(values: Array) -> Array:
    """With a z of 0, if they have none."""
    padding = [(0, 0)] * (values.ndim - 1) + [(0, 3 - values.shape[-1])]
    return np.pad(values, padding)


def _write_csv(trial: Snapshot, path: Path) -> None:
    rows = _Rows(trial)
    table = pd.DataFrame(dict(zip("xyz", rows.positions.T, strict=False)) | rows.columns())
    if (species := rows.species()) is not None:
        table["species"] = species
    table.to_csv(path, index_label="id", lineterminator="\n")


def _write_xyz(trial: Snapshot, path: Path) -> None:
    rows = _Rows(trial)
    count, species = len(rows.particles), rows.species()
    properties = {"species": np.full(count, "A") if species is None else species, "pos": _in_space(rows.positions)}
    properties |= rows.columns()
    if rows.are_round:
        properties["radius"] = trial.sizes / 2
    else:
        drawn = list(map(viewer_shapes.ovito_properties, rows.kinds))
        properties |= {name: np.concatenate([own[name] for own in drawn])[rows.order] for name in drawn[0]}
    kinds = {"U": "S", "i": "I", "f": "R"}
    declared = [f"{name}:{kinds[values.dtype.kind]}:{values[0].size}" for name, values in properties.items()]
    sides = _in_space(sides_of(trial))
    settings = {
        "Lattice": " ".join(f"{entry:.12g}" for entry in np.diag(sides).flat),
        "pbc": " ".join("T" if side and not _is_device(trial) else "F" for side in sides),
        "written_by": _SIGNATURE,
        **{name: getattr(trial, name) for name in ("shape", "density", "seed", "trial")},
    }
    comment = " ".join(f'{key}="{value}"' for key, value in settings.items())
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(f"{count}\n{comment} Properties={':'.join(declared)}\n")
        table = pd.concat([pd.DataFrame(values) for values in properties.values()], axis=1)
        table.to_csv(file, sep=" ", header=False, index=False, lineterminator="\n")


def _write_gsd(trial: Snapshot, path: Path) -> None:
    """In double precision, since single would open and close contacts. The format's box is centred on 0."""
    hoomd = hoomd_module()
    from gsd import fl

    rows, sides = _Rows(trial), _in_space(sides_of(trial))
    frame = hoomd.Frame()
    frame.configuration.box = [*sides, 0, 0, 0]
    frame.particles.N = len(rows.particles)
    frame.particles.position = _in_space(rows.positions) - sides / 2
    columns = rows.columns()
    frame.log["particles/Cluster"] = columns.pop("cluster")
    frame.log |= {OWN_COLUMNS + name: np.ascontiguousarray(values) for name, values in columns.items()}
    if rows.are_round:
        frame.particles.diameter = trial.sizes
    else:
        viewer_shapes.describe_for_gsd(frame.particles, rows.kinds, rows.order)
    file = fl.open(str(path), "w", application=_SIGNATURE, schema="hoomd", schema_version=[2, 0])
    with hoomd.HOOMDTrajectory(file, precision="double") as trajectory:
        trajectory.append(frame)


_WRITERS: dict[str, Callable[[Snapshot, Path], None]] = {".csv": _write_csv, ".xyz": _write_xyz, ".gsd": _write_gsd}
