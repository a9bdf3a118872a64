"""The sketch's steps in order: closed forms, calibration, deflation, and rounds of probes until the promise holds."""

import math

import numpy as np

from fastbiharm.linalg._blocks import WIDTH
from fastbiharm.methods import _costs, _solvers
from fastbiharm.methods.sketch import _closed_forms, _deflation, _kernels, _probes, _stopping
from fastbiharm.methods.sketch import _tuning as tuning
from fastbiharm.methods.sketch._budget import Budget
from fastbiharm.methods.sketch._calibration import after_deflation, calibrate
from fastbiharm.methods.sketch._moments import N_SUMS, Moments
from fastbiharm.methods.sketch._probes import Identity, Probes
from fastbiharm.methods.sketch._projection import Basis, Projection
from fastbiharm.methods.sketch._sweep import Batch, Sweeper, Vectors, require_memory
from fastbiharm.problem._exponent import is_odd
from fastbiharm.problem._forms import Coordinates, Forms
from fastbiharm.problem._queries import Query
from fastbiharm.problem._run import Run
from fastbiharm.problem._system import System
from fastbiharm.results import Report


def estimate(system: System, k: float, query: Query, budget: Budget, run: Run) -> Forms:
    return _sketch(system, k, query, budget, run, vectors=None)


def embed(system: System, k: float, query: Query, budget: Budget, run: Run) -> Coordinates:
    vectors = Vectors(system.n)
    forms = _sketch(system, k, query, budget, run, vectors)
    return Coordinates(vectors.columns(), np.array([forms.log_scale]), forms)


def _sketch(system: System, k: float, query: Query, budget: Budget, run: Run, vectors: Vectors | None) -> Forms:
    task_bytes = require_memory(system, query)
    log_unit = system.log_unit(k)[0] if query.has_units else 0
    kind = _probes.KINDS[budget.probes]
    is_searched = query.is_searched or vectors is not None
    if kind == _probes.COLORED and is_searched:
        kind = _probes.UNCOLORED
    is_adaptive = budget.n_probes is None
    step = WIDTH if is_adaptive else 1

    # Closed forms. They are no part of any vector, so an embedding does without them.
    has_closed = kind == _probes.COLORED and vectors is None and query.is_every_edge and (k == 1 or k >= 2)
    has_local_part = has_closed and k <= 2 and _closed_forms.has_local_part(system, k)
    closed_forms = _closed_forms.Pending(system, k, with_whole=has_closed, with_local_part=has_local_part)
    if system.m < system.n and has_closed and len(closed_forms.whole.result().bridges) == len(query):  # a tree
        values = closed_forms.whole.result().bridge_values
        return Forms(values, np.zeros(len(query)), log_unit, Report(method="sketch"), sampled=True)

    # Calibration.
    solver, note = _solvers.choose(system, _costs.sketch_solves(k, query, run.rtol, budget.n_probes))
    probes = Probes(system, solver, kind, run.entropy, on_edges=is_odd(k))
    _stopping.require_bounded(budget.n_probes, probes)
    approximation = run.rtol / tuning.APPROXIMATION_MARGIN
    projection = Projection(system, k, query, solver, approximation, has_local_part=has_local_part)
    calibration, pilot = calibrate(projection, system, k, closed_forms, run, task_bytes, probes.prepare)
    closed = closed_forms.result().scaled(math.exp(-2 * calibration.log_unit))
    del closed_forms
    sweeper = Sweeper(projection, calibration, task_bytes, run.progress)
    common_error = 2 * projection.power.approximation_error
    moments = Moments(len(query), calibration.precision.dtype, closed)

    def next_size() -> int:
        return _stopping.next_size(moments, calibration, probes, common_error, run.rtol)

    rank = budget.rank or 0
    if budget.rank is None and is_adaptive:
        rank = _deflation.worthwhile_rank(k, len(query), calibration.correlation, run.rtol)
    size = budget.n_probes or _stopping.first_size(system, k, run.rtol, rank, has_local_part=has_local_part)
    if is_adaptive and is_searched:
        size = max(size, _stopping.for_every_pair(system.n**2 / 2 if vectors else len(query)))
    elif is_adaptive and has_local_part and not rank and not probes.covers(size):
        weight = float(WIDTH)
        if k == 2:
            size, weight = _stopping.size_from_pilot(projection, pilot, closed, calibration, run.rtol)
        if weight:
            moments.add(projection.sums(pilot, 1.0, N_SUMS), moments.open_round(WIDTH, weight, 1 / WIDTH))
        if k == 1 and not next_size():
            size = 0
    del pilot

    # Deflation. It takes out the modes that values share, but not an end that many pairs have in common.
    correlation = calibration.correlation
    if rank and not query.reads_probes and not probes.covers(size):
        basis, iterations = _deflation.find_basis(
            projection, system, min(rank, system.n - 1), calibration.precision, run.entropy, task_bytes
        )
        sweeper.iterations += iterations
        _deflate(basis, len(query), sweeper, moments, vectors)
        if vectors is not None and is_adaptive:  # each probe is a column, so a block is well spent on needing fewer
            calibration = after_deflation(calibration, projection, basis, run)
        correlation = correlation if query.shares_ends else 0

    # Probes, moments and stopping.
    if kind == _probes.COLORED and is_adaptive and _probes.needs_replicates(len(query), correlation):
        probes.kind = _probes.REPLICATED
    while size and not probes.covers(size):
        _add_rounds(probes, size, step, sweeper, moments, vectors)
        size = next_size() if is_adaptive else 0
    if size:
        _solve_every_item(probes.n_items, sweeper, moments, vectors)

    values, errors = moments.conclude(calibration.errors, common_error)
    _closed_forms.confine(system, k, query, values, 2 * calibration.log_unit)
    report = Report(
        method="sketch",
        solver=solver.name,
        reason=note,
        n_probes=moments.n_probes,
        rank=sweeper.deflated.size if sweeper.deflated else 0,
        iterations=sweeper.iterations,
        precision=np.dtype(calibration.precision.dtype).name,
    )
    log_scale = closed.log_scales(len(query), 2 * calibration.log_unit) + log_unit
    n_lost = round(calibration.lost * len(query))
    return Forms(values, errors, log_scale, report, sampled=True, widening=moments.widening, n_lost=n_lost)


def _deflate(basis: Basis, n_values: int, sweeper: Sweeper, moments: Moments, vectors: Vectors | None) -> None:
    """Add the basis's share of every value exactly, and take it out of all later probes."""
    exact = np.zeros((1, n_values))
    blocks = None if vectors is None else vectors.open_fixed(basis.size)
    sweeper.sweep([Batch(basis, np.ones(1), blocks)], lambda sums, factors: _kernels.accumulate(sums, factors, exact))
    moments.add_known(exact[0])
    sweeper.deflated = basis


def _add_rounds(
    probes: Probes, size: int, step: int, sweeper: Sweeper, moments: Moments, vectors: Vectors | None
) -> None:
    batches = []
    for source in probes.rounds(size, moments.n_probes, step):
        weight = source.size**probes.kind.gain
        blocks = None if vectors is None else vectors.open_round(source.size, weight)
        batches.append(Batch(source, moments.open_round(source.size, weight, source.normalization), blocks))
    sweeper.sweep(batches, moments.add)


def _solve_every_item(n_items: int, sweeper: Sweeper, moments: Moments, vectors: Vectors | None) -> None:
    blocks = None if vectors is None else vectors.open_exact_round(n_items)
    sweeper.sweep([Batch(Identity(n_items), moments.open_exact_round(n_items), blocks)], moments.add)
