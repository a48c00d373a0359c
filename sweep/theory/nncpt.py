"""Nearest-neighbor connectedness theory.

The kernel is the product of two functions of (t, density), and either can be replaced:
the density ω⁺ of the distance t to the nearest connected neighbor, and the closure c.
For sticks t runs from a stick's centre to the nearest crossing, up to 1/2. For disks and spheres it is the
distance between centres, up to 1.
"""

import functools
import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import scipy
from numpy.typing import ArrayLike

from sweep.arrays import Array
from sweep.errors import InputError
from sweep.shapes.cores import Cores
from sweep.shapes.labels import parse_shape
from sweep.shapes.shape import Shape
from sweep.theory.cpy.contact import Contact
from sweep.theory.cpy.supported import check_placement
from sweep.theory.nncpt_cores import hard_neighbors, shell_closure
from sweep.theory.quadrature import (
    forward_transform,
    gauss,
    inverse_transform,
    radial_waves,
    shell,
    wave_numbers,
)

KernelFactor: TypeAlias = Callable[[Array, float], ArrayLike]


def _stick_neighbors(t: Array, density: float) -> Array:
    return 4 * density / np.pi * np.exp(-4 * density * t / np.pi)


def _disk_neighbors(t: Array, density: float) -> Array:
    return 8 * density * t * np.exp(-4 * density * t**2)


def _sphere_neighbors(t: Array, density: float) -> Array:
    return 24 * density * t**2 * np.exp(-8 * density * t**3)


def _area_closure(t: Array, density: float) -> Array:
    """The diameter of one disk that offers new neighbors as much area as the pair does."""
    area = np.pi * (1 - t**2) + 2 * np.arcsin(t / 2) + t / 2 * np.sqrt(4 - t**2)
    return np.sqrt(area / np.pi)


def _volume_closure(t: Array, density: float) -> Array:
    """The same with volumes. This is our extension; the paper treats two dimensions only."""
    return np.cbrt(1 + 3 * t / 4 - t**3 / 16 - t**3)


DEFAULTS: dict[str, tuple[float, KernelFactor, KernelFactor]] = {  # largest t, ω⁺, c
    "stick": (0.5, _stick_neighbors, _area_closure),
    "disk": (1.0, _disk_neighbors, _area_closure),
    "sphere": (1.0, _sphere_neighbors, _volume_closure),
}


def closures_of(shape: Shape) -> tuple[str, ...]:
    """Those that differ for this shape. Without a core, ours is the paper's."""
    return ("paper", "shell") if shape.core else ("paper",)


def origin_of(shape: Shape) -> str:
    """Where the first of those comes from."""
    if shape.dimension == 3:
        return "our extension, not in the paper"
    return "the paper's c, with the hard cores' ω⁺" if shape.core else "the paper"


class NNCPT:
    """Nearest-neighbor connectedness theory, with the paper's ω⁺ and closure c unless you give others.

    Both are functions of an array t and the density. For sticks, t runs from a stick's centre to its nearest crossing,
    up to 1/2. For disks and spheres it is the distance between the centres, up to 1. They are kept as the attributes
    `closure` and `neighbor_distribution`, so that a new one can build on the default.

    Parameters
    ----------
    shape : str
        "stick", "disk" or "sphere". Disks and spheres may have a core.
    closure : callable, "paper" or "shell", optional
        c(t, density). "shell" is ours for particles with a core, and is not in the paper.
    neighbor_distribution : callable, optional
        ω⁺(t, density), the probability density of t.

    Examples
    --------
    >>> import sweep
    >>> theory = sweep.NNCPT("stick")
    >>> round(theory.threshold(), 2), round(theory.mean_cluster_size(3), 2)
    (5.83, 8.21)
    """

    def __init__(
        self,
        shape: str,
        *,
        closure: KernelFactor | str | None = None,
        neighbor_distribution: KernelFactor | None = None,
    ) -> None:
        self._shape = body = parse_shape(shape)
        check_placement(body, "NNCPT")
        if body.name not in DEFAULTS or not (body.is_plain and body.is_uniform) or body.named:
            raise InputError(
                f"NNCPT has no theory for {body.label}. It supports {', '.join(DEFAULTS)}; round ones also with a core."
            )
        self._t_max, default_neighbors, default_closure = DEFAULTS[body.name]
        if body.core:
            default_neighbors = functools.partial(hard_neighbors, body)
        if isinstance(closure, str):
            if closure not in ("paper", "shell"):
                raise InputError(f"closure is 'paper', 'shell' or a function of t and the density, not '{closure}'.")
            closure = functools.partial(shell_closure, body) if closure == "shell" and body.core else None
        self.neighbor_distribution = neighbor_distribution or default_neighbors
        self.closure = closure or default_closure
        self._t = gauss(body.core, self._t_max, 160)

    def _weight(self, t: Array, density: float) -> Array:
        if self._shape.core:
            Cores(self._shape).check_density(density)
        return np.asarray(self.neighbor_distribution(t, density)) * np.asarray(self.closure(t, density))

    def kernel_integral(self, density: float) -> float:
        """Integrate the kernel: K = ∫ ω⁺(t) c(t) dt.

        Parameters
        ----------
        density : float
            The reduced density.

        Returns
        -------
        float
            K, which is 1 at the threshold.
        """
        return float(self._weight(self._t.nodes, density) @ self._t.weights)

    def threshold(self) -> float:
        """Find the least density at which K = 1.

        Returns
        -------
        float
            NaN if there is none up to 20 times the usual one, or until the cores freeze.
        """
        below, densities = 1e-6, self._shape.density_scale * np.geomspace(0.01, 20, 200)
        for density in (
            np.unique(np.minimum(densities, Cores(self._shape).most_density)) if self._shape.core else densities
        ):
            if self.kernel_integral(density) > 1 + 1e-12:
                return float(scipy.optimize.brentq(lambda x: self.kernel_integral(x) - 1, below, density, xtol=1e-13))
            below = density
        return math.nan

    def mean_cluster_size(self, density: float) -> float:
        """Give the paper's S = 1/(1 − K).

        Parameters
        ----------
        density : float
            The reduced density.

        Returns
        -------
        float
            Infinite from the threshold on.
        """
        integral = self.kernel_integral(density)
        return math.inf if integral >= 1 or density >= self.threshold() else 1 / (1 - integral)

    def kernel(self, density: float, x: ArrayLike, y: ArrayLike) -> Array:
        """Give the kernel C⁺ around a particle at the origin. A stick lies along x, and a sphere is cut at z = 0.

        Parameters
        ----------
        density : float
            The reduced density.
        x, y : arrays
            The points, in particle lengths.

        Returns
        -------
        array
            C⁺ at each point.
        """
        x, y = np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float))
        if not self._shape.body.oriented:
            t = np.clip(np.hypot(x, y), max(self._shape.core, 1e-9), 1)
            in_shell = (np.hypot(x, y) >= self._shape.core) & (np.hypot(x, y) <= 1)
            return np.where(in_shell, self._weight(t, density) / shell(t, self._shape.dimension), 0.0)
        # A neighbor that crosses at t has its centre anywhere within 1/2 of that point.
        t = np.linspace(-0.5, 0.5, 4001)
        cumulative = scipy.integrate.cumulative_simpson(self._weight(np.abs(t), density) / 2, x=t, initial=0)
        half_chord = np.sqrt(np.maximum(0.25 - y**2, 0))
        return 4 / np.pi * (np.interp(x + half_chord, t, cumulative) - np.interp(x - half_chord, t, cumulative))

    def pair_connectedness(self, density: float, r: ArrayLike) -> Array:
        """Solve the full equation P = f⁺ + (1 − f⁺) C⁺ ∗ P.

        Parameters
        ----------
        density : float
            The reduced density.
        r : array
            Distances between centres, in particle lengths.

        Returns
        -------
        array
            P(r); NaN from the threshold on.
        """
        # Written as P = u + C⁺ ∗ P, the source u = f⁺(1 - C⁺ ∗ P) vanishes beyond contact, and solves a small
        # linear system there.
        distances = np.atleast_1d(np.asarray(r, float))
        if math.isinf(self.mean_cluster_size(density)):
            return np.full(np.shape(r), np.nan)
        shape, dimension = self._shape, self._shape.dimension
        nodes, q = gauss(0, 1, 140), wave_numbers(300, distances.max() + 2)
        kernel = (self._weight(self._t.nodes, density) * self._t.weights) @ radial_waves(
            np.outer(self._t.nodes, q.nodes), dimension
        )[0]
        if shape.body.oriented:
            kernel *= 4 * scipy.special.j1(q.nodes / 2) / q.nodes
        chains = forward_transform(nodes, q.nodes, dimension)[0] * kernel / (1 - kernel)
        contact = Contact(shape).at_nodes(nodes.nodes, 1)[0, 0, 0]
        within = (chains @ inverse_transform(q, nodes.nodes, dimension)[0]).T
        source = np.linalg.solve(np.eye(len(contact)) + contact[:, None] * within, contact)
        indirect = source @ chains @ inverse_transform(q, distances, dimension)[0]
        direct = np.zeros(len(distances))
        direct[distances <= 1] = Contact(shape).mean_at(distances[distances <= 1])
        return np.where(distances < shape.core, np.nan, direct + (1 - direct) * indirect).reshape(np.shape(r))
