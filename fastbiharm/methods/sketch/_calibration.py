"""Calibration: choosing the solver's precision and tolerance, by solving one block twice and comparing each value."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fastbiharm._support import memory, workers
from fastbiharm.errors import ConvergenceError
from fastbiharm.linalg._blocks import WIDTH, as_block
from fastbiharm.linalg._powers import Precision
from fastbiharm.methods.sketch import _kernels
from fastbiharm.methods.sketch import _tuning as tuning
from fastbiharm.methods.sketch._closed_forms import ClosedForms, Pending
from fastbiharm.methods.sketch._probes import RADEMACHER, Round
from fastbiharm.methods.sketch._projection import Basis, Projection, Solved
from fastbiharm.problem._run import Run
from fastbiharm.problem._system import System


@dataclass(frozen=True, eq=False)
class Calibration:
    precision: Precision
    log_unit: float  # makes coordinates about 1
    errors: np.ndarray  # the solver's relative error in each value
    correlation: float  # the mean squared cosine between the potentials of two values
    sample: np.ndarray  # the values that statistics are taken over
    iterations: int
    lost: float  # the share of the values that drown in rounding


class _Trial(NamedTuple):
    precision: Precision
    iterations: list[int]
    errors: np.ndarray
    excess: float


def first_dtype(system: System, k: float) -> type[np.floating]:
    return np.float32 if system.spread < tuning.FLOAT32_SPREAD and k <= tuning.FLOAT32_POWER else np.float64


def calibrate(
    projection: Projection,
    system: System,
    k: float,
    closed: Pending,
    run: Run,
    task_bytes: float = 0,
    meanwhile: Callable[[], None] = lambda: None,
) -> tuple[Calibration, np.ndarray]:
    """The settings, and the rows of the tight solve. `meanwhile` runs once the solver is set up."""
    pilot = _pilot(projection, run)
    sample = _sample(len(projection.query))
    dtype = first_dtype(system, k)
    tolerance = min(run.rtol, tuning.LOOSEST_RTOL)
    tolerance *= _first_tolerance(k)
    first_tolerance = tolerance
    iterations = 0

    def judged(precision: Precision, solved: Solved) -> _Trial:
        errors = _relative_errors(projection, solved, reference, closed.result())
        return _Trial(precision, solved.iterations, errors, _excess(errors[sample], run.rtol))

    def solve(precision: Precision) -> Solved:
        return projection.solve(pilot, 0, precision)

    def retried(trial: _Trial, remedies: list[Precision]) -> tuple[_Trial, int]:
        """The first remedy that passes, or else the last; and the iterations of all, which are solved at once."""
        spent = 0
        for remedy, solved in zip(remedies, workers.each(solve, remedies, task_bytes), strict=True):
            spent += sum(solved.iterations)
            if trial.excess > 1:
                trial = judged(remedy, solved)
        return trial, spent

    while True:
        if tolerance < (tuning.TIGHTEST_FLOAT32 if dtype == np.float32 else tuning.TIGHTEST_FLOAT64):
            dtype = np.float64
            tolerance = max(tolerance, tuning.TIGHTEST_FLOAT64)
        projection.power.prepare(dtype)
        precision = Precision(dtype, tolerance, is_graded=True)
        tight = Precision(dtype, tolerance * tuning.CHECK_TOLERANCE, extra_iterations=tuning.CHECK_ITERATIONS)
        trying = workers.Task(solve, precision, size=system.m if memory.fits(2 * task_bytes) else 0)
        # Short tasks come last, for whichever thread ends its solve first.
        closed.whole.postpone()
        chore = workers.Task(meanwhile, size=system.m)
        reference = projection.solve(pilot, 0, tight, factor=tuning.CHECK_FACTOR)
        solved = trying.result(meanwhile=[closed.whole, chore])
        chore.result()
        trial = judged(precision, solved)
        del trying, solved
        iterations += sum(reference.iterations) + sum(trial.iterations)
        if trial.excess > 1:
            trial, spent = retried(trial, _remedies(trial, reference))
            iterations += spent
        if trial.excess <= 1 or tolerance <= tuning.TIGHTEST_FLOAT64:
            break
        del reference
        tolerance *= 0 if projection.power.is_direct else _tightening(trial.excess, dtype)
    # Tightening may have gone too far, and every block would pay for that.
    while (
        trial.excess < tuning.AMPLE
        and tolerance * tuning.LOOSENING < first_tolerance
        and not projection.power.is_direct
    ):
        tolerance *= tuning.LOOSENING
        precision = Precision(dtype, tolerance, is_graded=True)
        looser = judged(precision, solve(precision))
        iterations += sum(looser.iterations)
        if looser.excess > 1:
            break
        trial = looser
    errors = trial.errors
    is_lost = errors[sample] > tuning.SOLVER_SHARE_99 * run.rtol
    lost = float(is_lost.mean())
    _require_digits(lost, system, k, run.leniency)
    if lost > tuning.LOST_SHARE:  # no probe can help those, so they must not decide when to stop
        sample = sample[~is_lost]
    np.maximum(errors, np.quantile(errors[sample], tuning.ERROR_FLOOR_QUANTILE, method="lower"), out=errors)
    errors[closed.result().exact] = 0
    correlation = _correlation(projection, reference.rows, sample)
    # Blocks take as many iterations as the pilot did, and more only if they are clearly behind it.
    # Where weights span a range that needs float64, other probes are less like the pilot's, so they take one more.
    margin = 1 if system.spread >= tuning.FLOAT32_SPREAD or (dtype == np.float64 and k <= 2) else 0
    least = tuple(count + margin for count in trial.iterations)
    precision = trial.precision._replace(tolerance=2 * trial.precision.tolerance, least_iterations=least)
    return Calibration(precision, reference.log_scale, errors, correlation, sample, iterations, lost), reference.rows


def after_deflation(calibration: Calibration, projection: Projection, basis: Basis, run: Run) -> Calibration:
    """With the correlation of what the basis leaves to the probes, from the same block once more."""
    solved = projection.solve(_pilot(projection, run), 0, calibration.precision, deflated=basis)
    return replace(calibration, correlation=_correlation(projection, solved.rows, calibration.sample))


def _remedies(trial: _Trial, reference: Solved) -> list[Precision]:
    """Small changes to a single quick solve that has failed, the cheapest first."""
    if len(trial.iterations) != 1 or not 0 < trial.iterations[0] <= tuning.QUICK_ITERATIONS:
        return []
    count = trial.iterations[0]
    remedies = []
    if trial.excess < tuning.NEAR_MISS:
        remedies.append(trial.precision._replace(reach=1 - tuning.SHORTENING * float(trial.excess)))
    if reference.iterations[0] > count + tuning.CHECK_ITERATIONS:  # or it could not judge a longer one
        remedies.append(trial.precision._replace(least_iterations=(count + 1,)))
    return remedies


def _first_tolerance(k: float) -> float:
    """Over rtol."""
    if k > 2:
        return tuning.FIRST_HIGH_TOLERANCE / k**2
    return tuning.FIRST_BIHARMONIC_TOLERANCE if k == 2 else tuning.FIRST_TOLERANCE


def _pilot(projection: Projection, run: Run) -> Round:
    return Round(WIDTH, RADEMACHER, projection.n_items, run.entropy)


def _sample(count: int) -> np.ndarray:
    if count <= tuning.SAMPLE:
        return np.arange(count)
    places = np.arange(tuning.SAMPLE) + np.random.default_rng(0).random(tuning.SAMPLE)  # one in each stretch
    return np.minimum((places * (count / tuning.SAMPLE)).astype(np.intp), count - 1)


def _excess(errors: np.ndarray, rtol: float) -> float:
    """The solver's error over what is allowed. Most values must be well inside rtol, and nearly all inside it."""
    p95, p99, p999 = np.quantile(errors, [0.95, 0.99, 0.999], method="higher")
    return max(
        p95 / (tuning.SOLVER_SHARE_95 * rtol), p99 / (tuning.SOLVER_SHARE_99 * rtol), p999 / tuning.SOLVER_ERROR_999
    )


def _tightening(excess: float, dtype: type[np.floating]) -> float:
    if dtype == np.float64 and excess >= tuning.FAR_OFF:
        return tuning.FIRMEST_TIGHTENING
    return min(max(0.5 / excess, tuning.FIRMEST_TIGHTENING), tuning.MILDEST_TIGHTENING)


def _require_digits(lost: float, system: System, k: float, leniency: float) -> None:
    if lost <= tuning.LOST_SHARE * leniency and lost < 1:
        return
    cause = "as edges inside cliques do; lower k, or use LowRank(rank) for the low modes alone"
    if k <= 2 and system.spread > tuning.FLOAT32_SPREAD:
        cause = (
            f"since the weights and masses span a factor of {system.spread:.0e}; clip them, or drop the faintest edges"
        )
    raise ConvergenceError(
        f"float64 cannot resolve k={k:g} on this graph: {lost:.0%} of the values drown in the rounding of larger "
        f"potentials, {cause}"
    )


def _relative_errors(projection: Projection, trial: Solved, reference: Solved, closed: ClosedForms) -> np.ndarray:
    ratio = math.exp(min(trial.log_scale - reference.log_scale, 40))
    known = np.zeros(0) if closed.local is None else closed.local * (WIDTH * math.exp(-2 * reference.log_scale))
    limits = np.finfo(trial.rows.dtype)
    rounding = float(limits.eps) / 4
    least = float(limits.tiny) ** 0.5  # variances are fourth powers, so a value must stay well clear of underflow
    errors = np.empty(len(projection.query), np.float32)
    arguments = trial.rows, ratio, reference.rows, *projection.ends, known, rounding, least, errors
    workers.by_rows(_kernels.compare, len(errors), 2 * len(errors), *arguments)
    errors[closed.exact] = 0
    return errors


def _correlation(projection: Projection, rows: np.ndarray, sample: np.ndarray) -> float:
    sample = sample[:: max(len(sample) // tuning.CORRELATION_SAMPLE, 1)]
    query = projection.query
    differences = rows[query.first[sample]]
    if query.second is not None:
        differences -= rows[query.second[sample]]
    y = as_block(differences, np.float64)
    y /= np.maximum(np.linalg.norm(y, axis=1, keepdims=True), 1e-300)
    overlap = np.einsum("ij,ik->jk", y, y) / len(y)
    return max(float(np.square(overlap).sum()) - 1 / WIDTH - 1 / len(y), 0.0)  # less what chance gives
