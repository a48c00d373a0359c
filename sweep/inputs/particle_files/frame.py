"""One frame of a file of particles, with the meaning of its columns settled."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep.arrays import Array
from sweep.errors import InputError
from sweep.inputs.particle_files.raw import RawFrame
from sweep.inputs.particle_files.roles import Choice, by_position, describe_column, listed_columns

_PLACES = (("", "centres"), ("u", "unwrapped centres"), ("s", "scaled centres"), ("su", "scaled centres"))
_LARGEST_RADIANS = 2 * np.pi + 0.01


@dataclass(frozen=True, repr=False)
class Frame:
    """One frame's particles, in the order of their ids if they have any. What the file lacks is None."""

    positions: Array | list[Array]
    """Centres, n × d; end points, n × 2 × d; or a list of polylines."""
    orientations: Array | None
    """Angles in radians, vectors, or quaternions with w first."""
    axis: str | None
    """The bodies' own long axis, if the file gives their form."""
    sizes: Array | None
    widths: Array | None
    has_lengths: bool
    """False if `sizes` are diameters, which are no rod's length."""
    types: Array | None
    ids: Array | None
    box: Array | None
    """The cell's vectors, as rows."""
    origin: Array
    periodic: Array
    step: int | None
    columns: Mapping[str, Array]
    """All of the file's, by name."""
    reading: Mapping[str, str]
    """Where each of the fields above came from, or why it is None."""
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<Frame of {len(self.positions)} particles: {'; '.join(self.reading.values())}>"

    def subset(self, rows: Array) -> "Frame":
        names = ("orientations", "sizes", "widths", "types", "ids")
        parts: dict[str, Any] = {name: values[rows] for name in names if (values := getattr(self, name)) is not None}
        parts["positions"] = (
            [self.positions[k] for k in rows] if isinstance(self.positions, list) else self.positions[rows]
        )
        return dataclasses.replace(self, columns={name: values[rows] for name, values in self.columns.items()}, **parts)


class _Columns:
    """A raw frame's columns by their roles. It notes which of them were used for what."""

    def __init__(self, raw: RawFrame, choice: Choice) -> None:
        self.names, self._values = [name for name, _ in raw.columns], [values for _, values in raw.columns]
        self._roles, self.reading = choice.roles_of(self.names), dict[str, str]()
        self.how = ""
        if (
            raw.columns
            and raw.vectors is None
            and not any(self.names)
            and not any(role and role[0] in "xyz" for role in self._roles)
        ):
            self._roles = [own or usual for own, usual in zip(self._roles, by_position(raw), strict=True)]
            self.how = ", by their position"

    def has(self, *roles: str) -> bool:
        return all(role in self._roles for role in roles)

    def describe(self, *roles: str) -> str:
        return ", ".join(describe_column(self.names, self._roles.index(role)) for role in roles)

    def get(self, role: str) -> Array:
        found = [k for k, own in enumerate(self._roles) if own == role]
        if len(found) > 1 and not (role == "type" and "type" in self.names):
            both = " and ".join(describe_column(self.names, k) for k in found)
            raise InputError(f"{both} could each be {role}. Choose with --columns {role}=COLUMN")
        return self._values[self.names.index("type") if len(found) > 1 else found[0]]

    def numbers(self, field: str, meaning: str, *roles: str) -> Array:
        self.reading[field] = f"{meaning} from {self.describe(*roles)}{self.how}"
        columns = [self.get(role) for role in roles]
        if any(column.dtype.kind != "f" for column in columns):
            raise InputError(f"{self.describe(*roles)} must hold numbers")
        return np.column_stack(columns)

    def labels(self, role: str) -> Array | None:
        """Whole numbers where they all are."""
        if not self.has(role):
            return None
        values = self.get(role)
        try:
            return values.astype(np.int64) if values.dtype.kind != "f" or (values % 1 == 0).all() else values
        except (ValueError, OverflowError):
            return values


def interpret(raw: RawFrame, choice: Choice) -> Frame:
    table = _Columns(raw, choice)
    positions = _positions(raw, table)
    orientations, (sizes, widths) = _orientations(table), _sizes_and_widths(table)
    if raw.notes:
        table.reading["notes"] = "; ".join(raw.notes)
    ids, columns = table.labels("id"), {name or str(k): values for k, (name, values) in enumerate(raw.columns, 1)}
    frame = Frame(
        positions, orientations, _long_axis(table), sizes, widths, table.has("size"), table.labels("type"), ids,
        raw.vectors, raw.origin, raw.periodic & (raw.vectors is not None), raw.step, columns, table.reading,
        tuple(raw.doubts),
    )  # fmt: skip
    has_bare_points = isinstance(positions, np.ndarray) and positions.ndim == 2 and orientations is None
    if has_bare_points and (lines := table.labels("line")) is not None:
        source = table.reading["positions"].removeprefix("centres ")
        table.reading["positions"] = f"polylines {source}, told apart by {table.describe('line')}"
        return _joined(frame, lines)
    if ids is None or (ids[1:] > ids[:-1]).all():
        return frame
    if len(np.unique(ids)) < len(ids):
        raise InputError(
            f"{table.describe('id')} repeats its values. If it tells polylines apart, use --columns line=COLUMN; "
            "if frames, frame=COLUMN; else skip=COLUMN"
        )
    return frame.subset(np.argsort(ids))


def _axes_of(table: _Columns, form: str) -> list[str]:
    return (
        [role for way in "xyz" if table.has(role := form.format(way))]
        if table.has(form.format("x"), form.format("y"))
        else []
    )


def _positions(raw: RawFrame, table: _Columns) -> Array | list[Array]:
    if raw.lines is not None:
        table.reading["positions"] = "a polyline x1 y1 x2 y2 … from each row, as the rows differ in length"
        return raw.lines
    if table.has("x1", "x2") and (table.has("x0") or "x3" in map(str.lower, table.names)):
        raise InputError("it has more than two points in a row. Give each point a row with its line's label")
    for start, end in ("12", "01"):
        first, second = _axes_of(table, "{}" + start), _axes_of(table, "{}" + end)
        if first and len(first) == len(second):
            return table.numbers("positions", "end points", *first, *second).reshape(-1, 2, len(first))
    for suffix, meaning in _PLACES:
        if roles := _axes_of(table, "{}" + suffix):
            centres, count = table.numbers("positions", meaning, *roles), len(roles)
            if "s" not in suffix:
                return centres
            if raw.vectors is not None:
                return np.asarray(centres @ raw.vectors[:count, :count] + raw.origin[:count])
    raise InputError(
        f"{''.join(f'{note}, and ' for note in raw.notes[1:])}it is unclear which of {listed_columns(table.names)} are "
        "centres or end points. Name them, as in --columns x=1,y=2,radians=3 or --columns x1,y1,x2,y2"
    )


def _orientations(table: _Columns) -> Array | None:
    if table.has("qw", "qx", "qy", "qz"):
        return table.numbers("orientations", "quaternions (w, x, y, z)", "qw", "qx", "qy", "qz")
    for form, meaning in (("u{}", "axes"), ("mu{}", "axes along the dipoles")):
        if roles := _axes_of(table, form):
            return table.numbers("orientations", meaning, *roles)
    if table.has("degrees"):
        return np.asarray(np.radians(table.numbers("orientations", "angles in degrees", "degrees")[:, 0].astype(float)))
    for role in filter(table.has, ("radians", "angle")):
        angles = table.numbers("orientations", "angles in radians", role)[:, 0]
        if role == "radians" or not (np.abs(angles) > _LARGEST_RADIANS).any():
            return angles
        column = table.describe(role).strip("'").removeprefix("column ")
        table.reading["orientations"] = (
            f"'{column}' passes 2π, so its unit is unclear: use --columns degrees={column} or radians={column}"
        )
    return None


def _sizes_and_widths(table: _Columns) -> tuple[Array | None, Array | None]:
    """A diameter stands in for either."""
    diameters = None
    for role, factor, meaning in (("radius", 2, "diameters as twice the radii"), ("diameter", 1, "diameters")):
        if table.has(role):
            diameters = factor * table.numbers("sizes", meaning, role)[:, 0]
            table.reading["widths"] = table.reading["sizes"]
    sizes, widths = (
        table.numbers(f"{role}s", f"{role}s", role)[:, 0] if table.has(role) else diameters
        for role in ("size", "width")
    )
    return sizes, widths


def _long_axis(table: _Columns) -> str | None:
    if not table.has("shapex", "shapey", "shapez"):
        return None
    forms = np.column_stack([table.get(f"shape{way}") for way in "xyz"])
    forms = forms[np.ptp(forms, axis=1) > 0]  # spheres, and atoms without a form, do not count
    is_longest = forms == forms.max(axis=1, keepdims=True)
    if is_longest.any(axis=0).sum() != 1:
        return None
    axis = "xyz"[int(is_longest[0].argmax())]
    table.reading["axis"] = f"the long axis is the body's {axis}, as {table.describe(f'shape{axis}')} is the largest"
    return axis


def _joined(frame: Frame, lines: Array) -> Frame:
    """Rows with one label become a polyline, in the order of the rows. Its other values are those of its first."""
    assert isinstance(frame.positions, np.ndarray)
    _, firsts, numbers = np.unique(lines, return_index=True, return_inverse=True)
    if frame.widths is not None and (frame.widths != frame.widths[firsts][numbers]).any():
        raise InputError("the width varies along a polyline. Give each one width")
    points = np.split(frame.positions[np.argsort(numbers, kind="stable")], np.cumsum(np.bincount(numbers))[:-1])
    order = np.argsort(firsts)
    return dataclasses.replace(
        frame.subset(firsts[order]), positions=[points[k] for k in order], ids=lines[firsts[order]]
    )


def of_types(frame: Frame, wanted: Sequence[str]) -> Frame:
    if frame.types is None:
        raise InputError("it has no types to select")
    return frame.subset(np.flatnonzero(np.isin(frame.types.astype(str), wanted)))
