"""From estimates to numbers in the user's units, and the report on them."""

import time

import numpy as np
from scipy.special import erfc

from fastbiharm._support import workers
from fastbiharm._support.checks import warn
from fastbiharm._support.records import changed
from fastbiharm._support.sampling import stratified
from fastbiharm._support.spelling import option
from fastbiharm.errors import AccuracyWarning, ConvergenceError
from fastbiharm.measures._job import Job
from fastbiharm.problem._estimates import EXACT, Estimates
from fastbiharm.results import Report

_LEAST = float(np.finfo(float).tiny)
_SAMPLE = 20_000  # values that the estimated error is taken over
_NORMAL_SAMPLE = 4000


def finish(job: Job, estimates: Estimates, *, log: bool = False) -> tuple[np.ndarray, np.ndarray, Report]:
    """Values, standard errors and the report."""
    count = len(estimates)
    values, errors, relative = np.empty(count), np.zeros(count), np.zeros(count)

    def convert(run: slice) -> bool:
        own = estimates if run.stop - run.start == count else estimates.at(run)
        return _in_user_units(own, values[run], errors[run], relative[run], log=log)

    if not all(workers.by_slices(convert, count)):
        raise ConvergenceError(
            f"at k={job.k:g} some values overflow or underflow float64; rescale the weights, or for scores of edges "
            f"set {option(log=True)} to get their logarithms"
        )
    return values, errors, completed(job, estimates, relative)


def completed(job: Job, estimates: Estimates, relative: np.ndarray) -> Report:
    """The report with the estimated error and the time. Warns of values that have lost their digits."""
    if not np.count_nonzero(relative):
        return changed(estimates.report, seconds=time.perf_counter() - job.run.started)
    is_sampled = bool(np.any(estimates.sampled))
    if not job.waived and (n_lost := len(estimates.lost(job.run.rtol))):
        warn(
            f"rounding or cancellation cost digits: {n_lost:,} of {len(relative):,} values could not be computed "
            "again, and may be far off; stderr shows which",
            AccuracyWarning,
        )
    sample = relative[stratified(len(relative), _SAMPLE)] / estimates.widening
    error = _p95(sample, normal=is_sampled)
    return changed(estimates.report, estimated_error=error, seconds=time.perf_counter() - job.run.started)


def _in_user_units(
    estimates: Estimates, values: np.ndarray, errors: np.ndarray, relative: np.ndarray, *, log: bool
) -> bool:
    """Fill in the three arrays, of which the last two hold zeros, and say whether float64 holds every value."""
    has_errors = estimates.sampled is True or not estimates.are_exact()
    if has_errors:
        relative[:] = estimates.relative_errors()
        is_exact = relative < EXACT
        relative[is_exact] = 0
    with np.errstate(divide="ignore", over="ignore", under="ignore", invalid="ignore"):
        if log:
            values[:] = estimates.logs()
            errors[:] = relative
            return True
        half = np.exp(estimates.log_scale / 2)  # applied twice, since the whole factor may overflow alone
        np.multiply(estimates.values * half, half, out=values)
        if has_errors:
            np.multiply(estimates.errors * half, half, out=errors)
            errors[is_exact] = 0
    if values.min(initial=1) >= _LEAST and values.max(initial=1) < np.inf:
        return True
    outside = np.flatnonzero(~((values >= _LEAST) & (values < np.inf)))
    values[outside] = estimates.values[outside]
    return not ((values[outside] > 0) & (values[outside] < np.inf)).any()


def _p95(relative: np.ndarray, *, normal: bool) -> float:
    """The error that 95% of the values stay under, if these are bounds, or standard deviations of normal errors."""
    if not relative.any():
        return 0.0
    if not normal:
        return float(np.quantile(relative, 0.95, method="higher"))
    low, high = 1e-9, 1e3
    spread = np.sqrt(2) * np.maximum(relative[stratified(len(relative), _NORMAL_SAMPLE)], 1e-300)
    for _ in range(16):
        middle = np.sqrt(low * high)
        low, high = (middle, high) if erfc(middle / spread).mean() > 0.05 else (low, middle)
    return float(high)
