"""Platelets in every simulation."""

from collections.abc import Iterator

import circuits
import clusters
from drawing import Check, Random

from sweep.shapes.labels import make_shape
from sweep.shapes.shape import Shape


def _platelet(random: Random, is_aligned: bool) -> Shape:
    order = round(random.uniform(0.3, 0.95), 2) if is_aligned else 0
    return make_shape("platelet", {"order": order, "size_sigma": random.choice([0, 0, 0.2])})


def platelets(random: Random, seconds: float, number: int) -> Iterator[Check]:
    is_aligned = number % 2 == 1
    yield clusters.simulated(random, seconds, _platelet(random, is_aligned), (0.3, 0.8))
    yield circuits.bulk(random, seconds, _platelet(random, is_aligned))
    yield circuits.device(random, seconds / 2, _platelet(random, not is_aligned), is_close=False)
    yield clusters.virial(random, seconds / 2, _platelet(random, is_aligned))
    yield clusters.threshold_of(random, seconds, _platelet(random, is_aligned))
