"""Exact sums of floats, against fractions."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from sweep.statistics.real_sums import add_real_sums, real_means, real_sums

FLOATS = st.floats(-1e300, 1e300) | st.integers(-5, 5).map(float)


@given(st.lists(FLOATS, min_size=3, max_size=12), st.data())
def test_any_batching_gives_the_exact_mean(values, data):
    column, cut = np.array(values)[:, None], data.draw(st.integers(1, len(values) - 1))
    parts = [real_sums(part, np.ones(part.shape, int)) for part in (column, column[cut:], column[:cut])]
    whole, joined = real_means(parts[0]), real_means(add_real_sums(*parts[1:]))
    np.testing.assert_array_equal(whole, joined)
    mean = sum(map(Fraction, values)) / len(values)
    variance = sum((Fraction(value) - mean) ** 2 for value in values) / (len(values) * (len(values) - 1))
    assert whole.value[0] == float(mean)
    assert variance < 1e-300 or math.isclose(Fraction(whole.error[0]) ** 2 / variance, 1)


def test_a_large_offset_cancels_no_digits():
    values = np.random.default_rng(1).exponential(size=(200, 1))
    found = real_means(real_sums(values + 1e9, np.ones(values.shape, int)))
    assert found.error[0] == pytest.approx(stats.sem(values[:, 0]), rel=1e-6)
    assert found.skewness[0] == pytest.approx(stats.skew(values[:, 0]) / math.sqrt(200), rel=1e-5)


def test_trials_count_by_their_samples():
    found = real_means(real_sums(np.array([[6.0, 0], [0, 0], [1, 0]]), np.array([[3, 0], [0, 0], [1, 0]])))
    assert (found.value[0], found.trials.tolist()) == (7 / 4, [2, 0])
    assert np.isnan(found.value[1])
