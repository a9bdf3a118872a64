"""The loop that solves and verifies, on a model solver whose error is its tolerance."""

from types import SimpleNamespace

import numpy as np
import pytest

from fastbiharm import ConvergenceError
from fastbiharm.linalg._verified import Attempt, verified

POWER = SimpleNamespace(prepare=lambda dtype: None, is_direct=False, laplacian=SimpleNamespace(m=0))


def search(first, allowed, n_blocks):
    """The tolerance that is accepted, and all that were solved for."""
    solved = []

    def solve(attempt, trial):
        solved.append(attempt.tolerance)
        return attempt.tolerance

    def judge(trial, reference):
        return np.array([trial - reference]), (trial - reference) / allowed

    return verified(POWER, Attempt(np.float64, first), solve, judge, n_blocks=n_blocks).trial, solved


@pytest.mark.parametrize("n_blocks", [1, 5, 50])
@pytest.mark.parametrize("allowed", np.geomspace(1e-8, 1, 30))
def test_the_accepted_trial_is_about_within_what_is_allowed(allowed, n_blocks):
    assert search(0.05, allowed, n_blocks)[0] <= 1.1 * allowed


def test_a_near_miss_is_mended_without_a_new_reference():
    accepted, solved = search(0.2, allowed=0.15, n_blocks=5)
    assert 0.15 / 2 < accepted < 0.15
    assert len(solved) == 3


def test_a_looser_trial_is_risked_only_for_many_blocks():
    assert search(0.01, allowed=0.1, n_blocks=50)[0] > 0.02
    assert search(0.01, allowed=0.1, n_blocks=5)[0] == 0.01


def test_float64_takes_over_where_float32_does_not_converge():
    def solve(attempt, trial):
        if attempt.dtype == np.float32:
            raise ConvergenceError("no convergence")
        return attempt.dtype

    assert verified(POWER, Attempt(np.float32, 0.1), solve, lambda *_: (np.zeros(1), 0.0)).trial == np.float64
