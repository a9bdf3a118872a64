"""Every edge's Σ |x_s - x_t| at once, by Cauchy projections, which keep L1 norms (Indyk 2006).

The pairs along a random cycle through all vertices estimate that sum closely, since each vertex is in exactly two.
Cauchy currents on those pairs make the drop along every edge a Cauchy variable whose scale is their sum, and the
geometric mean of its magnitude estimates the scale (Li, Hastie and Church 2007). Each block has a cycle of its own,
so the spread among blocks measures both errors.
"""

import math
from typing import NamedTuple

import numpy as np

from fastbiharm._support import memory, workers
from fastbiharm._support.jit import kernel, lean_kernel, prefetch
from fastbiharm._support.remote import Dispatcher
from fastbiharm.errors import ConvergenceError, TooLargeError
from fastbiharm.linalg._blocks import WIDTH, as_block
from fastbiharm.linalg._lanes import load, product
from fastbiharm.linalg._powers import Precision
from fastbiharm.linalg._solver import BlockSolver
from fastbiharm.methods import _costs, _solvers
from fastbiharm.methods.flow._currents import random_currents
from fastbiharm.methods.sketch import _stopping
from fastbiharm.methods.sketch import _tuning as tuning
from fastbiharm.problem._forms import Forms
from fastbiharm.problem._run import Run
from fastbiharm.problem._system import System
from fastbiharm.results import Report

_BLOCK_VARIANCE = math.pi**2 / 4 / WIDTH  # of the mean logarithm of a block of Cauchy variables
_PRECISIONS = [
    *(Precision(np.float32, tolerance) for tolerance in (3e-2, 3e-3)),
    *(Precision(np.float64, tolerance) for tolerance in (1e-3, 1e-5, 1e-7, 1e-10, 1e-13)),
]
_REFERENCE_MARGIN = 10
_FLOAT32_VERTICES = 2_000_000  # 24 random bits cut the tails, which matters in longer sums
_LEAST_DROP = 1e-30
_LEAST_PRODUCT = 1e-250
_AHEAD = 48  # edges
_STRIP = 2**16  # edges whose products stay in the cache between two passes


class _Network(NamedTuple):
    """All that a remote worker holds."""

    solver: BlockSolver
    n: int
    u: np.ndarray
    v: np.ndarray


def estimate(system: System, ends: np.ndarray, n_probes: int | None, run: Run) -> Forms:
    """For the edges with these ends, in the system's units."""
    task_bytes = 8 * (5 * WIDTH * system.n + len(ends))
    memory.require(task_bytes + 130 * system.m, f"a sketch of {system.m:,} edges", "use a machine with more")
    n_blocks = -(-n_probes // WIDTH) if n_probes else _costs.cauchy_blocks(run.rtol)
    solver, note = _solvers.choose(system, _costs.Solves(n_blocks, n_blocks))
    network = _Network(solver, system.n, ends[:, 0].astype(np.uint32), ends[:, 1].astype(np.uint32))
    precision, solver_errors = _calibrate(network, system, run)
    sample = slice(None, None, max(len(ends) // tuning.SAMPLE, 1))
    sums, squares = np.zeros((2, len(ends)))
    means: list[float] = []  # of each block, over the sample
    iterations = 0

    def add(outcome: tuple[np.ndarray, int]) -> None:
        nonlocal iterations
        _accumulate(outcome[0], sums, squares)
        means.append(outcome[0][sample].mean())
        iterations += outcome[1]

    def variances(chosen: slice) -> np.ndarray:
        """Of the mean logarithms."""
        count = len(means)
        spread = (squares[chosen] - sums[chosen] ** 2 / count) / max(count - 1, 1)
        return np.maximum(spread, _BLOCK_VARIANCE) / count

    dispatcher = Dispatcher(task_bytes)
    while len(means) < n_blocks:
        if n_blocks * WIDTH > tuning.MOST_PROBES:
            raise TooLargeError(f"{n_blocks * WIDTH:,} probes are past the limit of {tuning.MOST_PROBES:,}; raise rtol")
        tasks = [((*run.entropy, block + 1), precision) for block in range(len(means), n_blocks)]
        run.progress.expect(len(tasks))
        for _ in dispatcher.fold(_run_block, (network,), tasks, add):
            run.progress.advance()
        if not n_probes:
            correlation = float(np.var(means)) / _BLOCK_VARIANCE
            fixed = solver_errors[sample] ** 2
            shrink = _stopping.shrink_needed(variances(sample), fixed, len(ends), correlation, math.log1p(run.rtol))
            n_blocks = math.ceil(n_blocks / shrink)
    values = np.exp(sums / n_blocks) * (system.n - 1) / 2
    errors = values * np.sqrt(variances(slice(None)) + solver_errors**2)
    dtype = np.dtype(precision.dtype).name
    report = Report(
        method="sketch",
        solver=solver.name,
        reason=note,
        n_probes=n_blocks * WIDTH,
        iterations=iterations,
        precision=dtype,
    )
    return Forms(values, errors, 0.0, report, sampled=True)


def _calibrate(network: _Network, system: System, run: Run) -> tuple[Precision, np.ndarray]:
    """The loosest solves that do, and the relative error that they leave in each value."""
    entropy = (*run.entropy, 0)
    may_be_float32 = system.spread < tuning.FLOAT32_SPREAD and system.n <= _FLOAT32_VERTICES
    for precision in _PRECISIONS:
        if precision.dtype == np.float32 and not may_be_float32:
            continue
        for dtype in (precision.dtype, np.float64):
            network.solver.prepare(dtype)
        trial = random_currents(network.n, entropy, precision.dtype)
        reference = as_block(trial, np.float64)
        reference -= reference.mean(axis=0)
        reference *= tuning.CHECK_FACTOR
        trying = workers.Task(network.solver.solve, trial, precision.tolerance, size=system.m)
        network.solver.solve(reference, precision.tolerance / _REFERENCE_MARGIN, extra=tuning.CHECK_ITERATIONS)
        least = (trying.result(),)
        reference /= tuning.CHECK_FACTOR
        # An error in the drops is Cauchy too, so its scale adds to theirs.
        errors = np.exp(_log_drops(network, as_block(trial - reference, np.float64)) - _log_drops(network, reference))
        p95, p99 = np.quantile(errors[:: max(len(errors) // tuning.SAMPLE, 1)], [0.95, 0.99])
        if p95 <= tuning.SOLVER_SHARE_95 * run.rtol and p99 <= tuning.SOLVER_SHARE_99 * run.rtol:
            return precision._replace(least_iterations=least), errors
    raise ConvergenceError(
        "float64 cannot resolve the flows on this graph; clip the weights, or drop the faintest edges"
    )


def _run_block(network: _Network, task: tuple[tuple[int, ...], Precision]) -> tuple[np.ndarray, int]:
    entropy, precision = task
    block = random_currents(network.n, entropy, precision.dtype)
    iterations = network.solver.solve(block, precision.tolerance, *precision.least_iterations)
    return _log_drops(network, block), iterations


def _log_drops(network: _Network, z: np.ndarray) -> np.ndarray:
    """For each edge, the mean logarithm of its drops."""
    logs = np.empty(len(network.u))
    rounding = float(np.finfo(z.dtype).eps) / 4
    for start in range(0, len(logs), _STRIP):
        u, v, part = (array[start : start + _STRIP] for array in (network.u, network.v, logs))
        _products(z, u, v, part)
        extreme = np.flatnonzero(~((part > _LEAST_PRODUCT) & (part < 1 / _LEAST_PRODUCT)))
        part[extreme] = 1
        np.log(part, out=part)  # one logarithm for a whole block
        part *= 1 / WIDTH
        _mean_logs(z, u, v, extreme, rounding, part)
    return logs


@lean_kernel
def _products(z: np.ndarray, u: np.ndarray, v: np.ndarray, out: np.ndarray) -> None:
    for e in range(len(u)):
        ahead = np.uint64(min(e + _AHEAD, len(u) - 1))
        prefetch(z, u[ahead])
        prefetch(z, v[ahead])
        out[e] = abs(product(load(z, u[e]) - load(z, v[e])))


@kernel
def _mean_logs(
    z: np.ndarray, u: np.ndarray, v: np.ndarray, edges: np.ndarray, rounding: float, logs: np.ndarray
) -> None:
    """Of these edges' drops. One that rounds to zero counts as the size that rounding hides."""
    for e in edges:
        logs[e] = 0
        for lane in range(WIDTH):
            drop = abs(z[u[e], lane] - z[v[e], lane])
            logs[e] += math.log(max(drop, rounding * abs(z[u[e], lane]), _LEAST_DROP)) / WIDTH


@kernel
def _accumulate(logs: np.ndarray, sums: np.ndarray, squares: np.ndarray) -> None:
    for e in range(len(logs)):
        sums[e] += logs[e]
        squares[e] += logs[e] ** 2
