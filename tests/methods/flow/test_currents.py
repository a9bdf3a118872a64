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
    values = np.empty(len(steps), np.float32)
    _currents._to_cauchy((steps << 8).astype(np.int32), values)
    np.testing.assert_allclose(values, np.tan(np.pi * (steps + 0.5) / 2**24), rtol=1e-6)


@pytest.mark.parametrize("n", [2, 4_096, 9_001])
def test_currents_that_enter_also_leave(n):
    currents = _currents.RandomCurrents(np.ones(n)).draw((0, 1), np.float64)
    np.testing.assert_allclose(currents.sum(axis=0), 0, atol=1e-12 * np.abs(currents).sum())


@pytest.mark.parametrize("spread", [0, 2])
def test_the_scale_of_a_drop_is_the_sum_over_pairs(spread):
    rng = np.random.default_rng(0)
    population = rng.lognormal(0, spread, 300) * (rng.random(300) < 0.7)
    x = rng.standard_normal(300)
    currents = _currents.RandomCurrents(population)
    drops = np.concatenate([x @ currents.draw((block,), np.float64) for block in range(600)])
    exact = population @ np.abs(x[:, None] - x) @ population / 2
    assert np.exp(np.log(np.abs(drops)).mean()) * currents.unit == pytest.approx(exact, rel=0.06)
