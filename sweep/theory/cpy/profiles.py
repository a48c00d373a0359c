"""cPY solutions as curves along r, averaged over the particles' sizes."""

import functools

import numpy as np

from sweep.arrays import Array
from sweep.theory.cpy.all_sizes import touching_shares
from sweep.theory.cpy.by_angle import AngleBins
from sweep.theory.cpy.classes import is_continuous
from sweep.theory.cpy.cores import CoredEquations
from sweep.theory.cpy.equations import Equations
from sweep.theory.cpy.radial import Transforms
from sweep.theory.cpy.solver import Solution


class Profiles:
    """Evaluates solutions at the ascending distances r, with a q grid that is fine enough for the longest."""

    def __init__(self, equations: Equations, r: Array) -> None:
        self.r, self._equations, self._shares = r, equations, equations.classes.shares
        self._transforms = Transforms(equations.grid, equations.basis, r[-1])
        self._to_all = [self._transforms.inverse_matrices(level, r, 0) for level in equations.grid.levels]
        self._angle_bins = functools.lru_cache(maxsize=1)(
            functools.partial(AngleBins, equations.shape, equations.basis.n_max, equations.classes, r)
        )

    def of(self, solution: Solution, angles: int = 0) -> dict[str, Array]:
        """P and C. With a core also g; with an axis and a number of angle bins also P_angle, which is r × bin."""
        equations = self._equations
        number_density = solution.density / equations.shape.measure
        transformed, _ = equations.ornstein_zernike.indirect(self._transforms.forward(solution.direct), number_density)
        indirect = self._transforms.inverse_of_all(transformed, self._to_all)  # l × pair × r
        if isinstance(equations, CoredEquations):
            return self._with_cores(equations.cavity_function(solution.density, self.r), indirect[0])
        direct = self._direct(transformed)
        series = self._shares @ (direct + indirect)
        result = {"P": series[0], "C": self._shares @ direct[0]}
        bins = self._angle_bins(angles) if angles and equations.shape.body.oriented else None
        if is_continuous(equations.shape):  # add the contacts among all sizes, less those among the classes
            unconnected = 1 - indirect[0]
            missed = np.sum((self._touching - self._touching_by_class[0]) * unconnected, axis=0)
            result = {name: values + missed for name, values in result.items()}
            if bins:
                series = series + np.sum((bins.touching_series - self._touching_by_class) * unconnected, axis=1)
        if bins:
            result["P_angle"] = bins.with_exact_contact(series.T @ bins.means, result["P"])
        return result

    def _direct(self, transformed: Array) -> Array:
        """C⁺ = f⁺(1 - γ) from γ̂, averaged over the direction of r: l × pair × r."""
        basis, grid = self._equations.basis, self._equations.grid
        direct = np.zeros((basis.orders, grid.pairs, len(self.r)))
        for level, (to_near, factor) in zip(grid.levels, self._near_tables, strict=True):
            indirect = self._transforms.inverse(transformed, level.pairs, to_near)
            product = basis.multiply(factor, basis.unity(*indirect.shape[1:]) - indirect)
            direct[:, level.pairs, : to_near.shape[2]] = product[: basis.orders]
        return direct

    @functools.cached_property
    def _near_tables(self) -> list[tuple[Array, Array]]:
        """For each level and the distances within its reach: the inverse transforms, and f⁺."""
        equations, tables = self._equations, []
        for level in equations.grid.levels:
            near = self.r[: max(np.searchsorted(self.r, level.reach, side="right"), 1)]
            factors = [equations.basis.factor(contact.at(near)) for contact in equations.contacts[level.pairs]]
            to_near = self._transforms.inverse_matrices(level, near, 2 * equations.basis.n_max)
            tables.append((to_near, np.concatenate(factors, axis=-1)))
        return tables

    @functools.cached_property
    def _touching_by_class(self) -> Array:
        """The share of all pairs that touch if the classes were the only sizes: l × pair × r."""
        equations = self._equations
        no_chains = np.zeros((equations.basis.size, equations.grid.pairs, len(self._transforms.q.nodes)))
        return np.asarray(self._shares[:, None] * self._direct(no_chains))

    @functools.cached_property
    def _touching(self) -> Array:
        return touching_shares(self._equations.shape, self._equations.classes, self.r)

    @functools.cached_property
    def _overlapping(self) -> Array:
        """The same for the cores. Two that just touch do not overlap."""
        shape = self._equations.shape
        return touching_shares(shape, self._equations.classes, self.r / shape.core * (1 + 1e-12))

    def _with_cores(self, cavity: Array, indirect: Array) -> dict[str, Array]:
        """P is NaN inside the smallest core, where there are no pairs."""
        in_shell = np.sum((self._touching - self._overlapping) * cavity, axis=0)
        beyond = self._shares[:, None] - self._touching
        g = in_shell + np.sum(beyond * cavity, axis=0)
        connected = in_shell + np.sum(beyond * indirect, axis=0)
        has_pairs = g > 1e-9
        probability = np.divide(connected, g, out=np.full(len(g), np.nan), where=has_pairs)
        return {"P": probability, "C": in_shell - np.sum(self._touching * indirect, axis=0), "g": g * has_pairs}
