"""From a reader's named columns to a frame of particles."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from sweep.arrays import Array
from sweep.errors import InputError
from sweep.inputs.particle_files import angles
from sweep.inputs.particle_files.frame import Frame, Hints, special_axes
from sweep.inputs.particle_files.joining import ALL, links_of
from sweep.inputs.particle_files.named_columns import NamedColumns, as_numbers
from sweep.inputs.particle_files.polylines import chained, rows_by_label
from sweep.inputs.particle_files.raw import RawFrame
from sweep.inputs.particle_files.roles import SKIP, Choice, find_column, listed_columns

_PLACES = {"": "centres", "u": "unwrapped centres", "s": "scaled centres", "su": "scaled centres"}
_UNWRAPPED_FIRST = ("u", "su", "", "s")
_FORMS = ("shapex", "shapey", "shapez")
_LARGEST_RADIANS = 2 * np.pi + 0.01


@dataclass(frozen=True)
class Options:
    """What the user says about a file."""

    choice: Choice
    types: tuple[str, ...] | None = None
    convention: angles.Convention | None = None
    join: tuple[str, ...] = ()


def interpret(raw: RawFrame, options: Options) -> Frame:
    table = NamedColumns(raw, options.choice)
    lines = _line_labels(raw, table, options.choice)
    frame = _row_by_row(raw, table, options, unwrap=lines is not None)
    doubts = []
    if lines is None:
        rows = _order_of_ids(table, frame, may_repeat=raw.lines is not None)
    else:
        if frame.orientations is not None and frame.has_lengths and "line" not in dict(options.choice.pairs):
            doubts.append(
                f"rows that share their {table.describe('line')} are taken as a polyline's vertices, though each has a "
                "length and a direction. Confirm that with --columns line=COLUMN, or undo it with skip=COLUMN"
            )
        frame, rows = _as_polylines(table, frame, lines)
    if options.types is not None:
        if frame.types is None:
            raise InputError("it has no types to select")
        rows = rows[np.isin(frame.types[rows].astype(str), options.types)]
    if not np.array_equal(rows, np.arange(len(frame.positions))):
        frame = frame.subset(rows)
    links, joined, idle = links_of(table, raw.bonds, rows, options.join, raw.vectors is not None)
    if joined:
        table.reading["links"] = f"particles joined by {' and '.join(joined)}"
    unused_bonds = 0 if raw.bonds is None or {"bonds", ALL} & set(options.join) else len(raw.bonds)
    hints = dataclasses.replace(frame._hints, doubts=(*doubts, *idle), unused_bonds=unused_bonds)
    if len(axis := special_axes(frame, 2 if raw.is_flat else 3)) == 1:
        table.reading["axis"] = (
            f"the long axis is the body's {axis}, as {table.describe(f'shape{axis}')} is the largest"
        )
    return dataclasses.replace(frame, axis=axis if len(axis) == 1 else None, links=links, _hints=hints)


def _row_by_row(raw: RawFrame, table: NamedColumns, options: Options, unwrap: bool) -> Frame:
    positions = _positions(raw, table, unwrap)
    orientations = _orientations(raw, table, options.convention)
    sizes, widths = _sizes_and_widths(table)
    if raw.notes:
        table.reading["notes"] = "; ".join(raw.notes)
    forms = tuple(table.keys[table.index(role)] for role in _FORMS) if table.has(*_FORMS) else ()
    chosen = {
        table.keys[find_column(table.names, column)]: f"{role}={column}"
        for role, column in options.choice.pairs
        if role not in (*SKIP, "type", "id", "frame")
    }
    hints = Hints(
        unit=table.unit,
        units=dict(zip(table.keys, table.units, strict=True)),
        forms=forms,
        has_half_axes=raw.has_half_axes or any("aspherical" in name.lower() for name in forms),  # as OVITO has them
        chosen=chosen,
        cautions=raw.cautions,
        is_unturned=raw.is_unturned,
        has_angles_option=options.convention is not None,
    )
    return Frame(
        positions=positions,
        orientations=orientations,
        axis=None,
        sizes=sizes,
        widths=widths,
        has_lengths=table.has("size"),
        types=table.labels("type"),
        ids=table.labels("id"),
        box=raw.vectors,
        origin=raw.origin,
        periodic=raw.periodic & (raw.vectors is not None),
        step=raw.step,
        columns={key: values for key, (_, values) in zip(table.keys, raw.columns, strict=True)},
        reading=table.reading,
        warnings=tuple(raw.doubts),
        label=raw.label,
        _hints=hints,
    )


def _line_labels(raw: RawFrame, table: NamedColumns, choice: Choice) -> Array | None:
    """None if every row is a particle of its own."""
    labels = None if raw.lines is not None else table.labels("line")
    if labels is None:
        return None
    if len(np.unique(labels)) < len(labels):
        return labels
    if "line" in dict(choice.pairs):
        table.reading["lines"] = f"each row is a particle, as no two share their {table.describe('line')}"
    return None


def _order_of_ids(table: NamedColumns, frame: Frame, may_repeat: bool) -> Array:
    ids = frame.ids
    if ids is None or (ids[1:] > ids[:-1]).all():
        return np.arange(len(frame.positions))
    if len(np.unique(ids)) < len(ids) and not may_repeat:
        raise InputError(
            f"{table.describe('id')} repeats its values. If it tells polylines apart, use --columns line=COLUMN; "
            "if frames, frame=COLUMN; else skip=COLUMN"
        )
    return np.argsort(ids, kind="stable")


def _as_polylines(table: NamedColumns, frame: Frame, lines: Array) -> tuple[Frame, Array]:
    """Each polyline takes the place of its first row, and has that row's other values. Also returns those rows."""
    assert isinstance(frame.positions, np.ndarray)
    order, how = np.arange(len(lines)), "in the order of the rows"
    for role in ("vertex", "id"):
        if table.has(role) and (numbers := as_numbers(table.get(role))) is not None:
            order, how = np.argsort(numbers, kind="stable"), f"in the order of {table.describe(role)}"
            break
    groups, has_segments = rows_by_label(lines, order), frame.positions.ndim == 3
    positions: list[Array] = [frame.positions[:0]] * len(lines)
    for rows in groups:
        positions[rows[0]] = chained(frame.positions[rows], lines[rows[0]]) if has_segments else frame.positions[rows]
    source, widths = table.reading["positions"].partition("from ")[2], frame.widths
    table.reading["positions"] = f"polylines from {source}, told apart by {table.describe('line')}, " + (
        "with their segments joined end to end" if has_segments else how
    )
    if widths is not None and any(np.ptp(widths[rows]) for rows in groups):
        widths, table.reading["widths"] = None, "the width varies along a polyline, which can have only one"
    for name in ("orientations", "sizes"):  # the vertices fix them
        table.reading.pop(name, None)
    joined = dataclasses.replace(frame, positions=positions, orientations=None, sizes=None, widths=widths, ids=lines)
    return joined, np.array([rows[0] for rows in groups])


def _axes_of(table: NamedColumns, form: str) -> list[str]:
    if not table.has(form.format("x"), form.format("y")):
        return []
    return [role for way in "xyz" if table.has(role := form.format(way))]


def _positions(raw: RawFrame, table: NamedColumns, unwrap: bool) -> Array | list[Array]:
    if raw.lines is not None:
        table.reading["positions"] = raw.source_of_lines
        return raw.lines
    if table.has("x1", "x2") and (table.has("x0") or "x3" in map(str.lower, table.names)):
        raise InputError("it has more than two points in a row. Give each point a row with its line's label")
    for start, end in ("12", "01"):
        first, second = _axes_of(table, "{}" + start), _axes_of(table, "{}" + end)
        if first and len(first) == len(second):
            return table.lengths("positions", "end points", *first, *second).reshape(-1, 2, len(first))
    for suffix in _UNWRAPPED_FIRST if unwrap else _PLACES:
        roles = _axes_of(table, "{}" + suffix)
        if not roles or ("s" in suffix and raw.vectors is None):
            continue
        centres, count = table.lengths("positions", _PLACES[suffix], *roles), len(roles)
        if raw.vectors is None:
            return centres
        if "s" in suffix:
            centres = centres @ raw.vectors[:count, :count] + raw.origin[:count]
        if unwrap and "u" not in suffix and (flags := _axes_of(table, "i{}")):
            table.reading["positions"] += f", unwrapped by {table.describe(*flags)}"
            centres = centres + np.column_stack([table.get(flag) for flag in flags]) @ raw.vectors[: len(flags), :count]
        return centres
    raise InputError(
        f"{''.join(f'{note}, and ' for note in raw.notes[1:])}it is unclear which of {listed_columns(table.names)} are "
        "centres or end points. Name them, as in --columns x=1,y=2,radians=3 or --columns x1,y1,x2,y2"
    )


def _orientations(raw: RawFrame, table: NamedColumns, wanted: angles.Convention | None) -> Array | None:
    if table.has("qw", "qx", "qy", "qz"):
        return table.numbers("orientations", "quaternions (w, x, y, z)", "qw", "qx", "qy", "qz")
    for form, meaning in (("u{}", "axes"), ("mu{}", "axes along the dipoles")):
        if roles := _axes_of(table, form):
            return table.numbers("orientations", meaning, *roles)
    role = next(filter(table.has, ("degrees", "radians", "angle")), None)
    if role is None:
        return None
    convention, why = _convention(raw, table, role, wanted)
    is_degrees = role == "degrees" or (role == "angle" and convention.in_degrees)
    values = table.numbers("orientations", f"angles in {'degrees' if is_degrees else 'radians'}", role)[:, 0]
    if role == "angle" and not is_degrees and (np.abs(values) > _LARGEST_RADIANS).any():
        column = table.keys[table.index(role)]
        table.reading["orientations"] = (
            f"'{column}' passes 2π, so its unit is unclear: use --columns degrees={column} or radians={column}"
        )
        return None
    table.reading["orientations"] += f", measured {convention.phrase}{why}"
    return convention.from_x_to_y(np.radians(values.astype(float)) if is_degrees else values)


def _convention(
    raw: RawFrame, table: NamedColumns, role: str, wanted: angles.Convention | None
) -> tuple[angles.Convention, str]:
    """With the end of a phrase that says why."""
    if wanted is not None:
        return wanted, ", as given"
    if (program := raw.program) is not None:
        is_swapped = table.has("x") and table.names[table.index("x")] in program.downward
        convention = program.convention.with_axes_swapped() if is_swapped else program.convention
        return convention, f", as the header is {program.name}'s; see --angles"
    if angles.is_azimuth(table.names[table.index(role)]):
        return angles.CONVENTIONS["azimuth"], ", as an azimuth is; see --angles"
    return angles.X_TO_Y, "; see --angles"


def _sizes_and_widths(table: NamedColumns) -> tuple[Array | None, Array | None]:
    """A diameter stands in for either. One that cannot be converted is left out, with the reason."""
    found: list[Array | None] = []
    for own in ("size", "width"):
        role, field = next(filter(table.has, (own, "diameter", "radius")), None), f"{own}s"
        if role is None:
            found.append(None)
            continue
        meaning = {"radius": "diameters as twice the radii", "diameter": "diameters"}.get(role, field)
        table.numbers(field, meaning, role)
        try:
            found.append(table.lengths(field, meaning, role)[:, 0] * (2 if role == "radius" else 1))
        except InputError as error:
            found.append(None)
            table.reading[field] = str(error)
    return found[0], found[1]
