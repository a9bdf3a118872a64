"""The random numbers behind the sketch of current flow, against their distributions."""

import numpy as np
import pytest
from scipy import stats

from fastbiharm.methods.flow import _currents

UNLIKELY = 1e-3


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_rows_are_independent_cauchy_variables(dtype):
    rng = np.random.default_rng(0)
    rows = np.vstack([_currents.cauchy_rows(rng, 5_000, dtype) for _ in range(4)])
    assert stats.kstest(rows.ravel(), "cauchy").pvalue > UNLIKELY
    # Only independent ones have a mean that is Cauchy again.
    assert stats.kstest(rows.mean(axis=1), "cauchy").pvalue > UNLIKELY
    assert stats.kstest(rows.reshape(4, -1).mean(axis=0), "cauchy").pvalue > UNLIKELY
    assert stats.kstest(rows.reshape(-1, 10, 16).mean(axis=1).ravel(), "cauchy").pvalue > UNLIKELY


def test_tangents_keep_their_digits_out_to_the_poles():
    steps = np.r_[-(2**23) : 2**23 : 1001, -(2**23) + 1, -1, 0, 2**23 - 2, 2**23 - 1]
    values = (steps << 8).astype(np.int32).view(np.float32)
    _currents._to_cauchy(values)
    np.testing.assert_allclose(values, np.tan(np.pi * (steps + 0.5) / 2**24), rtol=1e-6)


def test_every_order_is_as_likely():
    rng = np.random.default_rng(0)
    orders, counts = np.unique([_currents.random_order(rng, 4) for _ in range(4_800)], axis=0, return_counts=True)
    assert np.array_equal(np.sort(orders), np.tile(np.arange(4), (24, 1)))
    assert stats.chisquare(counts).pvalue > UNLIKELY


@pytest.mark.parametrize("n", [2, 4_096, 9_001])
def test_currents_that_enter_also_leave(n):
    currents = _currents.random_currents(n, (0, 1), np.float64)
    assert np.all(currents != 0)
    np.testing.assert_allclose(currents.sum(axis=0), 0, atol=1e-12 * np.abs(currents).sum())
