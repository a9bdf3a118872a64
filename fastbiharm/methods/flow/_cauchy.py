"""Every edge's Σ |x_s - x_t| at once, by Cauchy projections, which keep L1 norms (Indyk 2006).

Random pairs of terminals estimate that sum closely, if each terminal is in its due share of them. Cauchy currents
between those pairs make the drop along every edge a Cauchy variable whose scale is their sum, and the geometric mean of
its magnitude estimates the scale (Li, Hastie and Church 2007). Each block has pairs of its own, so the spread among
blocks measures both errors.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastbiharm._support import memory, workers
from fastbiharm._support.hints import Chunk, bounds, prefetch
from fastbiharm._support.jit import lean_kernel
from fastbiharm._support.loops import Loop
from fastbiharm._support.remote import Dispatcher
from fastbiharm._support.sampling import stratified
from fastbiharm.errors import ConvergenceError
from fastbiharm.linalg import _passes
from fastbiharm.linalg._blocks import ONES, WIDTH, as_block
from fastbiharm.linalg._filter import Applied, Power, Precision
from fastbiharm.linalg._lanes import load, product
from fastbiharm.linalg._laplacian import FLOAT32_SPREAD, Laplacian
from fastbiharm.linalg._solvers import Chosen
from fastbiharm.linalg._verified import Attempt, verified
from fastbiharm.methods.flow._closed_forms import known_sums
from fastbiharm.methods.flow._currents import RandomCurrents
from fastbiharm.methods.sketch import _stopping
from fastbiharm.methods.sketch._pilot import SAMPLE, WORST_ERROR, hidden_by_rounding
from fastbiharm.problem._estimates import USUAL_OUTLIERS, Estimates
from fastbiharm.problem._flow_sums import FlowSums
from fastbiharm.problem._run import Run
from fastbiharm.results import Report

_BLOCK_VARIANCE = math.pi**2 / 4 / WIDTH  # of the mean logarithm of a block of Cauchy variables
_FIRST_TOLERANCE = 0.04  # two iterations
_SHARE_95, _SHARE_99 = 1 / 4, 1 / 2  # of rtol, that the solver's error may take in so many percent of the values
_FLOAT32_VERTICES = 2_000_000  # 24 random bits cut the tails, which matters in longer sums
_NO_FLOW = 1e-10  # of all the current; weights are at most 1, so a smaller drop carries less than this
_LEAST_DROP = 1e-30
_LEAST_PRODUCT = 1e-250
_AHEAD = 128  # edges


class _Network(NamedTuple):
    """All that a remote worker holds."""

    power: Power
    currents: RandomCurrents
    u: np.ndarray
    v: np.ndarray


def estimate(
    laplacian: Laplacian, question: FlowSums, chosen: Chosen, n_blocks: int, is_fixed: bool, run: Run
) -> Estimates:
    u, v = np.ascontiguousarray(question.ends.T, np.uint32)
    values, is_open = known_sums(laplacian, question)
    errors = np.zeros(len(u))
    report = Report(method="sketch")
    if is_open.any():
        network = _Network(
            Power(laplacian, 1, chosen.kind), RandomCurrents(question.population), u[is_open], v[is_open]
        )
        values[is_open], errors[is_open], report = _sketched(network, n_blocks, is_fixed, run)
    report = replace(report, solver=chosen.kind.name, reason=f"{chosen.note}Cauchy projections; ")
    return Estimates(values, errors, laplacian.log_unit(1), report, sampled=is_open)


def _sketched(network: _Network, n_blocks: int, is_fixed: bool, run: Run) -> tuple[np.ndarray, np.ndarray, Report]:
    laplacian, count = network.power.laplacian, len(network.u)
    _stopping.require_bounded(n_blocks * WIDTH)
    task_bytes = 8 * (WIDTH * laplacian.n + count)
    memory.require(task_bytes + 130 * laplacian.m, f"a sketch of {laplacian.m:,} edges", "use a machine with more")
    sample = stratified(count, SAMPLE)
    precision, solver_errors = _verified_precision(network, n_blocks, sample, run)
    sums, squares = np.zeros((2, count))
    means: list[float] = []  # of each block, over the sample
    iterations = 0

    def add(outcome: tuple[np.ndarray, int]) -> None:
        nonlocal iterations
        Loop.even(count).run(_accumulate, outcome[0], sums, squares)
        means.append(outcome[0][sample].mean())
        iterations += outcome[1]
        run.progress.advance()

    def variances(chosen: np.ndarray | slice) -> np.ndarray:
        """Of the mean logarithms."""
        spread = (squares[chosen] - sums[chosen] ** 2 / len(means)) / max(len(means) - 1, 1)
        return np.maximum(spread, _BLOCK_VARIANCE) / len(means)

    dispatcher = Dispatcher(network.power.blocks_at_once(precision.dtype, task_bytes))
    while len(means) < n_blocks:
        _stopping.require_bounded(n_blocks * WIDTH)
        tasks = [((*run.entropy, block + 1), precision) for block in range(len(means), n_blocks)]
        run.progress.expect(len(tasks))
        dispatcher.fold(_run_block, (network,), tasks, add)
        if not is_fixed:
            allowed = _stopping.allowed_misses(count, correlation=float(np.var(means)) / _BLOCK_VARIANCE)
            shrink = _stopping.shrink_needed(
                variances, sample, solver_errors[sample] ** 2, allowed, math.log1p(run.rtol)
            )
            n_blocks = math.ceil(n_blocks / shrink)
    values = np.exp(sums / n_blocks) * network.currents.unit
    errors = values * np.sqrt(variances(slice(None)) + solver_errors**2)
    dtype = np.dtype(precision.dtype).name
    return values, errors, Report(method="sketch", n_probes=n_blocks * WIDTH, iterations=iterations, precision=dtype)


def _verified_precision(network: _Network, n_blocks: int, sample: np.ndarray, run: Run) -> tuple[Precision, np.ndarray]:
    """The loosest solves that do, and the relative error that they leave in each value."""
    power, laplacian = network.power, network.power.laplacian

    def solve(attempt: Attempt, _: object) -> tuple[np.ndarray, Applied]:
        block = network.currents.draw((*run.entropy, 0), attempt.dtype)
        _passes.rescale(block, ONES, factor=attempt.factor)
        applied = power(block, power.precision(attempt.dtype, attempt.tolerance), is_centered=False)
        _passes.rescale(block, ONES, factor=1 / attempt.factor)
        return block, applied

    def excess_of(errors: np.ndarray) -> float:
        p95, p99 = np.quantile(errors[sample], [0.95, 0.99])
        return max(p95 / _SHARE_95, p99 / _SHARE_99) / run.rtol

    def judge(trial: tuple[np.ndarray, Applied], reference: tuple[np.ndarray, Applied]) -> tuple[np.ndarray, float]:
        """An error in the drops is Cauchy too, so its scale adds to theirs."""
        change = as_block(trial[0], np.float64)
        _passes.add_scaled(-1.0, reference[0], change)
        errors = np.exp(_log_drops(network, change)) / _drops_that_count(network, reference[0])
        return errors, excess_of(errors)

    is_mild = laplacian.spread < FLOAT32_SPREAD and laplacian.n <= _FLOAT32_VERTICES
    for dtype in (np.float32, np.float64) if is_mild else (np.float64,):
        verdict = verified(power, Attempt(dtype, _FIRST_TOLERANCE), solve, judge, n_blocks=n_blocks)
        precision, unseen = verdict.trial[1].precision, _unseen_errors(network, verdict.reference[0])
        errors = verdict.errors + unseen
        excess = excess_of(errors)
        is_resolved = excess <= 1 and np.count_nonzero(unseen > run.rtol) <= len(unseen) // USUAL_OUTLIERS
        if is_resolved or precision.dtype == np.float64:
            break
    if excess > 1:
        raise ConvergenceError(
            "float64 cannot resolve the flows on this graph; clip the weights, or drop the weakest edges"
        )
    return precision, errors


def _drops_that_count(network: _Network, z: np.ndarray) -> np.ndarray:
    """The scale of each edge's drops. Symmetry can make one zero, and no error is small beside that."""
    return np.maximum(np.exp(_log_drops(network, z)), _NO_FLOW * network.currents.total)


def _unseen_errors(network: _Network, z: np.ndarray) -> np.ndarray:
    """What rounding the potentials adds to each value, relatively. Two solves agree on a drop that both round away."""
    logs = workers.by_slices(lambda rows: np.log(np.abs(z[rows]) + _LEAST_DROP).mean(axis=1), len(z), WIDTH)
    rounding = hidden_by_rounding(z) * np.exp(np.concatenate(logs), dtype=float)
    share = rounding.take(network.u) / _drops_that_count(network, z)
    return share / np.maximum(1 - share, 1 / WORST_ERROR)


def _run_block(network: _Network, task: tuple[tuple[int, ...], Precision]) -> tuple[np.ndarray, int]:
    entropy, precision = task
    block = network.currents.draw(entropy, precision.dtype)
    iterations = network.power(block, precision, is_centered=False).iterations
    return _log_drops(network, block), iterations


def _log_drops(network: _Network, z: np.ndarray) -> np.ndarray:
    """For each edge, the mean logarithm of its drops."""
    logs = np.empty(len(network.u))

    def fill(run: slice) -> None:
        u, v, part = network.u[run], network.v[run], logs[run]
        _products(z, u, v, part)
        extreme = np.flatnonzero(~((part > _LEAST_PRODUCT) & (part < 1 / _LEAST_PRODUCT)))
        part[extreme] = 1
        np.log(part, out=part)  # one logarithm for a whole block
        part *= 1 / WIDTH
        _mean_logs(z, u, v, extreme, hidden_by_rounding(z), part)

    workers.by_slices(fill, len(logs), row_size=2)
    return logs


@lean_kernel
def _products(z: np.ndarray, u: np.ndarray, v: np.ndarray, out: np.ndarray) -> None:
    for e in range(len(u)):
        ahead = np.uint64(min(e + _AHEAD, len(u) - 1))
        prefetch(z, u[ahead])
        prefetch(z, v[ahead])
        out[e] = abs(product(load(z, u[e]) - load(z, v[e])))


@lean_kernel
def _mean_logs(
    z: np.ndarray, u: np.ndarray, v: np.ndarray, edges: np.ndarray, rounding: float, logs: np.ndarray
) -> None:
    """Of these edges' drops. One that rounds to zero counts as the size that rounding hides."""
    for turn in range(len(edges)):
        e = edges[turn]
        logs[e] = 0
        for lane in range(WIDTH):
            drop = abs(z[u[e], lane] - z[v[e], lane])
            logs[e] += math.log(max(drop, rounding * abs(z[u[e], lane]), _LEAST_DROP)) / WIDTH


@lean_kernel
def _accumulate(chunk: Chunk, logs: np.ndarray, sums: np.ndarray, squares: np.ndarray) -> None:
    for e in range(*bounds(chunk)):
        sums[e] += logs[e]
        squares[e] += logs[e] ** 2
