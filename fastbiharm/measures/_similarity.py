"""Cosines between the vertices' k-harmonic vectors."""

import math
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastbiharm._support import memory
from fastbiharm.errors import ConvergenceError
from fastbiharm.measures._embed import rows_alone
from fastbiharm.measures._job import NOTHING, Job, Piece
from fastbiharm.methods._choice import exact_seconds, sketch_seconds
from fastbiharm.methods._dense import Dense
from fastbiharm.methods._low_rank import LowRank
from fastbiharm.methods._policy import Policy
from fastbiharm.methods._sketch import Sketch
from fastbiharm.problem._estimates import EPSILON, EXACT, ROUNDING_MARGIN
from fastbiharm.problem._fields import Coordinates
from fastbiharm.problem._forms import Diagonal, Pairs
from fastbiharm.results import Report

_DEVIATIONS = 2.5  # within rtol; the cosines of one vertex err together, so 1.96 would not do
_NO_ERROR = 10 * EXACT  # what three exact values may leave, with vectors of like lengths
PROBES_AT_ONCE = 256
_VALUES_AT_ONCE = 2**24


class Found(NamedTuple):
    values: np.ndarray
    stderr: np.ndarray
    report: Report


def cosines(job: Job, ends: np.ndarray) -> Found:
    """K(s, t) / √(K(s, s) K(t, t)), which is 0 across components."""
    first, second = ends.T
    values, stderr = np.where(first == second, 1.0, 0.0), np.zeros(len(ends))
    asked = np.flatnonzero((job.components.labels[first] == job.components.labels[second]) & (first != second))
    reports = []
    for piece in job.pieces(ends[asked]):
        own = asked[piece.positions]
        compute = _exact_cosines if _is_exact(job, piece) else _projected_cosines
        values[own], stderr[own], report = compute(job, piece)
        reports.append(report)
    return Found(np.clip(values, -1, 1), stderr, overall_report(job, reports, stderr))


def overall_report(job: Job, reports: list[Report], errors: np.ndarray) -> Report:
    error = 2 * float(np.sqrt(np.mean(errors**2))) if len(errors) else 0.0
    seconds = time.perf_counter() - job.run.started
    return replace(reports[0] if reports else NOTHING, estimated_error=error, seconds=seconds)


def n_probes_for(job: Job) -> int:
    """A cosine's variance is at most 1 over their number."""
    return job.policy.width(None) or math.ceil((_DEVIATIONS / job.run.rtol) ** 2)


def _is_exact(job: Job, piece: Piece) -> bool:
    if job.policy.options is not None or job.policy.only_exact:
        return not isinstance(job.policy.options, Sketch | LowRank)
    return _seconds_of_pairs(job, piece, rival := seconds_of_probes(job, piece, n_probes_for(job))) < rival / 2


def seconds_of_probes(job: Job, piece: Piece, n_probes: int) -> float:
    return sketch_seconds(piece.laplacian, Coordinates(job.k, n_probes, rows_alone), job.run.rtol)


def _seconds_of_pairs(job: Job, piece: Piece, rival: float) -> float:
    return exact_seconds(piece.laplacian, Pairs(job.k, *piece.places.T.astype(np.uint32)), rival)


def _exact_cosines(job: Job, piece: Piece) -> Found:
    """By the law of cosines, whose terms cancel where one vector is far longer than the other."""
    job = job if job.policy.options is not None else job.using(Policy(only_exact=True))
    vertices, rows = np.unique(piece.places, return_inverse=True)
    own = job.ask(piece, Diagonal(job.k, vertices.astype(np.uint32)))
    apart = job.ask(piece, Pairs(job.k, *piece.places.T.astype(np.uint32)))
    rows = rows.reshape(-1, 2).T
    first, second = own.logs()[rows]
    lengths = np.cosh((first - second) / 2)
    distances, their_errors = (
        np.exp(each.logs() - (first + second) / 2) / 2 for each in (apart, replace(apart, values=apart.errors))
    )
    inexactness = own.relative_errors()[rows].max(axis=0) + EPSILON * (abs(first) + abs(second) + 1)
    errors = lengths * inexactness + their_errors
    if not errors.max() <= job.run.rtol / ROUNDING_MARGIN:
        raise ConvergenceError(
            "float64 cannot resolve these cosines, since some vectors are far shorter than others; "
            "lower k, or clip the weights and masses"
        )
    return Found(lengths - distances, np.where(errors < _NO_ERROR, 0, errors), apart.report)


def _projected_cosines(job: Job, piece: Piece) -> Found:
    """All three entries of K come from the same probes, so their errors cancel as the cosine nears 1."""
    first, second = piece.places.T
    wanted = n_probes_for(job)
    is_whole = isinstance(job.policy.options, LowRank) or wanted >= piece.laplacian.n
    n_parts = 1 if is_whole else math.ceil(wanted / PROBES_AT_ONCE)
    products, squares, log_units = np.zeros(len(first)), np.zeros(piece.laplacian.n), []
    for _ in range(n_parts):
        job = job.independent()
        vectors, log_scale, report = vectors_of(job, piece, math.ceil(wanted / n_parts))
        log_units.append(log_scale)
        vectors *= math.exp((log_scale - log_units[0]) / 2)
        squares += np.einsum("ij,ij->i", vectors, vectors)
        for run in _slices(len(first), vectors.shape[1]):
            products[run] += np.einsum("ij,ij->i", vectors[first[run]], vectors[second[run]])
    values = products / np.maximum(np.sqrt(squares[first] * squares[second]), 1e-300)
    report = replace(report, n_probes=n_parts * report.n_probes)
    return Found(values, _deviation(report) * np.maximum(1 - values**2, 0), report)


def _deviation(report: Report) -> float:
    return 1 / math.sqrt(report.n_probes) if report.n_probes else 0.0


def _slices(count: int, row_size: int) -> list[slice]:
    step = max(_VALUES_AT_ONCE // row_size, 1)
    return [slice(start, start + step) for start in range(0, count, step)]


def vectors_of(job: Job, piece: Piece, width: int) -> tuple[np.ndarray, float, Report]:
    """Rows Z and a scale with K ≈ ZZᵀ exp(scale), and the report."""
    n, options = piece.laplacian.n, job.policy.options
    if job.policy.only_exact or isinstance(options, Dense) or (width >= n - 1 and not isinstance(options, LowRank)):
        options, width = Dense(), n
    elif not isinstance(options, LowRank):
        options = Sketch(width, "rademacher")
    memory.require(12 * n * width, f"{width:,} coordinates of {n:,} vertices", "raise rtol")
    found = job.using(Policy(options)).ask(piece, Coordinates(job.k, width, rows_alone))
    vectors = np.empty((n, found.columns.width))
    found.columns.write(vectors, np.arange(n), np.ones(()))
    return vectors, float(found.log_scale), found.report
