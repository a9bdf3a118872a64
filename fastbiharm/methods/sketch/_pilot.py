"""The pilot: one block of probes, solved until it is verified. It chooses the solver's tolerance for all others."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy import ndarray as Array

from fastbiharm._support.hints import Chunk, bounds
from fastbiharm._support.jit import lean_kernel
from fastbiharm._support.loops import Loop
from fastbiharm._support.sampling import stratified
from fastbiharm._support.spelling import either
from fastbiharm._support.workers import Task
from fastbiharm.errors import ConvergenceError
from fastbiharm.linalg._blocks import WIDTH
from fastbiharm.linalg._filter import Precision
from fastbiharm.linalg._lanes import entries_ahead, load, total
from fastbiharm.linalg._laplacian import FLOAT32_SPREAD, Laplacian
from fastbiharm.linalg._solver import CONTRACTION
from fastbiharm.linalg._verified import TIGHTEST, Attempt, verified
from fastbiharm.methods.sketch._budget import expected_probes, first_tolerance
from fastbiharm.methods.sketch._moments import AHEAD, difference
from fastbiharm.methods.sketch._probes import RADEMACHER, Round
from fastbiharm.methods.sketch._projection import Basis, Projected, Projection
from fastbiharm.methods.sketch.controls import Known
from fastbiharm.problem._estimates import USUAL_OUTLIERS
from fastbiharm.problem._run import Run

SAMPLE = 40_000  # values that statistics are taken over; enough for the 99.9th percentile
_CORRELATION_SAMPLE = 4000
_FLOAT32_POWER = 6  # above this k, edges are too small a part of the potentials for float32
# The part of rtol that the solver's error may take in 95% and 99% of the values. Up to there, the probes that make up
# for it cost less than another iteration.
_SHARE_95, _SHARE_99 = 0.4, 0.8
_ERROR_999 = 0.5
_FIRST_SOLVE_MARGIN = 10  # rtol over this does for the first of many solves, whose modes are still all of a size
WORST_ERROR = 10.0  # beyond this, nothing is known of a value
_LEAST_ERROR_QUANTILE = 0.7  # one comparison can agree by chance, so no value counts as better than this


@dataclass(frozen=True, eq=False)
class Pilot:
    round: Round
    projected: Projected | None  # until it has been counted among the probes
    precision: Precision
    log_unit: float  # makes coordinates about 1
    errors: Array  # the solver's relative error in each value
    sample: Array  # the values that statistics are taken over
    correlation: float  # the mean squared cosine between the potentials of two values
    iterations: int

    def deflated(self, projection: Projection, basis: Basis, *, keeps_z: bool) -> "Pilot":
        """The same block once more, without the basis."""
        projected = projection(self.round, 0, self.precision, basis, keeps_z=keeps_z)
        correlation = _correlation(projection, projected.rows, self.sample)
        iterations = self.iterations + projected.applied.iterations
        return replace(self, projected=projected, correlation=correlation, iterations=iterations)


def first_attempt(laplacian: Laplacian, k: float, rtol: float) -> Attempt:
    tolerance = max(first_tolerance(k, rtol), TIGHTEST[np.float64])
    is_mild = laplacian.suits_float32 and k <= _FLOAT32_POWER and tolerance >= TIGHTEST[np.float32]
    return Attempt(np.float32 if is_mild else np.float64, tolerance)


def run_pilot(projection: Projection, known: Task[Known], run: Run, *, keeps_z: bool) -> Pilot:
    laplacian, power, k = projection.laplacian, projection.power, projection.question.k
    probes = Round(WIDTH, RADEMACHER, projection.n_items, run.entropy)
    sample = stratified(len(projection.question), SAMPLE)
    iterations = []
    has_failed = False

    def solve(attempt: Attempt, _: object) -> Projected:
        precision = power.precision(attempt.dtype, attempt.tolerance, first=run.rtol / _FIRST_SOLVE_MARGIN)
        projected = projection(probes, 0, precision, factor=attempt.factor, keeps_z=keeps_z)
        iterations.append(projected.applied.iterations)
        return projected

    def judge(trial: Projected, reference: Projected) -> tuple[Array, float]:
        nonlocal has_failed
        errors = _relative_errors(projection, trial, reference, known.result())
        p95, p99, p999 = np.quantile(errors[sample], [0.95, 0.99, 0.999], method="higher")
        excess = max(p95 / (_SHARE_95 * run.rtol), p99 / (_SHARE_99 * run.rtol), p999 / _ERROR_999)
        if not has_failed and np.count_nonzero(errors > 1) > max(len(errors) // USUAL_OUTLIERS, WIDTH):
            excess = max(excess, 2.0)  # each would take a solve of its own later, and one more iteration may spare that
        has_failed |= excess > 1
        return errors, math.inf if p999 >= WORST_ERROR else float(excess)

    first = first_attempt(laplacian, k, run.rtol)
    n_blocks = 1 + expected_probes(projection.question, run.rtol) / WIDTH
    trial, reference, errors, _ = verified(power, first, solve, judge, n_blocks=n_blocks)

    is_lost = errors[sample] > _SHARE_99 * run.rtol
    _require_digits(float(is_lost.mean()), laplacian, k, run)
    if is_lost.mean() > 0.01:  # no probe can help those, so they must not decide when to stop
        sample = sample[~is_lost]
    np.maximum(errors, np.quantile(errors[sample], _LEAST_ERROR_QUANTILE, method="lower"), out=errors)
    errors[known.result().ids] = 0
    precision = trial.applied.precision
    if not laplacian.suits_float32:  # other probes are then less like the pilot's, so they take one more step
        precision = precision._replace(tolerances=tuple(CONTRACTION * each for each in precision.tolerances))
    correlation = _correlation(projection, reference.rows, sample)
    return Pilot(
        probes, reference, precision, reference.applied.log_scale, errors, sample, correlation, sum(iterations)
    )


def _require_digits(lost: float, laplacian: Laplacian, k: float, run: Run) -> None:
    if run.allows_losing(lost) and lost < 1:
        return
    cause = f"as edges inside cliques do; lower k, or use {either('LowRank(rank)', '--rank')} for the low modes alone"
    if k <= 2 and laplacian.spread > FLOAT32_SPREAD:
        cause = f"since the weights and masses span a factor of {laplacian.spread:.0e}; clip them"
    raise ConvergenceError(
        f"float64 cannot resolve k={k:g} on this graph: {lost:.0%} of the values drown in the rounding of larger "
        f"potentials, {cause}"
    )


def _correlation(projection: Projection, rows: Array, sample: Array) -> float:
    sample = sample[stratified(len(sample), _CORRELATION_SAMPLE)]
    first, second = projection.question.ends()
    y = (rows[first[sample]] - rows[second[sample]] if len(second) else rows[first[sample]]).astype(np.float64)
    y /= np.maximum(np.linalg.norm(y, axis=1, keepdims=True), 1e-300)
    overlap = y.T @ y / len(y)
    return max(float(np.square(overlap).sum()) - 1 / WIDTH - 1 / len(y), 0.0)  # less what chance gives


def hidden_by_rounding(block: Array) -> float:
    """The part of a potential below which a difference from it may round to zero."""
    return float(np.finfo(block.dtype).eps) / 4


def _relative_errors(projection: Projection, trial: Projected, reference: Projected, known: Known) -> Array:
    log_unit = reference.applied.log_scale
    ratio = math.exp(min(trial.applied.log_scale - log_unit, 40))
    part, part_scale = (np.zeros(0), 0.0) if known.part is None else (known.part, WIDTH * math.exp(-2 * log_unit))
    limits = np.finfo(trial.rows.dtype)
    least = float(limits.tiny) ** 0.5  # variances are fourth powers, so a value must stay well clear of underflow
    errors = np.empty(len(projection.question), np.float32)
    arguments = (
        trial.rows,
        ratio,
        reference.rows,
        *projection.question.ends(),
        part,
        part_scale,
        hidden_by_rounding(trial.rows),
        least,
        errors,
    )
    Loop.even(len(errors), row_size=4).run(_compare, *arguments)
    errors[known.ids] = 0
    return errors


@lean_kernel
def _compare(
    chunk: Chunk,
    z: Array,
    scale: float,
    reference: Array,
    first: Array,
    second: Array,
    known: Array,
    known_scale: float,
    rounding: float,
    least: float,
    errors: Array,
) -> None:
    """The relative error of each Σ y²: its change, plus the energy of the change in y.

    The second term shows up mere noise, and a third, from `rounding`, differences that both solves round to zero.
    `known`, if not empty, adds to the values; any below `least` are lost.
    """
    for i in range(*bounds(chunk)):
        ahead = entries_ahead(first, i + 1, AHEAD)
        exact = difference(reference, first, second, i, ahead)
        change = scale * difference(z, first, second, i, ahead) - exact
        unseen = rounding * load(reference, first[i])
        error = abs(total(change * (change + exact + exact))) + total(change * change + unseen * unseen)
        value = total(exact * exact)
        value += known_scale * known[i] if len(known) else 0.0
        errors[i] = error / value if value > least and error < WORST_ERROR * value else WORST_ERROR
