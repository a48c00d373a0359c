"""A user's own results for the fit: a table of matched densities, or of P(r)."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sweep.analysis.fit_inputs import Simulations
from sweep.analysis.matching import Simulated
from sweep.arrays import Array
from sweep.errors import InputError
from sweep.inputs.columns import Role, read_columns
from sweep.inputs.table import read_table

_SIMULATED = r"\b[nxy]?mc\b|\bsim|monte"
_DENSITY = r"^(reduced |number )?(dens\w*|rho|ρ|eta|η|phi|φ)"
_PAIR_ROLES = (
    Role("ρ_MC", (_SIMULATED, rf"{_DENSITY}( l)?$")),
    Role("ρ_PY", (r"\b[nxy]?c?py\b|theor|percus|\bth\b",)),
)
_PROFILE_ROLES = (
    Role("density", (rf"{_DENSITY}(?!.*py)", rf"^(?!p\b).*({_SIMULATED})")),
    Role("r", (r"^r\b|dist|radius|separation",)),
    Role("P", (r"^p( r)?$", r"^p\b|conn|prob")),
)


@dataclass(frozen=True)
class TableFile:
    path: Path
    columns: str | Sequence[str | int] | None = None
    sheet: str | None = None


def read_pairs(file: TableFile) -> tuple[Array, str]:
    """Sorted rows of ρ_MC, ρ_PY and its error, which is NaN if the table has none. Also how they were read."""
    found = read_columns(read_table(file.path, file.sheet), _PAIR_ROLES, file.columns)
    values = found.values
    if (values <= 0).any():
        raise InputError(
            f"{file.path} holds {values[values <= 0][0]:g}, but densities and errors must be positive. Mend that row, "
            f"or choose other --columns. {found.reading}"
        )
    values = values[np.lexsort(values.T[::-1])]
    return np.pad(values, ((0, 0), (0, 3 - values.shape[1])), constant_values=np.nan), found.reading


def read_profiles(file: TableFile) -> tuple[Simulations, str]:
    """From rows of (ρ_MC, r, P[, error]). Evenly spaced r are the centres of bins; other r are points."""
    found = read_columns(read_table(file.path, file.sheet), _PROFILE_ROLES, file.columns, gaps_allowed=True)
    values = found.values
    if (values[:, 0] <= 0).any() or (values[:, [1, -1]] < 0).any() or not (np.abs(values[:, 2] - 0.5) <= 0.75).all():
        raise InputError(
            f"{file.path}: the columns must be a positive density, r ≥ 0, P from 0 to 1 and optionally an error. "
            f"Mend them, or choose other --columns. {found.reading}"
        )
    if len(np.unique(values[:, :2], axis=0)) < len(values):
        raise InputError(
            f"{file.path} has two rows for the same density and r. Keep the rows of one box and angle. {found.reading}"
        )
    r, column = np.unique(values[:, 1], return_inverse=True)
    half_step = _bin_width(r) / 2
    result = Simulations(r - half_step, r + half_step)
    for density in np.unique(values[:, 0]).tolist():
        own, profile = values[:, 0] == density, np.full((values.shape[1] - 2, len(r)), np.nan)
        profile[:, column[own]] = values[own, 2:].T
        result.points.append(
            Simulated(density, np.full(1, np.nan), profile[:1], profile[1] if len(profile) > 1 else None)
        )
    meaning = f"the centre of a bin of width {2 * half_step:.3g}" if half_step else "a point, not a bin"
    return result, f"{found.reading} Each r is {meaning}."


def _bin_width(r: Array) -> float:
    """0 unless the distances can be the centres of equal bins."""
    steps = np.diff(r)
    binned = len(steps) and np.allclose(steps, steps[0], rtol=0.02) and r[0] > 0.49 * steps[0]
    return float(steps.mean()) if binned else 0.0
