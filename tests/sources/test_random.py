import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats
from support import McTrials, assert_agrees

from sweep.native.compile import kernel
from sweep.native.random import philox
from sweep.shapes.labels import parse_shape
from sweep.sources.poisson.draw import poisson_table


@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [  # the known-answer vectors of Random123, for philox4x32 with 10 rounds
        ((0, 0, 0, 0), (0, 0), (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)),
        ((0xFFFFFFFF,) * 4, (0xFFFFFFFF,) * 2, (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)),
        (
            (0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344),
            (0xA4093822, 0x299F31D0),
            (0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1),
        ),
    ],
)
def test_generator_is_philox(counter, key, expected):
    @kernel
    def words(key, trial, purpose, index):
        return philox(key, trial, purpose, index)

    assert (
        words(np.uint64(key[0] | key[1] << 32), np.uint64(counter[2] | counter[3] << 32), counter[1], counter[0])
        == expected
    )


@pytest.mark.parametrize("mean", [0.001, 0.7, 46.0, 23456.7])
def test_poisson_table(mean):
    fewest, cumulative = poisson_table(mean)
    np.testing.assert_allclose(cumulative, stats.poisson.cdf(fewest + np.arange(len(cumulative)), mean), atol=1e-12)


def test_particle_numbers_are_poisson():
    counts = McTrials(parse_shape("stick"), 7.3, 2.0, seed=1).run(range(20000)).particles
    mean = 2 * 7.3**2
    assert_agrees(counts.mean(), np.sqrt(mean / 20000), mean)
    assert_agrees(counts.var(), mean * np.sqrt(2 / 20000), mean)


@pytest.mark.parametrize(("label", "box", "density"), [("stick", 201.7, 5.0), ("spherocylinder(aspect=3)", 25.4, 0.9)])
def test_particles_are_uniform_and_isotropic(label, box, density):
    shape = parse_shape(label)
    particles = McTrials(shape, box, density, seed=1).draw(0)
    positions, axes = particles.positions()[:, : shape.dimension], particles.poses()[:, :3]
    counts = np.histogramdd(positions, 17, [(0, box)] * shape.dimension)[0].ravel()
    assert counts.sum() == particles.count
    assert_agrees(stats.chisquare(counts).statistic, np.sqrt(2 * len(counts)), len(counts) - 1)
    np.testing.assert_allclose(np.linalg.norm(axes, axis=1), 1, atol=5e-7)
    along = np.abs(axes @ ([0.6, 0.8, 0] if shape.dimension == 2 else [0.48, 0.6, 0.64]))
    uniform = np.arccos(np.minimum(along, 1)) * 2 / np.pi if shape.dimension == 2 else along
    assert_agrees(np.histogram(uniform, 10, (0, 1))[0], np.sqrt(0.09 * len(axes)), len(axes) / 10)


def test_a_trial_depends_on_its_index_and_seed_alone():
    def squares(seed, trials):
        return McTrials(parse_shape("disk"), 20, 1.0, seed).run(trials).squares.tolist()

    assert squares(1, range(5, 9)) == squares(1, range(9))[5:]
    assert not set(squares(1, range(9))) & set(squares(2, range(9)))


@pytest.mark.slow
def test_a_cpu_without_vector_extensions_gives_the_same_bits():
    program = (
        "import sweep, hashlib\n"
        "mc = sweep.compute({'mc': dict(shape='ellipse(aspect=3)', density=0.8, box=40, trials=20)})['mc']\n"
        "print(hashlib.sha256(mc['S'].values.tobytes() + mc['P_angle'].values.tobytes()).hexdigest())"
    )
    native, generic = (
        subprocess.check_output([sys.executable, "-c", program], env=os.environ | more)
        for more in ({}, {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""})
    )
    assert native == generic
