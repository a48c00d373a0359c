"""The lab values in a table under [shapes]: those that were typed, and the mean sizes of measured particles."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sweep.bodies.body import Body
from sweep.errors import InputError
from sweep.inputs.measurement_columns import Bins
from sweep.inputs.particle_files.units import METRES
from sweep.shapes.lab import LAB_KEYS, read_lab_value, size_keys


def lab_values(body: Body, table: Mapping[str, Any], axes: Mapping[str, Any], measured: Mapping[str, Bins]) -> Any:
    """For the definition. None unless it has a lab key, or all its sizes were measured in units of length."""
    keys = {"lengths": size_keys(body)[0], "diameters": "diameter" if body.is_wire else size_keys(body)[-1]}
    means = {
        keys[name]: bins.mean * METRES[bins.unit]
        for name, bins in measured.items()
        if name in keys and bins.unit in METRES
    }
    given = {*table, *axes}
    if given.isdisjoint(LAB_KEYS) and not (
        means.keys() >= set(size_keys(body)) and given.isdisjoint({"aspect", "core"})
    ):
        return None
    for name, key in keys.items():
        if name in measured and key in means and key in given:
            raise InputError(f"has measured {name} in {measured[name].unit}, which set its {key}. Remove {key}.")
        if name in measured and key not in means and key not in given:
            raise InputError(
                f"its {name} have no unit of length. Name one in the header, as in '{key} (µm)'; or give their mean "
                f"as {key}."
            )
    values = {key: read_lab_value(key, table[key]) for key in LAB_KEYS if key in table} | means
    if body.is_wire and body.width is None and "length" in means:  # a capped rod's lengths are its axis segments
        if "diameter" in axes:
            raise InputError("has measured lengths, so its diameter takes one value.")
        values["length"] += values.get("diameter", 0)
    if body.is_wire and body.width == 0 and "diameters" in measured:
        values |= _moments(measured["diameters"])
    return {key: float(f"{value:.12g}") for key, value in values.items()}


def _moments(diameters: Bins) -> dict[str, float]:
    relative = (diameters.low + diameters.high) / 2 / diameters.mean
    squares = relative**2 + ((diameters.high - diameters.low) / diameters.mean) ** 2 / 12
    squares, counts = squares[diameters.counts > 0], diameters.counts[diameters.counts > 0]
    return {
        "squared_diameter": float(np.average(squares, weights=counts)),
        "inverse_squared_diameter": float(np.average(1 / squares, weights=counts)),
    }
