"""Choosing the solver's precision and tolerance, by solving one block of probes twice and comparing each value."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from fastbiharm._support import memory, workers
from fastbiharm.errors import ConvergenceError
from fastbiharm.linalg._blocks import WIDTH, as_block
from fastbiharm.linalg._powers import Precision
from fastbiharm.methods import _probe_kernels
from fastbiharm.methods._probes import Round
from fastbiharm.methods._projection import Projection, Solved
from fastbiharm.methods._seam import Run, System

SAMPLE = 40_000  # values that statistics are taken over
_TIGHTEST = {np.float32: 2e-5, np.float64: 1e-14}
_FLOAT32_SPREAD = 1e7


@dataclass(frozen=True, eq=False)
class Calibration:
    precision: Precision
    log_unit: float  # makes coordinates about 1
    errors: np.ndarray  # the solver's relative error in each value
    correlation: float  # the mean squared cosine between the potentials of two values
    iterations: int
    sums: np.ndarray | None  # of the pilot block, where it can serve as a first round


def first_dtype(system: System, k: float) -> Any:
    return np.float32 if system.spread < _FLOAT32_SPREAD and k <= 6 else np.float64


def sample_of(count: int) -> np.ndarray:
    return np.arange(count) if count <= SAMPLE else np.sort(np.random.default_rng(0).integers(count, size=SAMPLE))


def calibrate(
    projection: Projection,
    system: System,
    k: float,
    known: np.ndarray,
    bridges: np.ndarray,
    run: Run,
    block_bytes: float,
    meanwhile: Callable[[], Any],
) -> Calibration:
    """`known` is a part of each value that needs no solver, and `bridges` need none at all.

    `meanwhile` is other work, for the thread that finishes first.
    """
    pilot = Round("rademacher", WIDTH, len(system.u) if projection.on_edges else system.n, run.entropy)
    sample, allowed = sample_of(len(projection.query)), run.rtol / 4
    dtype, tolerance = first_dtype(system, k), min(run.rtol, 0.2) * (1.2 if k <= 2 else 1.6 / k**2)
    iterations, other_work = 0, None
    while True:
        if tolerance < _TIGHTEST[dtype]:
            dtype, tolerance = np.float64, max(tolerance, _TIGHTEST[np.float64])
        projection.power.prepare(dtype)
        solve = partial(projection.solve, pilot, None, 0)
        # At k = 2 one iteration seldom does, and a second calibration would cost more than a second iteration.
        least: tuple[int, ...] = (2, 4) if k == 2 else ()
        loose, tight = Precision(dtype, tolerance, least[:1]), Precision(dtype, tolerance / 2, least[1:], 2)
        trying = workers.Task(solve, loose, size=len(system.u) if memory.fits(2 * block_bytes) else 0)
        other_work = other_work or workers.Task(meanwhile, size=len(system.u))
        reference, trial = solve(tight, 1.3), trying.result(meanwhile=[other_work])
        iterations += sum(trial.iterations) + sum(reference.iterations)
        errors = _relative_errors(projection, trial, reference, known)
        errors[bridges] = 0
        # Where potentials span a range that needs float64, other probes are less like the pilot's.
        least = tuple(count + (dtype == np.float64) for count in trial.iterations)
        del trial, trying

        # Most values must be well inside the tolerance, and nearly all inside it.
        p95, p99, p999 = np.quantile(errors[sample], [0.95, 0.99, 0.999], method="higher")
        excess = max(p95 / allowed, p99 / (run.rtol / 2), p999 / 0.5)
        if excess <= 1 or tolerance <= _TIGHTEST[np.float64]:
            break
        del reference
        tolerance *= min(max(0.5 / excess, 1e-3), 0.3) if dtype == np.float32 or excess < 10 else 1e-3
    if (lost := np.mean(errors[sample] > run.rtol / 2)) > 0.02:
        cause = "as edges between twin vertices do; lower k, or use LowRank(rank) for the low modes alone"
        if k <= 2 and system.spread > _FLOAT32_SPREAD:
            cause = (
                f"since the weights and masses span a factor of {system.spread:.0e}; "
                "clip them, or drop the faintest edges"
            )
        raise ConvergenceError(
            f"float64 cannot resolve k={k:g} on this graph: {lost:.0%} of the values drown in the rounding of larger "
            f"potentials, {cause}"
        )
    # One comparison can agree by chance, so no value is taken to be much better than the others.
    np.maximum(errors, np.quantile(errors[sample], 0.7, method="lower"), out=errors)
    errors[bridges] = 0
    correlation = _correlation(projection, reference.rows, sample)
    sums = projection.sums(reference.rows, 1.0, 3) if known.ndim else None
    other_work.result()
    # Blocks take as many iterations as the pilot did, and more only if they are clearly behind it.
    return Calibration(
        Precision(dtype, 2 * tolerance, least), reference.log_scale, errors, correlation, iterations, sums
    )


def _relative_errors(projection: Projection, trial: Solved, reference: Solved, known: np.ndarray) -> np.ndarray:
    ratio, (first, second) = math.exp(min(trial.log_scale - reference.log_scale, 40)), projection.ends()
    known = known * (WIDTH * math.exp(-2 * reference.log_scale)) if known.ndim else np.zeros(0)
    errors, limits = np.empty(len(first), np.float32), np.finfo(trial.rows.dtype)
    least = float(limits.tiny) ** 0.5  # variances are fourth powers, so a value must stay well clear of underflow
    arguments = trial.rows, ratio, reference.rows, first, second, known, float(limits.eps) / 4, least, errors
    workers.by_rows(_probe_kernels.compare, len(errors), 2 * len(errors), *arguments)
    return errors


def _correlation(projection: Projection, rows: np.ndarray, sample: np.ndarray) -> float:
    sample = sample[:: max(len(sample) // 4000, 1)]
    first, second = projection.ends()
    y = as_block(rows[first[sample]] - (rows[second[sample]] if len(second) else 0), np.float64)
    y /= np.maximum(np.linalg.norm(y, axis=1, keepdims=True), 1e-300)
    overlap = np.einsum("ij,ik->jk", y, y) / len(y)
    return max(float(np.square(overlap).sum()) - 1 / WIDTH - 1 / len(y), 0.0)  # less what chance gives
