"""A plain NumPy solver of cPY for isotropic ideal spherocylinders, as a peer. It shares no code with the package.

It has the excluded body's surface in closed form, Gauss panels in r, a dense closure, and Picard steps with Anderson
mixing at a fixed 1/S. The names follow docs/explanation/cpy.md.
"""

import math
from math import factorial

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike
from scipy.special import lpmv, spherical_jn

Array = np.ndarray

_PER_PANEL = 8
_TOLERANCE = 1e-9


def _gauss(edges: ArrayLike, count: int) -> tuple[Array, Array]:
    nodes, weights = legendre.leggauss(count)
    edges = np.asarray(edges, float)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()


def _clebsch_gordan(a: int, b: int, order: int, m: int) -> float:
    """⟨a m, b -m | order 0⟩, by Racah's sum."""
    triangle = (
        factorial(order + a - b) * factorial(order - a + b) * factorial(a + b - order) / factorial(a + b + order + 1)
    )
    norm = (2 * order + 1) * triangle * factorial(order) ** 2 * math.prod(map(factorial, (a - m, a + m, b - m, b + m)))
    total = 0.0
    for k in range(a + b + 1):
        terms = (k, a + b - order - k, a - m - k, b - m - k, order - b + m + k, order - a + m + k)
        if min(terms) >= 0:
            total += (-1) ** k / math.prod(float(factorial(term)) for term in terms)
    return math.sqrt(norm) * total


def _surface(spine: float, width: float, count: int) -> Array:
    """An octant of the excluded body, a thickened rhombus: rows of x, y, z, half the angle between the axes, weight."""
    t, t_weights = _gauss([0, 1], count)
    rise, rise_weights = _gauss([0, np.pi / 2], max(8, count // 2))
    share, share_weights = _gauss([0, 1], max(6, count // 3))
    column, column_weights, cosine, sine = t[:, None], t_weights[:, None], np.cos(rise), np.sin(rise)
    rows = []
    for angle, angle_weight in zip(*_gauss([0, np.pi / 2], count), strict=True):
        half = angle / 2
        long, short, normal_x, normal_y = spine * np.cos(half), spine * np.sin(half), np.sin(half), np.cos(half)
        face_flux = width * long * short * 2 * t**3 * t_weights * column_weights
        edge_flux = (long * normal_x * cosine + width) * spine * width * column_weights * rise_weights
        edge = (long * (1 - column) + width * normal_x * cosine, short * column + width * normal_y * cosine)
        parts = [
            (t * t * long * (1 - column), t * t * short * column, width, face_flux),
            (*edge, width * sine, edge_flux),
        ]
        for x, y, low, high in ((long, 0, 0, np.pi / 2 - half), (0, short, np.pi / 2 - half, np.pi / 2)):
            azimuth = (low + (high - low) * share)[:, None]
            out_x, out_y = np.cos(azimuth) * cosine, np.sin(azimuth) * cosine
            area = width * width * cosine * rise_weights * (high - low) * share_weights[:, None]
            parts.append((x + width * out_x, y + width * out_y, width * sine, (x * out_x + y * out_y + width) * area))
        for part in parts:
            x, y, z, flux = (values.ravel() for values in np.broadcast_arrays(*part))
            weight = 2 / np.pi * flux / (x * x + y * y + z * z) ** 1.5 * angle_weight * np.sin(angle)
            rows.append(np.column_stack([x, y, z, np.full(len(x), half), weight]))
    return np.concatenate(rows)


class Rods:
    def __init__(self, aspect: float, n_max: int) -> None:
        width, q_max = 1 / aspect, max(80, 12 * aspect)
        self.measure = np.pi * width * width * ((1 - width) / 4 + width / 6)
        self.edges = np.linspace(0, 1, int(q_max / 5) + 2)
        self.r, weights = _gauss(self.edges, _PER_PANEL)
        self.volumes = weights * self.r**2
        q, q_weights = _gauss(np.r_[0, np.geomspace(1e-5, 1, 16), np.arange(3, q_max + 3, 3.0)], 6)
        self.q_weights = q_weights * q**2 / (2 * np.pi**2)

        orders = range(0, n_max + 1, 2)
        index = [(a, b, m) for a in orders for b in orders for m in range(min(a, b) + 1)]
        invariants = [(a, b, order) for a in orders for b in orders for order in range(abs(a - b), a + b + 1, 2)]
        self.norm = np.array([math.sqrt(2) if m else 1 for *_, m in index])
        self.order = np.array([order for *_, order in invariants])
        self.coupling = self.norm * [
            [(-1) ** m * _clebsch_gordan(a, b, order, m) if (a, b) == (c, d) else 0 for c, d, m in index]
            for a, b, order in invariants
        ]
        self.blocks = [
            np.array([[index.index((a, b, m)) for b in orders if b >= m] for a in orders if a >= m])
            for m in range(n_max + 1)
        ]
        self.bessel = {n: (-1) ** (n // 2) * spherical_jn(n, np.outer(q, self.r)) for n in np.unique(self.order)}
        closure = self._closure(_surface(1 - width, width, int(min(48, 16 + q_max / 8))), index, orders)
        swap = [index.index((b, a, m)) for a, b, m in index]
        self.closure = self.coupling @ (closure + closure[:, swap][:, :, swap]) @ self.coupling.T / 2
        self.indirect, self.inverse_size, self.density = np.zeros(self.closure.shape[:2]), 1.0, 0.0
        self.previous = (0.0, 0.0)
        self._solve(0.7, _TOLERANCE)

    def _closure(self, surface: Array, index: list[tuple[int, int, int]], orders: range) -> Array:
        """The matrix that multiplies by f⁺, at each node in r."""
        distance, half, weight = np.linalg.norm(surface[:, :3], axis=1), surface[:, 3], surface[:, 4]
        cosines = [(surface[:, 0] * np.cos(half) + sign * surface[:, 1] * np.sin(half)) / distance for sign in (1, -1)]
        sines = np.sqrt((1 - cosines[0] ** 2) * (1 - cosines[1] ** 2))
        turn = np.arccos(np.clip((np.cos(2 * half) - cosines[0] * cosines[1]) / sines, -1, 1))
        first, second = (
            {
                (n, m): lpmv(m, n, cosine) * math.sqrt((2 * n + 1) * factorial(n - m) / factorial(n + m))
                for n in orders
                for m in range(n + 1)
            }
            for cosine in cosines
        )
        waves = [np.cos(m * turn) for m in range(orders[-1] + 1)]
        panels, partial = self._partial_weights(distance)
        result, beyond = [], 0
        for panel in reversed(range(len(self.edges) - 1)):
            points = np.flatnonzero(panels == panel)
            whole = self.volumes[panel * _PER_PANEL : (panel + 1) * _PER_PANEL]
            shares = np.c_[partial[points] / whole, np.ones(len(points))] * weight[points, None]
            functions = np.array([first[a, m][points] * second[b, m][points] * waves[m][points] for a, b, m in index])
            functions *= self.norm[:, None]
            moments = np.array([functions * share @ functions.T for share in shares.T])
            result.append(moments[:-1] + beyond)
            beyond = beyond + moments[-1]
        return np.concatenate(result[::-1])

    def _partial_weights(self, distance: Array) -> tuple[Array, Array]:
        """Each distance's panel, and the integrals of its nodes' polynomials from its start up to that distance."""
        panels = np.clip(np.searchsorted(self.edges, distance) - 1, 0, len(self.edges) - 2)
        low, high = self.edges[panels, None], self.edges[panels + 1, None]
        nodes, weights = _gauss([0, 1], _PER_PANEL // 2 + 2)
        span = np.minimum(distance[:, None], high) - low
        r = low + span * nodes
        series = legendre.legvander(2 * (r - low) / (high - low) - 1, _PER_PANEL - 1)
        to_nodes = np.linalg.inv(legendre.legvander(legendre.leggauss(_PER_PANEL)[0], _PER_PANEL - 1))
        return panels, np.einsum("pg,pgl->pl", span * weights * r**2, series) @ to_nodes

    def _step(self, indirect: Array, inverse_size: float) -> Array:
        """One Picard step, at the density that gives this 1/S."""
        direct = self.closure[:, :, 0] - (self.closure @ indirect[..., None])[..., 0]
        direct = direct * 4 * np.pi * self.volumes[:, None]
        number_density = (1 - inverse_size) / direct[:, 0].sum()
        self.density = number_density * self.measure
        transformed, result = np.empty((len(self.q_weights), len(self.order))), np.empty_like(indirect)
        for order, matrix in self.bessel.items():
            transformed[:, self.order == order] = matrix @ direct[:, self.order == order]
        transformed = transformed @ self.coupling / self.norm
        for block in self.blocks:
            matrices = transformed[:, block]
            transformed[:, block] = np.linalg.solve(np.eye(len(block)) - number_density * matrices, matrices) - matrices
        transformed = (transformed * self.norm) @ self.coupling.T * self.q_weights[:, None]
        for order, matrix in self.bessel.items():
            result[:, self.order == order] = matrix.T @ transformed[:, self.order == order]
        return result

    def _solve(self, inverse_size: float, tolerance: float) -> None:
        indirect, iterates, residuals = self.indirect, [], []
        for _ in range(200):
            residual = (self._step(indirect, inverse_size) - indirect).ravel()
            if np.abs(residual).max() < tolerance:
                self.indirect, self.inverse_size = indirect, inverse_size
                return
            iterates, residuals, move = [*iterates[-25:], indirect.ravel()], [*residuals[-25:], residual], residual / 2
            if len(iterates) > 1:
                steps, changes = np.diff(iterates, axis=0), np.diff(residuals, axis=0)
                norms = np.linalg.norm(changes, axis=1)[:, None]
                steps, changes = steps / norms, changes / norms
                mix = np.linalg.solve(changes @ changes.T + 1e-12 * np.eye(len(changes)), changes @ residual)
                move = move - mix @ (steps + changes / 2)
            indirect = indirect + move.reshape(indirect.shape)
        raise RuntimeError(f"no convergence at 1/S = {inverse_size}")

    def mean_size(self, density: float) -> float:
        """By the secant rule in ln(1/S). Ask for rising densities."""
        while (miss := abs(self.density / density - 1)) >= 10 * _TOLERANCE:
            (old_log, old_density), log = self.previous, math.log(self.inverse_size)
            guess = log + (density - self.density) * (log - old_log) / (self.density - old_density)
            self.previous = log, self.density
            self._solve(math.exp(np.clip(guess, log - 1.2, log / 2)), max(_TOLERANCE, 1e-4 * miss))
        return 1 / self.inverse_size
