"""Kernel ridge regression (Smola and Kondor 2003), by conjugate gradients on the rows that have a value.

The kernel is that of the k-harmonic distance, with L + τM for L, which makes it a Matérn kernel (Borovitskiy et al.
2021). τ limits its range to some times the spacing of the known vertices. Without it, one weak link would swamp all
other modes, and the steps would grow with the number of known vertices. Beyond that range, as along a chain or behind a
weak link, the fit is only a constant, so harmonic interpolation continues it there.
"""

import math

import numpy as np

from fastbiharm.linalg import _block_cg
from fastbiharm.linalg._blocks import WIDTH, zero_block
from fastbiharm.linalg._filter import Power
from fastbiharm.linalg._laplacian import FLOAT32_SPREAD, Laplacian
from fastbiharm.linalg._solver import Workload
from fastbiharm.problem._circuits import Circuit, Regression
from fastbiharm.problem._fields import Fields
from fastbiharm.problem._run import Run
from fastbiharm.results import Report

_DAMPING = 0.03  # τ over the share of vertices that are known; ten times more, or none, lost up to 4 and 7 points
_LEAST_REACH = 0.5  # on chains and fragments, 0.3 lost up to 3 points, and 0.1 up to 50
_TOLERANCE = 2e-3  # it decides only near ties
_FLOAT32_DAMPING = 1e-5  # below which potentials are too large beside their differences


def regress(laplacian: Laplacian, question: Regression, n_steps: int, run: Run) -> Fields:
    known = np.flatnonzero(question.is_fixed)
    targets = question.values[known]
    damping = _DAMPING * len(known) / laplacian.n
    shift = damping * laplacian.degree.sum() / laplacian.total_mass
    shifted = laplacian.grounded(shift * laplacian.mass)
    starts = range(0, targets.shape[1], WIDTH)
    chosen = shifted.cheapest_solver(Workload(question.k * n_steps * len(starts), -math.log10(_TOLERANCE)))
    power = Power(shifted, question.k, chosen.kind)
    is_mild = laplacian.weight_spread < FLOAT32_SPREAD and damping > _FLOAT32_DAMPING
    precision = power.precision(np.float32 if is_mild else np.float64, _TOLERANCE)
    iterations = []

    def kernel(weights: np.ndarray, rows: np.ndarray | slice = known) -> tuple[np.ndarray, float]:
        """Times weights on the known vertices, in units of exp(log_scale)."""
        block = zero_block(laplacian.n, precision.dtype)
        block[known, : weights.shape[1]] = weights
        laplacian.balance(block)
        applied = power(block, precision, is_centered=False)
        laplacian.center(block)
        iterations.append(applied.iterations)
        return block[rows, : weights.shape[1]].astype(float), applied.log_scale

    # The ridge is the kernel's usual diagonal entry there, by Hutchinson's estimator. One on a weak link is huge.
    probes = np.random.default_rng(0).choice([-1.0, 1.0], (len(known), WIDTH))
    if len(known) <= WIDTH:
        probes = np.sqrt(len(known)) * np.eye(len(known))
    images, log_unit = kernel(probes)
    ridge = float(np.median(np.abs(np.mean(probes * images, axis=1))))

    def in_ridges(weights: np.ndarray, rows: np.ndarray | slice = known) -> np.ndarray:
        images, log_scale = kernel(weights, rows)
        return images * (math.exp(log_scale - log_unit) / ridge)

    fitted = np.empty_like(question.values)
    run.progress.expect(len(starts))
    for start in starts:
        own = slice(start, start + WIDTH)
        weights = _block_cg.solve(lambda w: in_ridges(w) + w, targets[:, own], np.ones(len(known)), _TOLERANCE)
        fitted[:, own] = in_ridges(weights, slice(None))
        run.progress.advance()

    # The kernel's sum over the known vertices, over its mean. Centring took that mean off, and it has a closed form.
    sums, log_scale = kernel(np.ones((len(known), 1)), slice(None))
    log_mean = math.log(len(known) / laplacian.total_mass) - question.k * math.log(shift)
    is_reached = (1 + sums[:, 0] * math.exp(log_scale - log_mean) > _LEAST_REACH) | question.is_fixed
    if not is_reached.all():
        fitted[~is_reached] = 0
        fitted = run.ask(laplacian, Circuit(is_reached, fitted, np.zeros_like(fitted), np.zeros(laplacian.n))).values
    dtype = np.dtype(precision.dtype).name
    report = Report(method="direct", solver=chosen.kind.name, iterations=sum(iterations), precision=dtype)
    return Fields(fitted, _TOLERANCE, report)
