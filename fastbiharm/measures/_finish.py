"""From forms to numbers in the user's units, and the report on them."""

import time

import numpy as np
from scipy.special import erfc

from fastbiharm._support import workers
from fastbiharm._support.checks import warn
from fastbiharm._support.records import changed
from fastbiharm.errors import AccuracyWarning, ConvergenceError
from fastbiharm.measures._job import Job
from fastbiharm.problem._forms import EXACT, Forms
from fastbiharm.results import Report

_LEAST = float(np.finfo(float).tiny)
_NOISE = 1.5  # sampling alone cannot make a standard error this many times its value; rounding does
_USUAL_NOISE = 5000  # one sketched value in this many may be lost without a warning
_ROUNDING_MARGIN = 10  # an exact method's error is worth a warning from rtol over this
_SAMPLE = 20_000  # values that the estimated error is taken over
_NORMAL_SAMPLE = 4000


def finish(job: Job, forms: Forms, *, log: bool = False) -> tuple[np.ndarray, np.ndarray, Report]:
    """Values, standard errors and the report."""
    count = len(forms)
    values, errors, relative = np.empty(count), np.empty(count), np.empty(count)

    def convert(begin: int, end: int) -> bool:
        if end - begin == count:
            return _in_user_units(forms, values, errors, relative, log=log)
        run = slice(begin, end)
        return _in_user_units(forms.at(run), values[run], errors[run], relative[run], log=log)

    if not all(workers.by_rows(convert, count, count)):
        raise ConvergenceError(
            f"at k={job.k:g} some values overflow or underflow float64; pass log=True for their logarithms "
            "(edge_centrality and top_edges take it), or rescale the weights"
        )
    return values, errors, completed(job, forms, relative)


def completed(job: Job, forms: Forms, relative: np.ndarray) -> Report:
    """The report with the estimated error and the time. Warns of values that have lost their digits."""
    if not np.count_nonzero(relative):
        return changed(forms.report, seconds=time.perf_counter() - job.run.started)
    is_sampled = bool(np.any(forms.sampled))
    limit = np.where(forms.sampled, _NOISE, job.run.rtol / _ROUNDING_MARGIN)
    is_lost = relative >= limit
    n_lost = 0 if job.waived else np.count_nonzero(is_lost)
    if n_lost > len(relative) // _USUAL_NOISE or (n_lost and not (forms.sampled | ~is_lost).all()):
        warn(
            f"rounding or cancellation cost digits: {n_lost:,} of {len(relative):,} values may be off by "
            f"{limit.min():.1%} or more; stderr shows which",
            AccuracyWarning,
        )
    sample = relative[:: max(len(relative) // _SAMPLE, 1)] / forms.widening
    error = _p95(sample, normal=is_sampled)
    return changed(forms.report, estimated_error=error, seconds=time.perf_counter() - job.run.started)


def _in_user_units(forms: Forms, values: np.ndarray, errors: np.ndarray, relative: np.ndarray, *, log: bool) -> bool:
    """Fill in the three arrays, and say whether float64 holds every value."""
    is_exact: np.ndarray | slice = slice(None)
    if forms.sampled is True or not forms.are_exact():
        relative[:] = forms.relative_errors()
        is_exact = relative < EXACT
    relative[is_exact] = 0
    with np.errstate(divide="ignore", over="ignore", under="ignore", invalid="ignore"):
        if log:
            values[:] = forms.logs()
            errors[:] = relative
            return True
        half = np.exp(forms.log_scale / 2)  # applied twice, since the whole factor may overflow alone
        for out, scaled in ((values, forms.values), (errors, forms.errors)):
            np.multiply(scaled, half, out=out)
            out *= half
    errors[is_exact] = 0
    if values.min(initial=1) >= _LEAST and values.max(initial=1) < np.inf:
        return True
    outside = np.flatnonzero(~((values >= _LEAST) & (values < np.inf)))
    values[outside] = forms.values[outside]
    return not ((values[outside] > 0) & (values[outside] < np.inf)).any()


def _p95(relative: np.ndarray, *, normal: bool) -> float:
    """The error that 95% of the values stay under, if these are bounds, or standard deviations of normal errors."""
    if not relative.any():
        return 0.0
    if not normal:
        return float(np.quantile(relative, 0.95, method="higher"))
    low, high = 1e-9, 1e3
    spread = np.sqrt(2) * np.maximum(relative[:: max(len(relative) // _NORMAL_SAMPLE, 1)], 1e-300)
    for _ in range(16):
        middle = np.sqrt(low * high)
        low, high = (middle, high) if erfc(middle / spread).mean() > 0.05 else (low, middle)
    return float(high)
