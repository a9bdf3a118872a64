"""Cosines between the vertices' k-harmonic vectors, and each vertex's nearest others."""

import math
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastbiharm._support import memory
from fastbiharm._support.checks import one_of, whole_number
from fastbiharm._support.types import Labels, Mass, Seed
from fastbiharm.errors import InputError
from fastbiharm.graph import _vertex_values
from fastbiharm.io._convert import GraphLike
from fastbiharm.measures._embed import rows_alone
from fastbiharm.measures._job import NOTHING, Job, Piece
from fastbiharm.methods._choice import exact_seconds, sketch_seconds
from fastbiharm.methods._dense import Dense
from fastbiharm.methods._low_rank import LowRank
from fastbiharm.methods._policy import Choice, Policy
from fastbiharm.methods._sketch import Sketch
from fastbiharm.problem._estimates import Estimates
from fastbiharm.problem._fields import Coordinates, Potentials
from fastbiharm.problem._forms import Diagonal, Pairs
from fastbiharm.results import PairScores, Report

_DEVIATIONS = 2.5  # within rtol; the cosines of one vertex err together, so 1.96 would not do
_PROBES_AT_ONCE = 256
_SPARE_CANDIDATES = 8  # beyond twice as many as are wanted
_WORTH_OF_RANKING = 20  # times the sketch, which solving for the candidates may take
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
    return Found(np.clip(values, -1, 1), stderr, _completed(job, reports, stderr))


def nearest_vertices(
    graph: GraphLike,
    sources: Labels,
    n: int,
    k: float = 2,
    *,
    kind: str = "cosine",
    rtol: float = 0.1,
    method: Choice = "auto",
    mass: Mass = None,
    rng: Seed = None,
    n_jobs: int | None = -1,
    progress: bool | None = None,
) -> PairScores:
    """Find the `n` vertices that are most like each source, best first.

    A random projection picks about twice as many candidates, which are then scored exactly. With very many sources
    that would take too long, and the projection's own scores are returned, with their standard errors.

    Parameters
    ----------
    sources : array-like
        Vertex labels. A source gets fewer than `n` rows if its component has no more vertices.
    kind : {"cosine", "squared_distance"}
        The highest cosines, as in `pair_scores`, or the lowest H_k². On social networks, use the cosine with
        ``mass="degree"``. The distance there mostly says that hubs are near to everyone.

    Notes
    -----
    The other arguments are those of `edge_centrality`. An exact `method` needs a dense decomposition.

    Examples
    --------
    >>> fb.nearest_vertices(fb.datasets.grid(6), [0], 2).pairs.tolist()
    [[0, 1], [0, 2]]
    """
    one_of("kind", kind, ("cosine", "squared_distance"))
    n = whole_number("n", n)
    with Job.start(graph, k, rtol, method, mass, rng, n_jobs, progress) as job:
        positions = _vertex_values.listed(job.graph, "sources", sources)
        counts = np.minimum(job.components.size_at[positions] - 1, n)
        memory.require(100 * int(counts.sum()), f"{counts.sum():,} pairs", "ask for fewer")
        ends = positions.repeat(counts)[:, None].repeat(2, axis=1)
        values, stderr, reports = np.zeros(len(ends)), np.zeros(len(ends)), []
        for piece in job.pieces(positions):
            count = min(n, piece.laplacian.n - 1)
            others, found = _nearest(job, piece, count, is_cosine=kind == "cosine")
            rows = (np.cumsum(counts) - counts)[piece.positions, None] + np.arange(count)
            ends[rows, 1], values[rows], stderr[rows] = piece.members[others], found.values, found.stderr
            reports.append(found.report)
    report = _completed(job, reports, stderr if kind == "cosine" else stderr / np.maximum(values, 1e-300))
    return PairScores(
        values=values,
        stderr=stderr,
        report=report,
        k=job.k,
        kind=kind,
        mass=job.mass_argument,
        _graph=job.graph,
        _ends=ends,
    )


def _completed(job: Job, reports: list[Report], errors: np.ndarray) -> Report:
    error = 2 * float(np.sqrt(np.mean(errors**2))) if len(errors) else 0.0
    seconds = time.perf_counter() - job.run.started
    return replace(reports[0] if reports else NOTHING, estimated_error=error, seconds=seconds)


def _n_probes(job: Job) -> int:
    """A cosine's variance is at most 1 over their number."""
    return job.policy.width(None) or math.ceil((_DEVIATIONS / job.run.rtol) ** 2)


def _is_exact(job: Job, piece: Piece) -> bool:
    if job.policy.options is not None or job.policy.only_exact:
        return not isinstance(job.policy.options, Sketch | LowRank)
    return _seconds_of_pairs(job, piece, rival := _seconds_of_probes(job, piece, _n_probes(job))) < rival / 2


def _seconds_of_probes(job: Job, piece: Piece, n_probes: int) -> float:
    return sketch_seconds(piece.laplacian, Coordinates(job.k, n_probes, rows_alone), job.run.rtol)


def _seconds_of_pairs(job: Job, piece: Piece, rival: float) -> float:
    return exact_seconds(piece.laplacian, Pairs(job.k, *piece.places.T.astype(np.uint32)), rival)


def _exact_cosines(job: Job, piece: Piece) -> Found:
    """By the law of cosines."""
    job = job if job.policy.options is not None else job.using(Policy(only_exact=True))
    vertices, rows = np.unique(piece.places, return_inverse=True)
    own = job.ask(piece, Diagonal(job.k, vertices.astype(np.uint32)))
    apart = job.ask(piece, Pairs(job.k, *piece.places.T.astype(np.uint32)))
    first, second = own.logs()[rows.reshape(-1, 2).T]
    values = np.cosh((first - second) / 2) - np.exp(apart.logs() - (first + second) / 2) / 2
    return Found(values, np.zeros(len(values)), apart.report)


def _projected_cosines(job: Job, piece: Piece) -> Found:
    """All three entries of K come from the same probes, so their errors cancel as the cosine nears 1."""
    first, second = piece.places.T
    wanted = _n_probes(job)
    is_whole = isinstance(job.policy.options, LowRank) or wanted >= piece.laplacian.n
    n_parts = 1 if is_whole else math.ceil(wanted / _PROBES_AT_ONCE)
    products, squares, log_units = np.zeros(len(first)), np.zeros(piece.laplacian.n), []
    for _ in range(n_parts):
        job = job.independent()
        vectors, log_scale, report = _vectors(job, piece, math.ceil(wanted / n_parts))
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


def _vectors(job: Job, piece: Piece, width: int) -> tuple[np.ndarray, float, Report]:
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


def _nearest(job: Job, piece: Piece, count: int, *, is_cosine: bool) -> tuple[np.ndarray, Found]:
    """For each of the piece's places, a row of the best others and of their scores."""
    sources = piece.places
    n_candidates = min(2 * count + _SPARE_CANDIDATES, piece.laplacian.n - 1)
    width = job.policy.width(None) or _PROBES_AT_ONCE
    others, found = _candidates(job, piece, width, n_candidates, is_cosine=is_cosine)
    if found.report.n_probes:
        pairs = piece._replace(places=np.c_[sources.repeat(n_candidates), others.ravel()])
        patience = _WORTH_OF_RANKING * _seconds_of_probes(job, piece, width)
        if _seconds_of_pairs(job, pairs, patience) < patience:
            values = _scored_exactly(job.using(Policy(only_exact=True)), piece, others, is_cosine=is_cosine)
            found = Found(values, np.zeros_like(values), found.report)
        elif not job.waived and _n_probes(job) > width:
            others, found = _candidates(job, piece, _n_probes(job), count, is_cosine=is_cosine)
    best = np.argsort(-found.values if is_cosine else found.values, axis=1, kind="stable")[:, :count]
    others, values, stderr = (np.take_along_axis(each, best, axis=1) for each in (others, found.values, found.stderr))
    if not np.isfinite(values).all():
        raise InputError(f"at k={job.k:g} these distances overflow float64; use the cosine, or rescale the weights")
    return others, Found(values, stderr, found.report)


def _candidates(job: Job, piece: Piece, width: int, count: int, *, is_cosine: bool) -> tuple[np.ndarray, Found]:
    vectors, log_scale, report = _vectors(job, piece, width)
    squares = np.einsum("ij,ij->i", vectors, vectors)
    if is_cosine:
        vectors /= np.sqrt(np.maximum(squares, 1e-300))[:, None]
        squares[:] = 1
    others, gaps = np.empty((len(piece.places), count), np.intp), np.empty((len(piece.places), count))
    for run in _slices(len(others), len(vectors)):
        sources = piece.places[run]
        apart = squares - 2 * vectors[sources] @ vectors.T
        apart[np.arange(len(sources)), sources] = np.inf
        others[run] = np.sort(np.argpartition(apart, count - 1, axis=1)[:, :count], axis=1)
    for column in range(count):  # from differences, which keep the digits of near vertices
        gaps[:, column] = np.square(vectors[others[:, column]] - vectors[piece.places]).sum(axis=1)
    if is_cosine:
        values = 1 - gaps / 2
        return others, Found(values, _deviation(report) * np.maximum(1 - values**2, 0), report)
    with np.errstate(over="ignore"):
        values = gaps * np.exp(log_scale)
    return others, Found(values, math.sqrt(2) * _deviation(report) * values, report)


def _scored_exactly(job: Job, piece: Piece, others: np.ndarray, *, is_cosine: bool) -> np.ndarray:
    """One solve for each pair gives H², and one for each source gives K(s, ·). Then K(t, t) follows."""
    laplacian, sources = piece.laplacian, piece.places
    apart: Estimates = job.ask(
        piece, Pairs(job.k, *np.array([sources.repeat(others.shape[1]), others.ravel()], np.uint32))
    )
    logs = apart.logs().reshape(others.shape)
    if not is_cosine:
        with np.errstate(over="ignore"):
            return np.exp(logs)
    values = np.empty(others.shape)
    for run in _slices(len(sources), laplacian.n):
        columns = np.arange(len(sources[run]))
        currents = np.outer(laplacian.mass, laplacian.outflow(np.ones(len(columns))))
        currents[sources[run], columns] += 1
        kernel = job.ask(piece, Potentials(currents, job.k))
        own = kernel.values[sources[run], columns][:, None]
        mixed = kernel.values[others[run], columns[:, None]] / own
        squared = np.exp(logs[run] - kernel.log_scale - laplacian.log_unit(job.k)) / own
        values[run] = mixed / np.sqrt(np.maximum(squared - 1 + 2 * mixed, 1e-300))
    return np.clip(values, -1, 1)
