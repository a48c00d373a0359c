"""How far a periodic box biases S and P(r), estimated from what the simulation in that box recorded."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from sweep.arrays import Array
from sweep.shapes.anisotropy import cubes_in_box
from sweep.shapes.cores import Cores
from sweep.shapes.shape import Shape
from sweep.statistics import constants
from sweep.theory.quadrature import gauss, shell


@dataclass(frozen=True)
class ClusterSizes:
    """All trials' clusters, in bins of ascending size."""

    sizes: Array
    counts: Array

    def moment(self, power: int) -> float:
        """Per particle."""
        return float(self.counts @ self.sizes**power / (self.counts @ self.sizes))

    def share_of_largest(self, number: float) -> float:
        """The part of Σs² that this many of the largest clusters hold."""
        larger = self.counts.sum() - np.cumsum(self.counts)
        return float(np.clip(number - larger, 0, self.counts) @ self.sizes**2 / (self.counts @ self.sizes**2))


def wrapping_clusters(shape: Shape, wraps: int, trials: int) -> float:
    """From the number of trials that wrapped. A short, wide box has room for many, which come independently."""
    if not shape.is_aligned or not wraps:
        return wraps
    return min(-trials * math.log1p(-wraps / trials) if wraps < trials else math.inf, wraps * cubes_in_box(shape))


def from_wrapping_share(share: float) -> float:
    """The part of S that the box cuts off, if the wrapping clusters hold this share of Σs²."""
    return min(1.0, share * (constants.WRAPPING_SHARE_LOST + share))


def size_bias(clusters: ClusterSizes, wraps: float, particles: float, dimension: int) -> float:
    """The part of S that the box cuts off, given the number of wrapping clusters and the mean particle count.

    A cluster that meets its own image stops growing, and loses a little less than it holds of Σs². So the bias follows
    the share of the wrapping clusters, taken to be the largest. Where wraps are too rare to count, it follows from
    K = N M₂³/M₃², the number of typical large clusters that the box has room for, which goes as (L/ξ)^d.
    """
    if not clusters.counts.any():
        return 0.0

    def from_wraps(number: float) -> float:
        return from_wrapping_share(clusters.share_of_largest(number))

    factor, power = constants.BIAS_BY_ROOM[dimension]
    # A small sample usually lacks the largest clusters, which would make the box look roomy.
    unseen = constants.UNSEEN_SIZE * clusters.sizes[clusters.counts > 0][-1]
    padded = ClusterSizes(np.append(clusters.sizes, unseen), np.append(clusters.counts, 1))
    room = particles * padded.moment(2) ** 3 / padded.moment(3) ** 2
    return max(from_wraps(wraps), min(factor * room**-power, from_wraps(wraps + constants.UNSEEN_WRAPS)))


def fixed_number_bias(shape: Shape, size: float, particles: float) -> float:
    """The part of S that a fixed number of particles takes away, if S goes as (1 - ρ/ρ_c)^(-γ).

    An open volume's number would scatter, and that adds Var(N)/2 times the second derivative of Σs² by N. The
    compressibility is left out: thin shells' contacts grow faster with the density by about as much as it falls.
    """
    gamma = constants.GAMMA[shape.dimension]
    if shape.dimension == 3:  # slender rods tend to mean field
        gamma = 1 + (gamma - 1) * shape.width**constants.MEAN_FIELD_POWER
    nearness = max(size, 1) ** (1 / gamma) - 1
    curvature = gamma * nearness * (2 + (gamma + 1) * nearness)
    return float(min(1.0, curvature / (2 * particles * Cores(shape).effective_share)))


def is_too_small(bias: float, relative_error: float) -> bool:
    return bool(bias > np.fmin(constants.TOLERATED_BIAS * relative_error, constants.MOST_BOX_BIAS))


def volumes_needed(cut_off: float, of_fixed_number: float) -> float:
    """How many times larger a volume must be, so that these two biases of S become a quiet note.

    The first falls faster than the volume grows, and the second just as fast.
    """
    margin, quiet = constants.ADVICE_MARGIN, constants.QUIET_BIAS
    return float(max((margin * cut_off / quiet) ** constants.ADVICE_POWER, margin * of_fixed_number / quiet, margin))


def least_xi_error(size_bias: float) -> float:
    """The relative error that covers what the box takes from ξ, where it takes this small part of S."""
    return constants.XI_PER_SIZE_BIAS * size_bias / constants.TOLERATED_BIAS


def wraps_as_at_threshold(dimension: int, share: float, error: float, in_all: bool) -> bool:
    """Whether this share of trials that wrap, in any direction or in all, puts a point at or above the threshold."""
    level = constants.CRITICAL_WRAPPING[dimension][in_all]
    return bool(share >= level - np.fmin(2 * error, level / 4))


def percolates_firmly(shape: Shape, box: float, wrapping: float, largest_scatter: float) -> bool:
    """Whether the box is large beside the gaps in the wrapping cluster, so that P has settled to its plateau.

    The relative scatter of that cluster's share between trials goes as (ξ/L)^(d/2). At the threshold it is above 0.25.
    In a short, wide box it is the short side that must be large, though the width lowers the scatter.
    """
    is_steady = largest_scatter * math.sqrt(cubes_in_box(shape)) < constants.FIRM_SCATTER
    return wrapping == 1 and is_steady and box > constants.FIRM_REACHES * shape.reach


@dataclass(frozen=True)
class Profile:
    """P and its error in equal bins from r = 0, with S and its error from the same trials."""

    step: float
    values: Array
    errors: Array
    size: float
    size_error: float
    g: Array | float = 1.0

    @property
    def r(self) -> Array:
        return (np.arange(len(self.values)) + 0.5) * self.step


def unbiased_bins(profile: Profile, shape: Shape, box: float, density: float) -> int:
    """How many bins, from r = 0, the box leaves sound."""
    biased = image_bias(profile, shape, box, density) > constants.TOLERATED_BIAS * profile.errors
    return int(biased.argmax()) if biased.any() else len(biased)


def image_bias(profile: Profile, shape: Shape, box: float, density: float) -> Array:
    """An upper estimate of the error of P in each bin, from connections to the other particle's periodic images.

    A pair r apart is also L - r apart. P is continued to there as r^((1-d)/2) exp(-r/ξ). Pairs that are connected
    anyway gain nothing, hence the factor 1 - P.
    """
    r, dimension = profile.r, shape.dimension
    measured = np.flatnonzero(
        (profile.values > constants.MEASURED_P * profile.errors) & (r <= max(constants.CLEAN_RANGE * box, r[0]))
    )
    if not len(measured):
        return np.zeros(len(r))
    last = measured[-1]
    flattened = profile.values * r ** ((dimension - 1) / 2)
    level, decay = float(flattened[last]), 0.0
    tail = measured[r[measured] >= max(shape.reach, r[last] / 2)]
    if len(tail) > 2:
        slope, intercept = np.polyfit(r[tail] - r[last], np.log(flattened[tail]), 1)
        level, decay = math.exp(intercept), max(0.0, -slope)
    if r[last] <= box / 4:
        decay = max(decay, _decay_from_size(profile, last, level, density / shape.measure, dimension))
    image = box - r
    beyond = level * np.exp(-decay * (image - r[last])) / image ** ((dimension - 1) / 2)
    # With alignment, connections run along the director and so straight at an image; otherwise most of them miss it.
    folding = (image / r) ** (dimension - 1)
    share, most = (constants.IMAGES_OF_ALIGNED, 2 * dimension) if shape.is_aligned else constants.IMAGES_OF_ISOTROPIC
    images = share * np.minimum(folding, most)
    return np.asarray(images * beyond * (1 - profile.values))


def _decay_from_size(profile: Profile, last: int, level: float, number_density: float, dimension: int) -> float:
    """The slowest decay 1/ξ beyond the last bin that S = 1 + ρ∫P leaves room for."""
    r = profile.r[: last + 1]
    neighbors = number_density * shell(r, dimension) * profile.step * np.resize(profile.g, len(r))
    inside = np.nansum(neighbors * profile.values[: last + 1])
    slack = 2 * (profile.size_error + np.nansum(neighbors * profile.errors[: last + 1]))
    remainder = max(profile.size - 1 - inside, 0) + slack + 1e-12
    lengths = gauss(0, 30, 40)

    def excess(log_decay: float) -> float:
        decay = math.exp(log_decay)
        far = r[-1] + profile.step / 2 + lengths.nodes / decay
        integrand = shell(far, dimension) / far ** ((dimension - 1) / 2) * np.exp(-lengths.nodes)
        return float(number_density * level * integrand @ lengths.weights / decay - remainder)

    return math.exp(scipy.optimize.brentq(excess, -60, 60, xtol=1e-3))
