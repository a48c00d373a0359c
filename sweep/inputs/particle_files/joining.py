"""Particles that hang together whether or not they touch: by bonds, as a molecule, or as a rigid body."""

from collections.abc import Sequence

import numpy as np

from sweep.arrays import Array
from sweep.errors import InputError, suggest
from sweep.inputs.particle_files.frame import pairs_among
from sweep.inputs.particle_files.named_columns import NamedColumns

KINDS = ("bonds", "molecules", "bodies")
ALL = "all"
_ROLES = {"molecules": "molecule", "bodies": "body"}
_NO_GROUP = {"molecules": 0, "bodies": -1}  # as LAMMPS and HOOMD write it


def kinds_named(join: str | Sequence[str] | None) -> tuple[str, ...]:
    words = [str(word).strip().lower() for word in (join.split(",") if isinstance(join, str) else join or ())]
    for word in words:
        if word not in (*KINDS, ALL):
            raise InputError(f"--join cannot join by '{word}'. {suggest(word, (*KINDS, ALL))}")
    return tuple(words)


def links_of(
    table: NamedColumns, bonds: Array | None, rows: Array, wanted: Sequence[str], zero_is_free: bool
) -> tuple[Array | None, list[str], list[str]]:
    """Pairs among `rows`, by their places in it. Also phrases for what was joined, and for idle options."""
    parts, phrases, idle = [], [], []
    for kind in KINDS if ALL in wanted else dict.fromkeys(wanted):
        if kind == "bonds":
            pairs = np.empty((0, 2), int) if bonds is None else pairs_among(bonds, rows)
            source = f"{len(pairs):,} bonds"
        elif (labels := table.labels(_ROLES[kind])) is not None:
            free = _NO_GROUP[kind] if kind == "bodies" or zero_is_free else None
            pairs, source = _chains(labels[rows], free), f"the {kind} of {table.describe(_ROLES[kind])}"
        else:
            pairs = np.empty((0, 2), int)
        if len(pairs):
            parts.append(pairs)
            phrases.append(source)
        elif kind in wanted:
            hint = "" if kind == "bonds" else f"; name their column with --columns {_ROLES[kind]}=COLUMN"
            idle.append(f"--join {kind} has no effect, as no particles share any{hint}")
    if ALL in wanted and not parts:
        idle.append("--join has no effect, as no particles share a bond, a molecule or a body")
    return np.concatenate(parts) if parts else None, phrases, idle


def _chains(labels: Array, free: int | None) -> Array:
    """Each member of a group with the next one, which as a rule lies near it."""
    order = np.argsort(labels, kind="stable")
    shared = labels[order[1:]] == labels[order[:-1]]
    if labels.dtype.kind == "U":
        shared &= labels[order[1:]] != ""
    elif free is not None:
        shared &= labels[order[1:]] != free
    return np.column_stack([order[:-1], order[1:]])[shared]
