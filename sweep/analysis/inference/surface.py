"""The simulated resistivity between a store's densities and junction resistances, with its errors."""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr

from sweep.arrays import Array

LEAST_NODES = 3
_SQUEEZES = (0.03, 0.07, 0.15)  # the scale levels off below this times R*, and above R* over this
_SAME = 1e-5  # relative; a density that is this near to a simulated one needs no others


class Modelled(NamedTuple):
    """ln(resistivity) at some densities, with the shifts that one standard error of each source gives."""

    values: Array
    statistical: Array
    """Densities × simulated densities. One density's junction resistances share their networks, and so their error."""
    between_densities: Array
    between_resistances: Array
    of_box: Array

    @property
    def covariance(self) -> Array:
        shared = np.column_stack([self.statistical, self.between_resistances, self.of_box])
        return np.asarray(shared @ shared.T + np.diag(self.between_densities**2))


def local_weights(nodes: Array, x: float) -> tuple[Array, Array]:
    """Those of the cubic through the four nearest of the ascending nodes, and of the same without the farthest."""
    first = max(min(int(np.searchsorted(nodes, x)) - 2, len(nodes) - 4), 0)
    near = np.arange(first, min(first + 4, len(nodes)))
    fewer = near[1:] if x - nodes[near[0]] > nodes[near[-1]] - x else near[:-1]
    weights = np.zeros((2, len(nodes)))
    for row, own in zip(weights, (near, fewer if len(fewer) else near), strict=True):
        places = nodes[own].tolist()
        row[own] = [math.prod((x - other) / (node - other) for other in places if other != node) for node in places]
    return weights[0], weights[1]


class Curve:
    """At one junction resistance. `points` runs along all of the store's densities."""

    def __init__(self, points: xr.Dataset) -> None:
        sigma, errors = points["sigma"].values, points["sigma_err"].values
        self.resistance = float(points["junction_resistance"])
        self.is_node = (sigma > 0) & (errors > 0)
        self.densities = points["density"].values[self.is_node]
        self._logs, self._errors = -np.log(sigma[self.is_node]), errors[self.is_node] / sigma[self.is_node]
        self._biases = np.nan_to_num(points["box_bias"].values[self.is_node])
        self._origin = self._straightening_origin()

    def _straightening_origin(self) -> float:
        """Above a threshold, ln σ is nearly straight in ln(ρ − ρ_c). Any origin near ρ_c will do."""
        if len(self.densities) < LEAST_NODES:
            return 0.0
        origins = self.densities[0] * (1 - np.geomspace(1, 0.01, 60))
        straightness = [abs(np.corrcoef(np.log(self.densities - own), self._logs)[0, 1]) for own in origins]
        return float(origins[np.argmax(straightness)])

    def covers(self, densities: Array) -> Array:
        is_simulated = np.isclose(densities[:, None], self.densities, rtol=_SAME, atol=0).any(axis=1)
        if len(self.densities) < LEAST_NODES:
            return np.asarray(is_simulated)
        return np.asarray(is_simulated | ((densities > self.densities[0]) & (densities < self.densities[-1])))

    def at(self, densities: Array) -> Modelled:
        nodes = np.log(self.densities - self._origin)
        pairs = [local_weights(nodes, x) for x in np.log(densities - self._origin)]
        weights, coarser = np.array(pairs).transpose(1, 0, 2)
        statistical = np.zeros((len(densities), len(self.is_node)))
        statistical[:, self.is_node] = weights * self._errors
        values = weights @ self._logs
        return Modelled(values, statistical, values - coarser @ self._logs, 0 * values, weights @ self._biases)


class Surface:
    """At fixed densities, for any junction resistance R.

    The resistivity is nearly a multiple of R + R*, where R* stands for the wires and the bars. What is left is smooth
    in ln R, and levels off far from R*. So it is interpolated on a logarithmic scale whose two ends are squeezed.
    Without wires or bars that resist, R* is 0 and one curve is exact.
    """

    def __init__(self, curves: list[Curve], densities: Array) -> None:
        self.resistances = np.array([curve.resistance for curve in curves])
        self._nodes = Modelled(*map(np.array, zip(*(curve.at(densities) for curve in curves), strict=True)))
        self.offsets = np.zeros(len(densities))
        """R* at each density."""
        if len(curves) > 1:
            (low, high), (least, most) = self.resistances[[0, -1]], np.exp(self._nodes.values[[0, -1]])
            slopes = np.maximum(most - least, 1e-9 * most) / (high - low)
            self.offsets = np.maximum(least / slopes - low, 1e-3 * self.resistances[1])

    def _weights(self, resistance: float, squeeze: float) -> Array:
        """`local_weights` for each density: 2 × curves × densities."""
        resistances = np.append(self.resistances, resistance)[:, None]
        places = np.log((resistances + squeeze * self.offsets) / (squeeze * resistances + self.offsets))
        return np.array([local_weights(own[:-1], own[-1]) for own in places.T]).transpose(1, 2, 0)

    def at(self, resistance: float) -> Modelled:
        nodes = self._nodes
        rest = nodes.values - np.log(self.resistances[:, None] + self.offsets)
        looser, usual, tighter = (self._weights(resistance, squeeze) for squeeze in _SQUEEZES)
        # Either test of the interpolation may vanish by chance.
        by_order, by_scale = ((usual[0] - usual[1]) * rest).sum(axis=0), ((looser[0] - tighter[0]) * rest).sum(axis=0)
        # Errors follow the nearest curves, as a cubic's negative weights would make nonsense of them.
        near = np.maximum(usual[0], 0) / np.maximum(usual[0], 0).sum(axis=0)
        return Modelled(
            (usual[0] * rest).sum(axis=0) + np.log(resistance + self.offsets),
            (near[..., None] * nodes.statistical).sum(axis=0),
            (near * np.abs(nodes.between_densities)).sum(axis=0),
            np.maximum(np.abs(by_order), np.abs(by_scale) / 2),
            (near * nodes.of_box).sum(axis=0),
        )
